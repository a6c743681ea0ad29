/* Reading the counters that memcached_stat_execute gives for "client". */
#pragma once

#include "support.h"

static inline const char *client_stats(memcached_st *memc) {
  const char *all = "\n";
  CHECK_OK(memcached_stat_execute(memc, "client", collect_stat, &all));
  return all;
}

static inline const char *client_stat(memcached_st *memc, const test_server *server,
                                      const char *name) {
  const char *all = client_stats(memc), *label = text("\n%d/%s=", server->port, name);
  CHECK_CONTAINS(all, label);
  const char *value = strstr(all, label) + strlen(label);
  return text("%.*s", (int) strcspn(value, "\n"), value);
}

static inline uint64_t counter(memcached_st *memc, const test_server *server, const char *name) {
  const char *digits = client_stat(memc, server, name);
  CHECK(*digits && !digits[strspn(digits, "0123456789")]);
  return strtoull(digits, NULL, 10);
}
