/* Servers that are down, slow or broken: timeouts, retry pauses and ejection. */
#include "support.h"

#define CHECK_SET(memc, key, name) CHECK_CODE(set_text(memc, key, "value"), MEMCACHED_##name)

PROTOCOL_TEST(a_dead_server_is_paused_and_then_tried_again) {
  test_server *server = server_down();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1);
  int64_t start = now_ms();
  CHECK_SET(memc, "key", CONNECTION_FAILURE);
  server_restart(server);
  for (memcached_return_t code; (code = set_text(memc, "key", "value")); sleep_ms(20))
    CHECK_RC(code, SERVER_TEMPORARILY_DISABLED);
  CHECK(now_ms() - start >= 990);
}

/* A pause that no test outlasts. */
static memcached_st *with_long_pause(memcached_st *memc) {
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  return memc;
}

PROTOCOL_TEST(the_pause_can_be_lifted) {
  test_server *server = server_down();
  memcached_st *by_quit = with_long_pause(client_of(server));
  memcached_st *by_retry_time = with_long_pause(client_of(server));
  CHECK_SET(by_quit, "key", CONNECTION_FAILURE);
  CHECK_SET(by_retry_time, "key", CONNECTION_FAILURE);
  server_restart(server);
  CHECK_SET(by_quit, "key", SERVER_TEMPORARILY_DISABLED);
  memcached_quit(by_quit);
  CHECK_SET(by_quit, "key", SUCCESS);
  memcached_instance_next_retry(instance_at(by_retry_time, 0), 0);
  CHECK_SET(by_retry_time, "key", SUCCESS);
}

PROTOCOL_TEST(the_timeout_limit_delays_the_pause) {
  memcached_st *memc = with_long_pause(client_of(server_down()));
  SET_BEHAVIOR(memc, SERVER_TIMEOUT_LIMIT, 3);
  for (int strike = 0; strike < 3; strike++) CHECK_SET(memc, "key", CONNECTION_FAILURE);
  CHECK_SET(memc, "key", SERVER_TEMPORARILY_DISABLED);
}

PROTOCOL_TEST(without_ejection_no_server_is_marked_dead) {
  memcached_st *memc = client_of(server_down());
  SET_BEHAVIOR(memc, SERVER_FAILURE_LIMIT, 2);
  CHECK_SET(memc, "key", CONNECTION_FAILURE);
  for (int attempt = 0; attempt < 4; attempt++) {
    memcached_instance_next_retry(instance_at(memc, 0), 0);
    CHECK_SET(memc, "key", SERVER_TEMPORARILY_DISABLED);
  }
}

/* Takes the first server to its limit of two failures, and returns a key that was on it. */
static const char *eject_first_server(memcached_st *memc) {
  SET_BEHAVIOR(with_long_pause(memc), AUTO_EJECT_HOSTS, 1);
  SET_BEHAVIOR(memc, SERVER_FAILURE_LIMIT, 2);
  const char *key = key_on(memc, 0);
  CHECK_SET(memc, key, CONNECTION_FAILURE);
  CHECK_SET(memc, key, SERVER_TEMPORARILY_DISABLED);
  memcached_instance_next_retry(instance_at(memc, 0), 0);
  CHECK_SET(memc, key, SERVER_TEMPORARILY_DISABLED);
  CHECK_SET(memc, key, SERVER_MARKED_DEAD);
  return key;
}

PROTOCOL_TEST(ejection_moves_keys_on_a_ring) {
  test_server *survivor = server_start();
  memcached_st *memc = CLIENT_OF(server_down(), survivor);
  SET_BEHAVIOR(memc, KETAMA, 1);
  const char *key = eject_first_server(memc);
  CHECK_SET(memc, key, SUCCESS);
  CHECK_STR(raw_get(survivor, key), "value");
  CHECK_EQ(memcached_server_count(memc), 2);
}

PROTOCOL_TEST(ejection_moves_no_key_under_modula) {
  memcached_st *memc = CLIENT_OF(server_down(), server_start());
  CHECK_SET(memc, eject_first_server(memc), SERVER_MARKED_DEAD);
  CHECK_SET(memc, key_on(memc, 1), SUCCESS);
}

PROTOCOL_TEST(an_ejected_server_rejoins_after_the_dead_timeout) {
  test_server *server = server_down();
  memcached_st *memc = CLIENT_OF(server, server_start());
  SET_BEHAVIOR(memc, KETAMA, 1);
  SET_BEHAVIOR(memc, DEAD_TIMEOUT, 2);
  const char *key = eject_first_server(memc);
  CHECK_EQ(memcached_generate_hash(memc, STR(key)), 1);
  server_restart(server);
  CHECK_EVENTUALLY((memcached_autoeject(memc), memcached_generate_hash(memc, STR(key)) == 0));
  CHECK_SET(memc, key, SUCCESS);
  CHECK_STR(raw_get(server, key), "value");
}

PROTOCOL_TEST(the_last_disconnected_server) {
  test_server *server = server_down();
  memcached_st *memc = client_of(server);
  CHECK(!memcached_server_get_last_disconnect(memc));
  CHECK_SET(memc, "key", CONNECTION_FAILURE);
  server_restart(server);
  memcached_quit(memc);
  CHECK_SET(memc, "key", SUCCESS);
  const memcached_instance_st *last = memcached_server_get_last_disconnect(memc);
  CHECK_STR(memcached_server_name(last), server->host);
  CHECK_EQ(memcached_server_port(last), server->port);
  memcached_reset_last_disconnected_server(memc);
  CHECK(!memcached_server_get_last_disconnect(memc));
}

PROTOCOL_TEST(a_connect_times_out) {
  memcached_st *memc = with_long_pause(client_of(server_unresponsive()));
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 100);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, -1);
  int64_t start = now_ms();
  CHECK_SET(memc, "key", TIMEOUT);
  CHECK(now_ms() - start >= 99);
  CHECK_SET(memc, "key", SERVER_TEMPORARILY_DISABLED);
}

PROTOCOL_TEST(a_read_timeout_does_not_disable_or_leave_a_stale_reply) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  raw_set(server, "wanted", "right");
  FOR_EACH_OPERATION(op) {
    server_freeze(server);
    SET_BEHAVIOR(memc, POLL_TIMEOUT, 20);
    CHECK_RC(perform(memc, op, STR("late")), TIMEOUT);
    CHECK_EQ(memcached_last_error_errno(memc), 0);
    server_thaw(server);
    SET_BEHAVIOR(memc, POLL_TIMEOUT, 5000);
    CHECK_GET(memc, "wanted", "right");
  }
  CHECK(!memcached_server_get_last_disconnect(memc));
}

TEST(socket_timeouts_shorten_no_wait) {
  memcached_st *memc = configured("--RCV-TIMEOUT=50 --SND-TIMEOUT=50");
  add_server(memc, MOCK_START({.delay_ms = 100, .reply = "STORED\r\n"}));
  CHECK_SET(memc, "key", SUCCESS);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, -1);
  CHECK_SET(memc, "key", SUCCESS);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 0);
  CHECK_SET(memc, "key", TIMEOUT);
}

PROTOCOL_TEST(a_server_that_hangs_up) {
  memcached_st *memc = client_of(MOCK_START({.hang_up = true}));
  FOR_EACH_OPERATION(op) CHECK_RC(perform(memc, op, STR("key")), CONNECTION_FAILURE);
}

PROTOCOL_TEST(a_server_that_talks_nonsense) {
  memcached_st *memc = client_of(MOCK_START({.reply = "Zounds, this is no cache server\r\n"}));
  CHECK_SET(memc, "key", UNKNOWN_READ_FAILURE);
  CHECK_RC(memcached_delete(memc, STR("key"), 0), UNKNOWN_READ_FAILURE);
}

/* The server hangs up once it has read the request, so it may have acted on it. */
PROTOCOL_TEST(only_harmless_calls_are_repeated_on_a_stale_connection) {
  const mock_step miss = {.reply = protocol->extended ? "EN\r\n" : "END\r\n", .status = 1};
  const mock_step refusal = {.reply = "SERVER_ERROR busy\r\n", .status = 0x85};
  FOR_EACH_OPERATION(op) {
    test_server *mock = MOCK_START(miss, {.hang_up = true}, refusal);
    memcached_st *memc = client_of(mock);
    CHECK_GET_RC(memc, "warm", NOTFOUND);
    bool harmless = is_lookup(op) || op == OP_SET || op == OP_TOUCH || op == OP_DELETE;
    memcached_return_t code = perform(memc, op, STR("needle"));
    CHECK_EQ(code == MEMCACHED_CONNECTION_FAILURE, !harmless);

    size_t length, copies = 0;
    const char *sent = mock_received(mock, &length), *end = sent + length;
    while ((sent = memmem(sent, end - sent, BYTES("needle")))) sent++, copies++;
    CHECK_EQ(copies, harmless ? 2 : 1);
  }
}
