/* Sliding expiry: each read of a session gives it another half hour, in one round trip. */
#include "example.h"

enum { HALF_HOUR = 1800 };

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  const char *keys[] = {"session:1", "session:2", "session:3"};
  const size_t lengths[] = {9, 9, 9};
  check(memc, memcached_set(memc, STR(keys[0]), STR("alice"), 60, 0));
  check(memc, memcached_set(memc, STR(keys[1]), STR("bob"), 60, 0));

  memcached_return_t code;
  char *user = memcached_gat(memc, STR(keys[0]), HALF_HOUR, NULL, NULL, &code);
  check(memc, code);
  printf("welcome back, %s\n", user);
  free(user);

  check(memc, memcached_mgat(memc, keys, lengths, 3, HALF_HOUR));
  print_results(memc);
  memcached_free(memc);
}

// welcome back, alice
// session:1 = alice
// session:2 = bob
