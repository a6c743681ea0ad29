/* Servers that fail, with and without the options that soften it. */
#include "../extensions/secure.h"
#include "dialect.h"
#include "requests.h"
#include "resolver.h"

PROTOCOL_TEST(a_dead_server_fails_only_its_own_keys) {
  test_server *dead = server_down();
  memcached_st *memc = CLIENT_OF(dead, server_start());
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  memcached_async_st *async = async_of(memc);
  const char *lost = key_on(memc, 0);
  submit_set(async, 0, lost, "value");
  submit_set(async, 1, key_on(memc, 1), "value");
  const completion *all = await_all(async, 2);
  CHECK_RC(all[0].code, CONNECTION_FAILURE);
  CHECK_CODE(all[0].code, set_text(memc, lost, "value"));
  CHECK_STR(all[0].message, memcached_last_error_message(memc));
  CHECK_OK(all[1].code);
  CHECK_STR(all[1].message, memcached_strerror(NULL, MEMCACHED_SUCCESS));

  completion paused = loop_get(async, lost);
  CHECK_RC(paused.code, SERVER_TEMPORARILY_DISABLED);
  CHECK_CONTAINS(paused.message, text("%d", dead->port));
}

TEST(each_completion_has_its_own_message) {
  test_server *dead[] = {server_down(), server_down()};
  memcached_st *memc = CLIENT_OF(dead[0], dead[1]);
  memcached_async_st *async = async_of(memc);
  for (int i = 0; i < 4; i++) submit_get(async, i, key_on(memc, i % 2));
  const completion *all = await_all(async, 4);
  for (int i = 0; i < 4; i++) CHECK_CONTAINS(all[i].message, text("%d", dead[i % 2]->port));
}

TEST(service_resumes_by_itself) {
  test_server *server = server_down();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 0);
  memcached_async_st *async = async_of(memc);
  CHECK_RC(loop_get(async, "key").code, CONNECTION_FAILURE);
  server_restart(server);
  CHECK_EVENTUALLY(loop_get(async, "key").code == MEMCACHED_NOTFOUND);
  check_service(async);
}

PROTOCOL_TEST(a_server_dies_with_requests_in_flight) {
  test_server *server = server_start();
  memcached_async_st *async = async_of(without_timeouts(client_of(server)));
  check_service(async);
  server_freeze(server);
  for (request_kind kind = GET; kind <= DECREMENT; kind++) {
    request asked = plain_request(kind, STR("key"));
    CHECK_OK(submit(async, kind, &asked));
  }
  CHECK_IDLE(async);
  server_stop(server);
  const completion *all = await_all(async, DECREMENT + 1);
  for (request_kind kind = GET; kind <= DECREMENT; kind++) CHECK(memcached_fatal(all[kind].code));
}

TEST(a_cut_reply_is_no_miss) {
  test_server *mock = MOCK_START({.reply = "VALUE a 0 1\r\n1\r\nVALUE b 0 5\r\n2", .hang_up = true});
  memcached_async_st *async = async_of(client_of(mock));
  submit_get(async, 0, "a");
  submit_get(async, 1, "b");
  submit_get(async, 2, "c");
  const completion *all = await_all(async, 3);
  if (!memcached_fatal(all[0].code)) CHECK_STR(outcome_of(all[0]), "1");
  CHECK(memcached_fatal(all[1].code) && memcached_fatal(all[2].code));
  CHECK_EQ(all[1].length, 0);
}

TEST(a_value_for_another_key_is_refused) {
  memcached_st *memc = client_of(MOCK_START({.reply = "VALUE other 0 1\r\n1\r\nEND\r\n"}));
  memcached_async_st *async = async_of(memc);
  submit_get(async, 0, "a");
  submit_get(async, 1, "b");
  const completion *all = await_all(async, 2);
  for (int i = 0; i < 2; i++) {
    CHECK(memcached_fatal(all[i].code));
    CHECK_STR(outcome_of(all[i]), get_text(memc, "a"));
  }
}

TEST(only_harmless_requests_are_repeated) {
  test_server *mock = MOCK_START({.reply = "END\r\n"}, {.hang_up = true}, {.reply = "END\r\n"},
                                 {.hang_up = true}, {.reply = "2\r\n"});
  memcached_async_st *async = async_of(client_of(mock));
  CHECK_RC(loop_get(async, "a").code, NOTFOUND);
  CHECK_RC(loop_get(async, "b").code, NOTFOUND);
  CHECK_OK(memcached_async_increment(async, 0, STR("c"), 1));
  CHECK(memcached_fatal(await_one(async).code));
  CHECK_STR(mock_received(mock, NULL), "get a\r\nget b\r\nget b\r\nincr c 1\r\n");
}

/* Repeated, the get would find what the set stored the first time. */
TEST(a_read_is_not_repeated_behind_a_later_write) {
  test_server *mock = MOCK_START({.reply = "END\r\n"}, {.hang_up = true},
                                 {.reply = "VALUE a 0 3\r\nnew\r\nEND\r\n"}, {.reply = "STORED\r\n"});
  memcached_async_st *async = async_of(client_of(mock));
  CHECK_RC(loop_get(async, "a").code, NOTFOUND);
  submit_get(async, 0, "a");
  submit_set(async, 1, "a", "new");
  CHECK_RC(await_all(async, 2)->code, CONNECTION_FAILURE);
}

PROTOCOL_TEST(failover_to_a_fallback) {
  test_server *live = server_start();
  memcached_st *memc = add_server(configured_for(server_down(), "--FAILOVER"), live);
  memcached_async_st *async = async_of(memc);
  const char *key = key_on(memc, 0);
  submit_set(async, 0, key, "first");
  submit_get(async, 1, key);
  submit_set(async, 2, key, "second");
  submit_get(async, 3, key);
  const completion *all = await_all(async, 4);
  CHECK_OK(all[0].code);
  CHECK_STR(outcome_of(all[1]), "first");
  CHECK_STR(outcome_of(all[3]), "second");
  CHECK_BETWEEN(raw_ttl(live, key), 1, 61);
}

TEST(failover_from_a_silent_server) {
  memcached_st *memc = configured_for(server_unresponsive(), "--FAILOVER --CONNECT-TIMEOUT=200");
  test_server *live = server_start();
  const char *key = key_on(add_server(memc, live), 0);
  CHECK_OK(loop_set(async_of(memc), key, "value").code);
  CHECK_STR(raw_get(live, key), "value");
}

TEST(leases_never_fail_over) {
  test_server *live = server_start();
  memcached_st *memc = add_server(configured_for(server_down(), "--FAILOVER"), live);
  memcached_async_st *async = async_of(memc);
  CHECK_OK(memcached_async_get_or_lease(async, 0, STR(key_on(memc, 0)), 30, 0));
  CHECK_RC(await_one(async).code, CONNECTION_FAILURE);
  CHECK(!raw_get(live, key_on(memc, 0)));
}

PROTOCOL_TEST_IF(failover_to_a_replica, protocol->extended) {
  test_server *primary = server_start(), *replica = server_start();
  memcached_st *memc = configured_for(primary, "--FAILOVER --NUMBER-OF-REPLICAS=1");
  const char *key = key_on(add_server(memc, replica), 0);
  memcached_async_st *async = async_of(memc);
  CHECK_OK(memcached_async_add(async, 0, STR(key), STR("1"), 0, 0));
  CHECK_OK(await_one(async).code);
  RUN_UNTIL(async, raw_holds(replica, key, "1"));

  check_context("a primary that came back empty");
  server_restart(primary);
  CHECK_LOOP_GET(async, key, "1");

  check_context("a primary that is down");
  server_stop(primary);
  submit_set(async, 0, key, "2");
  submit_get(async, 1, key);
  const completion *all = await_all(async, 2);
  CHECK_OK(all[0].code);
  CHECK_STR(outcome_of(all[1]), "2");
}

TEST(failover_brings_no_old_value_back) {
  test_server *primary = server_down();
  memcached_st *memc = configured_for(primary, "--FAILOVER --RETRY-TIMEOUT=1");
  const char *key = key_on(add_server(memc, server_start()), 0), *marker = key;
  while (marker == key || memcached_generate_hash(memc, STR(marker))) marker = text("%s+", marker);
  memcached_async_st *async = async_of(memc);
  CHECK_OK(loop_set(async, key, "new").code);

  /* As if it had only been cut off. */
  server_restart(primary);
  raw_set(primary, key, "old");
  raw_set(primary, marker, "primary");
  CHECK_EVENTUALLY(loop_get(async, marker).code == MEMCACHED_SUCCESS);
  CHECK_RC(loop_get(async, key).code, NOTFOUND);
  CHECK(!raw_get(primary, key));
}

TEST(the_circuit_breaker_is_shared_with_blocking_handles) {
  test_server *servers[] = {listener_start(), listener_start()};
  const char *options = "--CIRCUIT-BREAKER --POLL-TIMEOUT=50 --RETRY-TIMEOUT=1000";
  CHECK_RC(loop_get(async_of(configured_for(servers[0], options)), "key").code, TIMEOUT);
  CHECK_GET_RC(configured_for(servers[0], options), "key", SERVER_TEMPORARILY_DISABLED);

  CHECK_GET_RC(configured_for(servers[1], options), "key", TIMEOUT);
  completion done = loop_get(async_of(configured_for(servers[1], options)), "key");
  CHECK_RC(done.code, SERVER_TEMPORARILY_DISABLED);
  CHECK_CONTAINS(done.message, memcached_strerror(NULL, MEMCACHED_TIMEOUT));
}

TEST(the_circuit_closes_when_the_server_is_back) {
  test_server *server = server_down();
  memcached_async_st *async = async_of(configured_for(server, "--CIRCUIT-BREAKER --RETRY-TIMEOUT=1"));
  CHECK_RC(loop_get(async, "key").code, CONNECTION_FAILURE);
  server_restart(server);
  CHECK_EVENTUALLY(loop_get(async, "key").code == MEMCACHED_NOTFOUND);
  check_service(async);
}

TEST(a_write_that_is_dropped_with_its_object_counts_as_unanswered) {
  test_server *server = server_start();
  memcached_st *memc = without_timeouts(configured_for(server, "--FAILOVER"));
  memcached_async_st *async = memcached_async_create(memc);
  check_service(async);
  server_freeze(server);
  submit_set(async, 0, "key", "value");
  CHECK_IDLE(async);
  memcached_async_free(async);
  server_thaw(server);
  CHECK_EVENTUALLY(raw_holds(server, "key", "value"));
  CHECK_GET_RC(memc, "key", NOTFOUND);
}

TEST(a_busy_host_opens_no_circuit) {
  test_server *server = server_start();
  resolver_answer("cache.test", server->host);
  resolver_delay("cache.test", 5);
  memcached_st *memc =
      configured(text("--SERVER=cache.test:%d --CIRCUIT-BREAKER --CALL-TIMEOUT=100", server->port));
  memcached_async_st *async = async_of(memc);
  submit_get(async, 0, "key");
  if (!memcached_async_next(async, NULL, NULL, NULL)) {
    readable_within(async, -1);
    sleep_ms(under_valgrind() ? 1000 : 200);
    await_one(async);
  }
  SET_BEHAVIOR(memc, CALL_TIMEOUT, 0);
  CHECK_GET_RC(memc, "key", NOTFOUND);
}

TEST(the_writes_for_a_frozen_replica_are_bounded) {
  if (under_valgrind() || under_emulation()) skip("it moves too many bytes");
  test_server *replica = server_start();
  memcached_st *memc = configured_for(server_start(), "--BINARY-PROTOCOL --NUMBER-OF-REPLICAS=1");
  const char *key = key_on(add_server(memc, replica), 0), *value = repeated('v', 1000000);
  memcached_async_st *async = async_of(without_timeouts(memc));
  server_freeze(replica);
  for (int i = 0; i < 100; i++) CHECK_OK(loop_set(async, key, value).code);
  const char *stats = "";
  CHECK_OK(memcached_stat_execute(memc, "client", collect_stat, &stats));
  CHECK_CONTAINS(stats, text("%d/errors=1", replica->port));
}

TEST(a_write_behind_a_refused_lease_is_not_said_to_be_unsent) {
  memcached_async_st *async = async_of(client_of(DIALECT_START(.meta = META_OF_1_6_9)));
  CHECK_OK(memcached_async_get_or_lease(async, 0, STR("leased"), 30, 0));
  submit_set(async, 1, "key", "value");
  const completion *all = await_all(async, 2);
  CHECK_RC(all[0].code, NOT_SUPPORTED);
  CHECK_RC(all[1].code, CONNECTION_FAILURE);
  CHECK_OK(loop_set(async, "key", "value").code);
}
