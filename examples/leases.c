/* Stampede protection: of the readers that find a page missing or stale, one renders it. */
#include "example.h"

enum { LEASE_TIME = 30, LIFETIME = 600 };

static void visit(memcached_st *memc, const char *reader) {
  static const char *const advice[] = {[MEMCACHED_LEASE_FRESH] = "serves it",
                                       [MEMCACHED_LEASE_WON] = "must render it",
                                       [MEMCACHED_LEASE_STALE] = "serves it for the time being",
                                       [MEMCACHED_LEASE_WAIT] = "must wait"};
  memcached_result_st result;
  memcached_lease_t lease;
  memcached_result_create(memc, &result);
  memcached_return_t code = memcached_get_or_lease(memc, STR("page"), LEASE_TIME, 0, &result, &lease);
  if (code != MEMCACHED_NOTFOUND) check(memc, code);
  printf("%s finds %s, and %s\n", reader,
         code == MEMCACHED_SUCCESS ? memcached_result_value(&result) : "nothing", advice[lease]);
  memcached_result_free(&result);
}

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  visit(memc, "Ann");
  visit(memc, "Ben");
  check(memc, memcached_set(memc, STR("page"), STR("version 1"), LIFETIME, 0));
  visit(memc, "Ben");

  check(memc, memcached_mark_stale(memc, STR("page"), LEASE_TIME));
  visit(memc, "Ann");
  visit(memc, "Ben");
  check(memc, memcached_set(memc, STR("page"), STR("version 2"), LIFETIME, 0));
  visit(memc, "Ben");
  memcached_free(memc);
}

// Ann finds nothing, and must render it
// Ben finds nothing, and must wait
// Ben finds version 1, and serves it
// Ann finds version 1, and must render it
// Ben finds version 1, and serves it for the time being
// Ben finds version 2, and serves it
