/* Many sets, and many deletes, in one round trip each, with a result for each key. */
#include "example.h"

enum { COUNT = 3 };

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  const char *keys[COUNT] = {"one", "two", "three"}, *values[COUNT] = {"1", "2", "3"};
  const size_t key_lengths[COUNT] = {3, 3, 5}, value_lengths[COUNT] = {1, 1, 1};
  memcached_return_t results[COUNT];

  check(memc, memcached_mset(memc, keys, key_lengths, values, value_lengths, 2, 60, NULL, results));
  print_value(memc, "two");

  check(memc, memcached_mdelete(memc, keys, key_lengths, COUNT, results));
  for (int i = 0; i < COUNT; i++)
    printf("delete %s: %s\n", keys[i], memcached_strerror(memc, results[i]));
  memcached_free(memc);
}

// two = 2
// delete one: SUCCESS
// delete two: SUCCESS
// delete three: NOT FOUND
