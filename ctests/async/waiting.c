/* memcached_async_next() waits for nothing, and the descriptor announces each timeout. Where a case
 * has no timeouts, a call that waited would last until the case's own limit. */
#include "../extensions/secure.h"
#include "loop.h"
#include "resolver.h"

enum { SHORT_MS = 50, FOR_EVER_MS = 1000000, QUIET_MS = 20 };

/* The first server of the handle is stuck, and the second must be served all the same. */
static memcached_async_st *check_others_are_served(memcached_st *memc) {
  memcached_async_st *async = async_of(without_timeouts(memc));
  submit_set(async, 7, key_on(memc, 0), "late");
  run_until_quiet(async, QUIET_MS);
  CHECK_OK(loop_set(async, key_on(memc, 1), "prompt").code);
  CHECK_LOOP_GET(async, key_on(memc, 1), "prompt");
  return async;
}

static void check_frozen_server_holds_up_only_its_own(memcached_st *memc, test_server *first) {
  server_freeze(first);
  memcached_async_st *async = check_others_are_served(memc);
  server_thaw(first);
  completion done = await_one(async);
  CHECK_EQ(done.tag, 7);
  CHECK_OK(done.code);
  CHECK_LOOP_GET(async, key_on(memc, 0), "late");
}

PROTOCOL_TEST(not_for_a_reply) {
  test_server *first = server_start();
  check_frozen_server_holds_up_only_its_own(CLIENT_OF(first, server_start()), first);
}

PROTOCOL_TEST(not_for_a_connect) {
  check_others_are_served(CLIENT_OF(server_unresponsive(), server_start()));
}

PROTOCOL_TEST(not_for_a_handshake) {
  test_server *first = TLS_SERVER_START("server").secure;
  memcached_st *memc = add_server(trusting_client_of(first), TLS_SERVER_START("server").secure);
  check_frozen_server_holds_up_only_its_own(memc, first);
}

PROTOCOL_TEST(not_for_a_login) {
  test_server *first = server_start_with(demanding_login());
  memcached_st *memc = CLIENT_OF(first, server_start_with(demanding_login()));
  CHECK_OK(memcached_set_credentials(memc, SASL_USER, SASL_PASSWORD));
  check_frozen_server_holds_up_only_its_own(memc, first);
}

static memcached_st *client_by_name(const char *name, const test_server *server, int delay_ms) {
  resolver_answer(name, server->host);
  resolver_delay(name, delay_ms);
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add(memc, name, server->port));
  return memc;
}

/* In a child, since the lookup's thread outlives the case. */
TEST(not_for_a_lookup) {
  test_server *server = server_start();
  pid_t child = fork_dependent();
  if (!child) {
    memcached_st *memc = add_server(client_by_name("slow.test", server, FOR_EVER_MS), server);
    memcached_async_st *async = check_others_are_served(memc);
    RUN_UNTIL(async, resolver_lookups("slow.test") == 1);
    memcached_async_free(async);
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}

PROTOCOL_TEST(the_end_of_a_lookup_wakes_the_host) {
  check_service(async_of(without_timeouts(client_by_name("slow.test", server_start(), SHORT_MS))));
  CHECK_EQ(resolver_lookups("slow.test"), 1);
}

TEST(a_name_that_does_not_exist) {
  memcached_st *memc = client_by_name("gone.test", server_down(), SHORT_MS);
  resolver_fail("gone.test", EAI_NONAME);
  completion done = loop_get(async_of(memc), "key");
  CHECK_STR(outcome_of(done), get_text(memc, "key"));
  CHECK_RC(done.code, HOST_LOOKUP_FAILURE);
  CHECK_CONTAINS(done.message, "gone.test");
}

/* The next object gets the same descriptor numbers, so a late wake-up would land in it. */
TEST(a_lookup_that_ends_after_the_free) {
  test_server *server = server_start();
  memcached_async_st *freed = memcached_async_create(client_by_name("slow.test", server, SHORT_MS));
  submit_get(freed, 0, "key");
  while (!resolver_lookups("slow.test")) memcached_async_next(freed, NULL, NULL, NULL), sleep_ms(1);
  memcached_async_free(freed);
  memcached_async_st *async = async_of(client_of(server));
  CHECK(!readable_within(async, 3 * SHORT_MS));
  check_service(async);
}

static void check_all_time_out(memcached_st *memc) {
  memcached_async_st *async = async_of(memc);
  submit_get(async, 0, "a");
  submit_get(async, 1, "b");
  submit_set(async, 2, "c", "value");
  const completion *all = await_all(async, 3);
  for (int i = 0; i < 3; i++) {
    CHECK_RC(all[i].code, TIMEOUT);
    CHECK_CONTAINS(all[i].message, text("%d", memcached_server_port(instance_at(memc, 0))));
  }
}

PROTOCOL_TEST(a_connect_times_out) {
  memcached_st *memc = without_timeouts(client_of(server_unresponsive()));
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, SHORT_MS);
  check_all_time_out(memc);
}

PROTOCOL_TEST(a_silence_times_out) {
  memcached_st *memc = client_of(MOCK_START(MOCK_SILENCE));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, SHORT_MS);
  check_all_time_out(memc);
}

TEST(a_handshake_times_out) {
  memcached_st *memc = trusting_client_of(listener_start());
  SET_BEHAVIOR(memc, POLL_TIMEOUT, SHORT_MS);
  check_all_time_out(memc);
}

TEST(a_login_times_out) {
  memcached_st *memc = client_of(listener_start());
  CHECK_OK(memcached_set_credentials(memc, SASL_USER, SASL_PASSWORD));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, SHORT_MS);
  check_all_time_out(memc);
}

TEST(new_requests_do_not_put_off_a_timeout) {
  memcached_st *memc = client_of(MOCK_START(MOCK_SILENCE));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, SHORT_MS);
  memcached_async_st *async = async_of(memc);
  completion done;
  for (uint64_t tag = 0; submit_get(async, tag, "key"), !try_collect(async, &done); tag++) {
    CHECK(tag < 100);
    sleep_ms(SHORT_MS / 5);
  }
  CHECK_EQ(done.tag, 0);
  CHECK_RC(done.code, TIMEOUT);
}

/* The reply was there in time, and only the host was late. */
TEST(a_busy_host_causes_no_timeout) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 4 * SHORT_MS);
  memcached_async_st *async = async_of(memc);
  while (loop_get(async, "red").code != MEMCACHED_SUCCESS) continue;
  server_freeze(server);
  submit_get(async, 0, "green");
  CHECK(!memcached_async_next(async, NULL, NULL, NULL));
  server_thaw(server);
  CHECK_EVENTUALLY(recv(descriptor_connected_to(server), &(char){0}, 1, MSG_PEEK | MSG_DONTWAIT) > 0);
  sleep_ms(5 * SHORT_MS);
  CHECK_STR(outcome_of(await_one(async)), "22");
}

PROTOCOL_TEST(a_call_timeout_bounds_each_wait) {
  const test_server *stuck[] = {server_unresponsive(), MOCK_START(MOCK_SILENCE)};
  for (size_t i = 0; i < COUNT(stuck); i++)
    check_all_time_out(without_timeouts(configured_for(stuck[i], "--CALL-TIMEOUT=50")));
}

TEST(a_call_timeout_bounds_a_trickle) {
  test_server *mock = MOCK_START({.announce = 100000, .flood = 100000, .drip_ms = 5});
  memcached_async_st *async = async_of(without_timeouts(configured_for(mock, "--CALL-TIMEOUT=50")));
  CHECK_RC(loop_get(async, "key").code, TIMEOUT);
}

TEST(a_call_timeout_bounds_a_lookup) {
  test_server *server = server_down();
  resolver_delay("slow.test", FOR_EVER_MS);
  pid_t child = fork_dependent();
  if (!child) {
    memcached_st *memc = configured(text("--SERVER=slow.test:%d --CALL-TIMEOUT=50", server->port));
    CHECK_RC(loop_get(async_of(without_timeouts(memc)), "key").code, TIMEOUT);
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}

/* The clock is read only as a lower bound, which no load on the machine can break. */
TEST(each_request_has_a_call_timeout_from_the_next_turn) {
  test_server *silent[] = {MOCK_START(MOCK_SILENCE), MOCK_START(MOCK_SILENCE)};
  memcached_st *memc = add_server(configured_for(silent[0], "--CALL-TIMEOUT=100"), silent[1]);
  memcached_async_st *async = async_of(without_timeouts(memc));
  int64_t began[2];
  completion done;
  size_t pending = 0;
  for (int i = 0; i < 2; i++) {
    submit_get(async, i, key_on(memc, i));
    sleep_ms(SHORT_MS);
    began[i] = now_ms();
    pending += !try_collect(async, &done);
  }
  while (pending--) {
    done = await_one(async);
    CHECK_RC(done.code, TIMEOUT);
    CHECK(now_ms() - began[done.tag] >= 99);
  }
}
