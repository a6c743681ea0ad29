/* Workers that share a state file. The case's own process never names the file, so all that one
 * worker knows of another has come through it. */
#pragma once

#include "../fleets/client_stats.h"
#include "../fleets/log_lines.h"
#include "pair.h"

#include <sys/stat.h>

#define STATE "state"

/* Runs the statements in a process that ends with them. */
#define IN_WORKER(...)                                                                             \
  do {                                                                                             \
    pid_t worker = fork_dependent();                                                               \
    if (!worker) {                                                                                 \
      __VA_ARGS__;                                                                                 \
      _exit(0);                                                                                    \
    }                                                                                              \
    CHECK_EQ(wait_for_exit(worker), 0);                                                            \
  } while (0)

static inline const char *sharing(const char *options, const char *path) {
  return text("%s --STATE-FILE=\"%s\"", options, path);
}

/* A Unix socket can be taken away and put back, while its server keeps every item. */
static inline void take_away(const test_server *server) { CHECK(!rename(server->host, "away")); }
static inline void put_back(const test_server *server) { CHECK(!rename("away", server->host)); }

/* Each key has a replica, and the first server can be taken away. */
static inline server_pair start_host_with(const char *path, const char *arguments) {
  server_pair pair = {.primary = SERVER_START(.transport = OVER_UNIX_SOCKET, .arguments = arguments),
                      .other = server_start()};
  const char *options = text("--SOCKET=\"%s\" %s --FAILOVER --RETRY-TIMEOUT=1000 " REPLICATED,
                             pair.primary->host, server_option(pair.other));
  pair.key = key_on(lasting_page(options), 0);
  pair.options = path ? sharing(text("%s " TO_LOG_FILE, options), path) : options;
  return pair;
}

static inline server_pair start_host(const char *path) { return start_host_with(path, NULL); }

static inline void store_on_both(server_pair pair, const char *key, const char *value) {
  raw_set(pair.primary, key, value);
  raw_set(pair.other, key, value);
}

/* Leaves "old" on the primary, under a key that this process has deleted. */
static inline void miss_a_delete(server_pair pair) {
  store_on_both(pair, pair.key, "old");
  take_away(pair.primary);
  CHECK_OK(page_perform(pair.options, OP_DELETE, pair.key));
  put_back(pair.primary);
  CHECK_STR(raw_get(pair.primary, pair.key), "old");
}

static inline void check_marks_are_shared(server_pair pair) {
  IN_WORKER(miss_a_delete(pair));
  IN_WORKER(CHECK_PAGE_RC(pair.options, pair.key, NOTFOUND));
}

static inline struct stat status_of(const char *path) {
  struct stat status;
  CHECK(!lstat(path, &status));
  return status;
}
