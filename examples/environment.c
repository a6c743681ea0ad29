/* A program that sets nothing but its server, and gains the rest from the environment:
 *
 *   LIBMEMCACHED_OPTIONS='--META-PROTOCOL --POLL-TIMEOUT=2500' environment --SERVER=...
 */
#include "example.h"

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  printf("meta protocol %d, poll timeout %d ms\n",
         (int) memcached_behavior_get(memc, MEMCACHED_BEHAVIOR_META_PROTOCOL),
         (int) memcached_behavior_get(memc, MEMCACHED_BEHAVIOR_POLL_TIMEOUT));
  /* A mistake in the variable would show here, as MEMCACHED_PARSE_ERROR. */
  check(memc, memcached_set(memc, STR("greeting"), STR("hello"), 60, 0));
  print_value(memc, "greeting");
  memcached_free(memc);
}

// meta protocol 1, poll timeout 2500 ms
// greeting = hello
