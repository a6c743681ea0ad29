/* --LOCAL-CACHE: what it spares the server, and each way in which it could give a wrong answer. */
#include "../async/loop.h"
#include "../fleets/client_stats.h"
#include "../outages/pages.h"
#include "../outages/shifted_clock.h"

#define ALL_KEYS "--LOCAL-CACHE=\"\" --LOCAL-CACHE-TTL=100000 "

static memcached_st *caching(const test_server *server, const char *more) {
  return lasting_page(options_for(server, text(ALL_KEYS "%s", more)));
}

PROTOCOL_TEST(only_named_keys_stay_and_only_for_their_time) {
  test_server *server = stock(server_start());
  const char *options = options_for(server, "--LOCAL-CACHE=re --LOCAL-CACHE=absent --LOCAL-CACHE-TTL=100000");
  for (int i = 0; i < 5; i++) {
    CHECK_PAGE(options, "red", "1");
    CHECK_PAGE(options, "green", "22");
    CHECK_PAGE_RC(options, "absent", NOTFOUND);
  }
  CHECK_EQ(raw_stat(server, "cmd_get"), 11);
  CHECK_EQ(counter(client_of(server), server, "local_hits"), 4);
  raw_set(server, "red", "new");
  CHECK_PAGE(options, "red", "1");
  skip_seconds(100);
  CHECK_PAGE(options, "red", "new");
}

PROTOCOL_TEST(multi_gets_and_the_event_loop_share_the_items) {
  test_server *server = stock(server_start());
  const char *large = repeated('x', 20000);
  raw_set(server, "large", large);
  memcached_st *memc = caching(server, "");
  CHECK_LOOP_GET(async_of(memc), "red", "1");
  for (int i = 0; i < 2; i++) {
    CHECK_OK(MGET(memc, "red", "large", "absent", "blue"));
    CHECK_STR(fetch_all(memc, NULL), text("blue=333 large=%s red=1", large));
  }
  CHECK_LOOP_GET(async_of(memc), "large", large);
  CHECK_EQ(raw_stat(server, "get_hits"), 3);
  server_stop(server);
  memcached_return_t end;
  CHECK_OK(MGET(memc, "red", "absent"));
  CHECK_STR(fetch_all(memc, &end), "red=1");
}

PROTOCOL_TEST(every_write_through_any_handle_shows_at_once) {
  test_server *server = server_start();
  memcached_st *reader = caching(server, ""), *writer = client_of(server);
  FOR_EACH_OPERATION(op) {
    CHECK_OK(set_text(writer, "key", "5"));
    CHECK_GET(reader, "key", "5");
    perform(writer, op, STR("key"));
    CHECK_GET(reader, "key", get_text(writer, "key"));
  }
  CHECK_OK(memcached_flush(writer, 0));
  CHECK_GET_RC(reader, "key", NOTFOUND);
}

PROTOCOL_TEST(a_buffered_write_shows_when_it_lands) {
  test_server *server = stock(server_start());
  memcached_st *reader = caching(server, ""), *writer = client_of(server);
  SET_BEHAVIOR(writer, BUFFER_REQUESTS, 1);
  CHECK_GET(reader, "red", "1");
  CHECK_GET(writer, "red", "1");
  CHECK_RC(set_text(writer, "red", "new"), BUFFERED);
  CHECK_GET(reader, "red", "1");
  CHECK_GET(writer, "red", "new");
  CHECK_GET(reader, "red", "new");
}

PROTOCOL_TEST(a_read_that_a_write_overtakes_is_not_kept) {
  test_server *server = stock(server_start());
  memcached_st *memc = caching(server, "");
  memcached_async_st *async = async_of(memc);
  CHECK_LOOP_GET(async, "green", "22");
  server_freeze(server);
  submit_get(async, 0, "red");
  CHECK_IDLE(async);
  server_thaw(server);
  CHECK(readable_within(async, -1));
  CHECK_EVENTUALLY(raw_stat(server, "get_hits") == 2);
  CHECK_OK(set_text(memc, "red", "new"));
  CHECK_STR(outcome_of(await_one(async)), "1");
  CHECK_GET(memc, "red", "new");
}

PROTOCOL_TEST(an_event_loop_keeps_the_order_of_a_keys_requests) {
  memcached_async_st *async = async_of(caching(stock(server_start()), ""));
  CHECK_LOOP_GET(async, "red", "1");
  submit_set(async, 0, "red", "new");
  submit_get(async, 1, "red");
  CHECK_STR(outcome_of(await_all(async, 2)[1]), "new");
}

PROTOCOL_TEST(so_does_a_write_by_another_worker_of_the_state_file) {
  test_server *server = stock(server_start());
  memcached_st *reader = caching(server, "--STATE-FILE=state");
  for (int i = 0; i < 2; i++) CHECK_GET(reader, "red", "1");
  CHECK_EQ(raw_stat(server, "cmd_get"), 1);
  pid_t worker = fork_dependent();
  if (!worker) _exit(set_text(lasting_page(options_for(server, "--STATE-FILE=state")), "red", "new"));
  CHECK_EQ(wait_for_exit(worker), 0);
  CHECK_GET(reader, "red", "new");
}

PROTOCOL_TEST(servers_namespaces_and_encryption_keys_are_kept_apart) {
  test_server *server = server_start();
  memcached_st *secret = caching(server, ""), *guessing = caching(server, "");
  CHECK_OK(memcached_set_encoding_key(secret, STR("right")));
  CHECK_OK(memcached_set_encoding_key(guessing, STR("wrong")));
  CHECK_OK(set_text(secret, "key", "value"));
  CHECK_GET(secret, "key", "value");
  CHECK(strcmp(get_text(guessing, "key"), "value") && strcmp(get_text(caching(server, ""), "key"), "value"));
  CHECK_GET_RC(caching(server_start(), ""), "key", NOTFOUND);
  CHECK_OK(set_namespace(secret, "other:"));
  CHECK_GET_RC(secret, "key", NOTFOUND);
}

PROTOCOL_TEST(so_are_logins) {
  test_server *server = server_start_with(demanding_login());
  memcached_st *memc = caching(server, login_options(SASL_PASSWORD));
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_GET(memc, "key", "value");
  const char *wrong = text("--USERNAME=" SASL_USER " --PASSWORD-FILE=%s", write_file("wrong", STR("wrong")));
  CHECK_GET_RC(caching(server, wrong), "key", AUTH_FAILURE);
}

PROTOCOL_TEST(a_stale_cas_number_fails_once) {
  test_server *server = stock(server_start());
  CHECK_GET(caching(server, ""), "red", "1");
  memcached_st *memc = caching(server, "--SUPPORT-CAS");
  memcached_async_st *async = async_of(memc);
  CHECK_EQ(loop_get(async, "red").cas, raw_cas(server, "red"));
  raw_set(server, "red", "theirs");
  CHECK_RC(memcached_cas(memc, STR("red"), STR("ours"), 0, 0, loop_get(async, "red").cas), DATA_EXISTS);
  CHECK_OK(memcached_cas(memc, STR("red"), STR("ours"), 0, 0, loop_get(async, "red").cas));
}

TEST(a_scan_leaves_the_hot_keys_and_the_size_holds) {
  enum { HOT = 8, COLD = 400 };
  test_server *server = server_start();
  memcached_st *memc = caching(server, "--LOCAL-CACHE-SIZE=200000");
  const char *value = repeated('x', 2000);
  for (int i = 0; i < HOT + COLD; i++) CHECK_OK(set_text(memc, text("%d", i), value));
  for (int i = 0; i < 2 * HOT; i++) CHECK_GET(memc, text("%d", i % HOT), value);
  for (int i = HOT; i < HOT + COLD; i++) CHECK_GET(memc, text("%d", i), value);
  for (int i = 0; i < HOT; i++) CHECK_GET(memc, text("%d", i), value);
  CHECK_EQ(raw_stat(server, "cmd_get"), HOT + COLD);
  for (int i = HOT; i < HOT + COLD; i++) CHECK_GET(memc, text("%d", i), value);
  CHECK_BETWEEN(raw_stat(server, "cmd_get"), HOT + 2 * COLD - 100, HOT + 2 * COLD);
}
