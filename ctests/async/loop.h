/* A host's side of the event-loop API. It has no timer: it sleeps on the descriptor alone, so a
 * wake-up that the library forgets ends the case at its time limit. */
#pragma once

#include "support.h"

#include <poll.h>

/* Copies of all that the library tells about one request. */
typedef struct {
  uint64_t tag;
  memcached_return_t code;
  const char *key, *value, *message;
  size_t key_length, length;
  uint32_t flags;
  uint64_t cas;
  memcached_lease_t lease;
  size_t arrival; /* 1 for the first that await_all() collected */
} completion;

static inline void free_async(void *async) { memcached_async_free(async); }

/* Freed when the case ends. */
static inline memcached_async_st *async_of(const memcached_st *settings) {
  memcached_async_st *async = memcached_async_create(settings);
  CHECK(async);
  return defer(free_async, async);
}

static inline memcached_st *without_timeouts(memcached_st *memc) {
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, (uint64_t) -1);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, (uint64_t) -1);
  return memc;
}

static inline bool readable_within(const memcached_async_st *async, int milliseconds) {
  struct pollfd watched = {.fd = memcached_async_fd(async), .events = POLLIN};
  int ready;
  while ((ready = poll(&watched, 1, milliseconds)) < 0) CHECK(errno == EINTR);
  CHECK(!(watched.revents & ~POLLIN));
  return ready;
}

static inline bool is_readable(const memcached_async_st *async) { return readable_within(async, 0); }

static inline const char *copy_of(const char *bytes, size_t length) {
  char *copy = zeroed(length + 1);
  return length ? memcpy(copy, bytes, length) : copy;
}

static inline void copy_result(completion *to, const memcached_result_st *result) {
  to->key_length = memcached_result_key_length(result);
  to->key = copy_of(memcached_result_key_value(result), to->key_length);
  to->length = memcached_result_length(result);
  to->value = copy_of(memcached_result_value(result), to->length);
  to->flags = memcached_result_flags(result);
  to->cas = memcached_result_cas(result);
}

/* One for the whole case, as in a real host, so that what an earlier completion left would show. */
static inline memcached_result_st *shared_result(void) {
  static memcached_st owner;
  static memcached_result_st storage, *result;
  if (!result) CHECK((result = memcached_result_create(memcached_create(&owner), &storage)));
  return result;
}

static inline bool try_collect(memcached_async_st *async, completion *done) {
  *done = (completion){.tag = UINT64_MAX, .code = MEMCACHED_MAXIMUM_RETURN};
  if (!memcached_async_next(async, &done->tag, &done->code, shared_result())) return false;
  copy_result(done, shared_result());
  CHECK(memcached_async_error_message(async));
  done->message = text("%s", memcached_async_error_message(async));
  done->lease = memcached_async_lease(async);
  return true;
}

static inline completion await_one(memcached_async_st *async) {
  completion done;
  do CHECK(readable_within(async, -1));
  while (!try_collect(async, &done));
  return done;
}

/* Lets the library do all that it can, which must complete nothing and must come to an end. */
static inline void run_until_quiet(memcached_async_st *async, int quiet_ms) {
  enum { MOST_WAKES = 200 };
  completion done;
  int wakes = 0;
  do {
    if (try_collect(async, &done))
      FAIL("request %" PRIu64 " completed: %s, %s", done.tag, code_text(done.code), done.message);
    if (++wakes > MOST_WAKES) FAIL("the descriptor stays readable, so a host would spin");
  } while (readable_within(async, quiet_ms));
}

#define CHECK_IDLE(async) run_until_quiet(async, 0)

/* Keeps the loop turning until something outside it is true. Nothing may complete meanwhile. */
#define RUN_UNTIL(async, condition) CHECK_EVENTUALLY((run_until_quiet(async, 0), (condition)))

/* Collects the tags 0 to count - 1, each exactly once, and returns them in that order. */
static inline completion *await_all(memcached_async_st *async, size_t count) {
  completion *all = zeroed((count + 1) * sizeof *all);
  for (size_t arrival = 1; arrival <= count; arrival++) {
    completion done = await_one(async);
    if (done.tag >= count || all[done.tag].arrival) FAIL("tag %" PRIu64 " is not awaited", done.tag);
    done.arrival = arrival;
    all[done.tag] = done;
  }
  CHECK_IDLE(async);
  return all;
}

/* As get_text() gives it: the value, or the code in angle brackets. */
static inline const char *outcome_of(completion done) {
  return done.code == MEMCACHED_SUCCESS ? done.value : code_text(done.code);
}

static inline void submit_get(memcached_async_st *async, uint64_t tag, const char *key) {
  CHECK_OK(memcached_async_get(async, tag, STR(key)));
}

static inline void submit_set(memcached_async_st *async, uint64_t tag, const char *key,
                              const char *value) {
  CHECK_OK(memcached_async_set(async, tag, STR(key), STR(value), 0, 0));
}

/* These two submit one request and wait for it. */
static inline completion loop_get(memcached_async_st *async, const char *key) {
  submit_get(async, 0, key);
  return *await_all(async, 1);
}

static inline completion loop_set(memcached_async_st *async, const char *key, const char *value) {
  submit_set(async, 0, key, value);
  return *await_all(async, 1);
}

#define CHECK_LOOP_GET(async, key, value) CHECK_STR(outcome_of(loop_get(async, key)), value)

/* Stores and reads back several keys in one go. */
static inline void check_service(memcached_async_st *async) {
  enum { KEYS = 6 };
  static int serial;
  const char *value = text("value-%d-%d", getpid(), ++serial);
  for (int i = 0; i < KEYS; i++) submit_set(async, i, text("%s-%d", value, i), value + i);
  for (int i = 0; i < KEYS; i++) submit_get(async, KEYS + i, text("%s-%d", value, i));
  const completion *all = await_all(async, 2 * KEYS);
  for (int i = 0; i < KEYS; i++) {
    if (all[i].code) FAIL("a set gave %s: %s", code_text(all[i].code), all[i].message);
    CHECK_STR(outcome_of(all[KEYS + i]), value + i);
  }
}
