/* Handles that last for one web page, and what they leave behind in the process. */
#pragma once

#include "../extensions/secure.h"

#include <signal.h>

/* A timeout that a healthy server meets on a loaded machine, and one that no case waits out. */
#define PATIENCE_MS (under_valgrind() ? 2000 : 500)
enum { FOR_EVER_MS = 100000 };

static inline const char *options_for(const test_server *server, const char *more) {
  return text("%s %s", server_option(server), more);
}

static inline const char *waiting(const char *options, int milliseconds) {
  return text("%s --POLL-TIMEOUT=%d", options, milliseconds);
}

/* In the protocol of the running case. The caller frees it. */
static inline memcached_st *open_page(const char *options) {
  memcached_st *memc = memcached(STR(options));
  if (!memc) FAIL("%s", parse_error_of(options));
  return use_protocol(memc);
}

static inline memcached_st *lasting_page(const char *options) { return managed(open_page(options)); }

static inline const char *page_get(const char *options, const char *key) {
  memcached_st *memc = open_page(options);
  const char *value = get_text(memc, key);
  memcached_free(memc);
  return value;
}

#define CHECK_PAGE(options, key, value) CHECK_STR(page_get(options, key), value)
#define CHECK_PAGE_RC(options, key, name) CHECK_PAGE(options, key, code_text(MEMCACHED_##name))

static inline memcached_return_t page_perform(const char *options, operation op, const char *key) {
  memcached_st *memc = open_page(options);
  memcached_return_t code = perform(memc, op, STR(key));
  memcached_free(memc);
  return code;
}

static inline int64_t connection_mark(const test_server *server) {
  return raw_stat(server, "total_connections");
}

/* Without the one that asks. */
static inline int64_t connections_since(const test_server *server, int64_t mark) {
  return connection_mark(server) - mark - 1;
}

/* SIGUSR1 would end the process, if any thread but this one were open to it. */
static inline void check_other_threads_block_signals(void) {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR1);
  CHECK(!pthread_sigmask(SIG_BLOCK, &signals, NULL) && !kill(getpid(), SIGUSR1));
  sleep_ms(20);
  CHECK_EQ(sigtimedwait(&signals, NULL, &(struct timespec){.tv_sec = 10}), SIGUSR1);
}
