/* The meta protocol: the usual calls, with any bytes in keys and counters that create themselves. */
#include "example.h"

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  check(memc, memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_META_PROTOCOL, 1));

  check(memc, memcached_set(memc, STR("a key with spaces"), STR("fine"), 60, 0));
  print_value(memc, "a key with spaces");

  for (int i = 0; i < 2; i++) {
    uint64_t ticket;
    check(memc, memcached_increment_with_initial(memc, STR("ticket"), 1, 100, 60, &ticket));
    printf("ticket %llu\n", (unsigned long long) ticket);
  }
  memcached_free(memc);
}

// a key with spaces = fine
// ticket 100
// ticket 101
