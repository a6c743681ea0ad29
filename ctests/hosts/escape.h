/* The caller's code leaves without returning. Here it does so by longjmp; cpp/run builds the same
 * cases with ESCAPE_BY_THROWING, and supplies the two functions that throw and catch. */
#pragma once

#include "support.h"

#include <setjmp.h>

typedef void (*handle_action)(memcached_st *memc);

#ifdef ESCAPE_BY_THROWING
__attribute__((noreturn)) void escape(void);
bool escapes(handle_action action, memcached_st *memc);
#else
static __thread jmp_buf landing;

__attribute__((noreturn)) static inline void escape(void) { longjmp(landing, 1); }

static bool escapes(handle_action action, memcached_st *memc) {
  if (setjmp(landing)) return true;
  action(memc);
  return false;
}
#endif

/* The escape is made when this reaches 0. Once it is 0, the caller's code returns as usual. */
static size_t chances_left;

static inline void escape_if_due(void) {
  if (chances_left && !--chances_left) escape();
}

/* Runs `action` until the caller's code is entered for the `chance`th time, and says whether it
 * came to that. Either way, the thread's cancellation state must be as it was. */
static inline bool escapes_at(size_t chance, int cancel_state, handle_action action,
                              memcached_st *memc) {
  int usual, afterwards;
  CHECK(!pthread_setcancelstate(cancel_state, &usual));
  chances_left = chance;
  bool escaped = escapes(action, memc);
  chances_left = 0;
  CHECK(!pthread_setcancelstate(usual, &afterwards));
  CHECK_EQ(afterwards, cancel_state);
  return escaped;
}

typedef struct {
  memcached_st *(*open)(void);
  handle_action action;  /* checks what it gets, and can be repeated */
  handle_action recover; /* may be NULL; the first thing that is done after an escape */
  handle_action close;
} escape_plan;

/* Without `go_on`, the handle is closed straight after the escape. */
static inline bool try_escape(const escape_plan *plan, size_t chance, bool go_on) {
  check_context("escape at call %zu, then %s", chance, go_on ? "more work" : "the end");
  int descriptors = open_descriptor_count();
  memcached_st *memc = plan->open();
  bool escaped = escapes_at(chance, go_on ? PTHREAD_CANCEL_ENABLE : PTHREAD_CANCEL_DISABLE,
                            plan->action, memc);
  if (escaped && go_on) {
    if (plan->recover) plan->recover(memc);
    check_in_step(memc);
    plan->action(memc);
  }
  plan->close(memc);
  CHECK_EQ(open_descriptor_count(), descriptors);
  return escaped;
}

/* Tries each of the first eight chances, and then ever fewer: a ring asks for hundreds. */
static inline void escape_at_each_chance(escape_plan plan) {
  CHECK(try_escape(&plan, 1, true));
  for (size_t chance = 1; try_escape(&plan, chance, false);) {
    chance = chance < 8 ? chance + 1 : 2 * chance;
    try_escape(&plan, chance, true);
  }
}

enum { LARGE = 100000 };

/* As stock(), with a value under "large" that no single read takes in. */
static inline test_server *stock_with_large(test_server *server) {
  raw_set(server, "large", repeated('x', LARGE));
  return stock(server);
}

static inline void check_item(const char *key, const char *value, size_t length) {
  if (strcmp(key, "large"))
    CHECK_CONTAINS(" red=1 green=22 blue=333 ", text(" %s=%.*s ", key, (int) length, value));
  else CHECK(length == LARGE && strspn(value, "x") == LARGE);
}

static inline void check_result(const memcached_result_st *result) {
  check_item(text("%.*s", (int) memcached_result_key_length(result),
                  memcached_result_key_value(result)),
             memcached_result_value(result), memcached_result_length(result));
}

/* What was pending at an escape may be lost, but must not be wrong. */
static inline void fetch_the_rest(memcached_st *memc) {
  memcached_return_t code;
  for (memcached_result_st *result; (result = memcached_fetch_result(memc, NULL, &code));) {
    check_result(result);
    memcached_result_free(result);
  }
}
