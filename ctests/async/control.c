/* Cancelling requests, their own timeouts, and what bounds a turn and a server's share of the queue. */
#include "../fleets/client_stats.h"
#include "../outages/pages.h"
#include "loop.h"

static memcached_async_st *patient_loop(const test_server *server, const char *options) {
  return async_of(without_timeouts(lasting_page(options_for(server, options))));
}

PROTOCOL_TEST(a_cancelled_request_completes_once_and_fails_no_other) {
  test_server *server = stock(server_start());
  /* Under failover, a key's later requests wait for the first. */
  const char *options[] = {"", "--FAILOVER"};
  for (size_t i = 0; i < COUNT(options); i++) {
    check_context("%s", options[i]);
    memcached_async_st *async = patient_loop(server, options[i]);
    CHECK_LOOP_GET(async, "red", "1");
    server_freeze(server);
    submit_get(async, 7, "red");
    submit_get(async, 0, "green");
    CHECK_OK(memcached_async_touch(async, 7, STR("green"), 0));
    CHECK_IDLE(async);
    submit_set(async, 7, "blue", "never");
    CHECK_EQ(memcached_async_outstanding(async), 4);
    CHECK_OK(memcached_async_cancel(async, 7));
    CHECK_RC(memcached_async_cancel(async, 7), NOTFOUND);
    for (int j = 0; j < 3; j++) {
      completion done = await_one(async);
      CHECK_EQ(done.tag, 7);
      CHECK_RC(done.code, ERRNO);
      CHECK_CONTAINS(done.message, strerror(ECANCELED));
    }
    CHECK_EQ(memcached_async_outstanding(async), 1);
    server_thaw(server);
    CHECK_STR(outcome_of(await_one(async)), "22");
    CHECK_LOOP_GET(async, "blue", "333");
    CHECK_EQ(memcached_async_outstanding(async), 0);
  }
}

PROTOCOL_TEST(a_requests_own_timeout_fails_no_other) {
  test_server *server = stock(server_start());
  memcached_async_st *async = patient_loop(server, "--CIRCUIT-BREAKER");
  server_freeze(server);
  submit_get(async, 0, "red");
  CHECK_OK(memcached_async_set_timeout(async, 20));
  submit_get(async, 2, "red");
  CHECK_OK(memcached_async_set_timeout(async, 0));
  submit_get(async, 1, "green");
  completion done = await_one(async);
  CHECK_EQ(done.tag, 2);
  CHECK_RC(done.code, TIMEOUT);
  server_thaw(server);
  const completion *others = await_all(async, 2);
  CHECK_STR(outcome_of(others[0]), "1");
  CHECK_STR(outcome_of(others[1]), "22");
}

TEST(they_take_no_null_object) {
  CHECK_RC(memcached_async_cancel(NULL, 0), INVALID_ARGUMENTS);
  CHECK_RC(memcached_async_set_timeout(NULL, 0), INVALID_ARGUMENTS);
  CHECK_EQ(memcached_async_outstanding(NULL), 0);
}

TEST(a_frozen_server_leaves_room_for_the_others) {
  test_server *frozen = server_start();
  memcached_st *memc = without_timeouts(CLIENT_OF(frozen, server_start()));
  memcached_async_st *async = async_of(memc);
  const char *value = repeated('x', 500000), *key = key_on(memc, 0);
  server_freeze(frozen);
  while (!memcached_async_set(async, 1, STR(key), STR(value), 0, 0)) CHECK_IDLE(async);
  submit_set(async, 0, key_on(memc, 1), value);
  CHECK_OK(await_one(async).code);
}

PROTOCOL_TEST(replies_are_read_only_as_they_are_collected) {
  enum { GETS = 60, SIZE = 500000 };
  test_server *server = server_start();
  memcached_st *memc = without_timeouts(client_of(server));
  CHECK_OK(set_text(memc, "large", repeated('x', SIZE)));
  memcached_async_st *async = async_of(memc);
  for (int i = 0; i < GETS; i++) submit_get(async, i, "large");
  for (uint64_t collected = 0; collected < GETS;) {
    memcached_return_t code;
    CHECK(readable_within(async, -1));
    if (!memcached_async_next(async, NULL, &code, NULL)) continue;
    CHECK_OK(code);
    CHECK_BETWEEN(counter(memc, server, "bytes_received") / SIZE - ++collected, 0, 20);
  }
}
