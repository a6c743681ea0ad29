/* Two servers under --FAILOVER, and a key whose primary is the first. */
#pragma once

#include "pages.h"

#define REPLICATED "--NUMBER-OF-REPLICAS=1"

typedef struct {
  test_server *primary, *other;
  const char *options, *key;
} server_pair;

/* A handle that has found a server down leaves it alone for the rest of the case. */
static inline server_pair start_pair(const char *more) {
  server_pair pair = {.primary = server_start(), .other = server_start()};
  pair.options = options_for(
      pair.primary, options_for(pair.other, text("--FAILOVER --RETRY-TIMEOUT=1000 %s", more)));
  pair.key = key_on(lasting_page(pair.options), 0);
  return pair;
}

static inline const char *miss(void) { return code_text(MEMCACHED_NOTFOUND); }

/* A Unix socket can be taken away and put back, while its server keeps every item. */
static inline void cut_off(const test_server *server) { CHECK(!rename(server->host, "away")); }
static inline void reconnect(const test_server *server) { CHECK(!rename("away", server->host)); }

static inline server_pair start_separable_pair(const char *more) {
  server_pair pair = {.primary = SERVER_START(.transport = OVER_UNIX_SOCKET),
                      .other = server_start()};
  pair.options = text("--SOCKET=\"%s\" %s --FAILOVER --RETRY-TIMEOUT=1000 %s", pair.primary->host,
                      server_option(pair.other), more);
  pair.key = key_on(lasting_page(pair.options), 0);
  return pair;
}

/* Another key with the primary at `position`, which starts with `stem`. */
static inline const char *key_like(const memcached_st *memc, const char *stem, uint32_t position) {
  for (int i = 0;; i++) {
    const char *key = text("%s-%d", stem, i);
    if (memcached_generate_hash(memc, STR(key)) == position) return key;
  }
}

/* After server_stop(), this is a server that was only cut off, and has lost nothing. */
static inline void return_with(test_server *server, const char *key, const char *value) {
  server_restart(server);
  raw_set(server, key, value);
}

/* What perform() leaves under a key that held 5. */
static inline const char *five_after(operation op) {
  switch (op) {
  case OP_SET:
  case OP_REPLACE: return "7";
  case OP_APPEND: return "57";
  case OP_PREPEND: return "75";
  case OP_DELETE: return NULL;
  case OP_INCREMENT:
  case OP_INCREMENT_WITH_INITIAL: return "6";
  case OP_DECREMENT:
  case OP_DECREMENT_WITH_INITIAL: return "4";
  default: return "5";
  }
}

static inline memcached_return_t mset_one(memcached_st *memc, const char *key, const char *value,
                                          time_t expiration) {
  return memcached_mset(memc, &key, &(size_t){strlen(key)}, &value, &(size_t){strlen(value)}, 1,
                        expiration, NULL, NULL);
}

static inline memcached_return_t mdelete_one(memcached_st *memc, const char *key) {
  return memcached_mdelete(memc, &key, &(size_t){strlen(key)}, 1, NULL);
}

static inline memcached_return_t gat_one(memcached_st *memc, const char *key, time_t expiration) {
  memcached_return_t code;
  free(memcached_gat(memc, STR(key), expiration, NULL, NULL, &code));
  return code;
}

/* The handle must have SUPPORT_CAS, and the key an item. */
static inline uint64_t cas_number(memcached_st *memc, const char *key) {
  CHECK_OK(MGET(memc, key));
  memcached_result_st *result = memcached_fetch_result(memc, NULL, NULL);
  CHECK(result);
  uint64_t number = memcached_result_cas(result);
  memcached_result_free(result);
  CHECK_STR(fetch_all(memc, NULL), "");
  return number;
}
