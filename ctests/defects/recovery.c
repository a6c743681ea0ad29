/* Servers that restart, hang or move, and come back. */
#include "resolver.h"
#include "support.h"

static memcached_st *reconnected_to_new_server(test_server *server, memcached_st *memc) {
  CHECK_OK(memcached_flush(memc, 0));
  server_restart(server);
  return memc;
}

PROTOCOL_TEST(a_stale_connection_is_replaced_within_the_call) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  const operation harmless[] = {OP_SET, OP_DELETE, OP_TOUCH, OP_GET, OP_MGET, OP_EXIST};
  for (size_t i = 0; i < COUNT(harmless); i++) {
    check_context("%s", operation_name(harmless[i]));
    reconnected_to_new_server(server, memc);
    raw_set(server, "key", "1");
    CHECK_OK(perform(memc, harmless[i], STR("key")));
  }
  const char *large = repeated('x', 900000);
  CHECK_OK(set_text(reconnected_to_new_server(server, memc), "large", large));
  CHECK(raw_holds(server, "large", large));
}

static memcached_st *ejecting(memcached_st *memc) {
  SET_BEHAVIOR(memc, AUTO_EJECT_HOSTS, 1);
  SET_BEHAVIOR(memc, SERVER_FAILURE_LIMIT, 1);
  return memc;
}

/* The short timeout applies to this call alone, so that a busy machine cannot trip another. */
static memcached_return_t impatiently(memcached_st *memc, operation op, const char *key) {
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 20);
  memcached_return_t code = perform(memc, op, STR(key));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 5000);
  return code;
}

PROTOCOL_TEST(a_hung_server_is_ejected) {
  test_server *hung = server_start(), *healthy = server_start();
  server_freeze(hung);
  FOR_EACH_OPERATION(op) {
    memcached_st *memc = ejecting(CLIENT_OF(hung, healthy));
    SET_BEHAVIOR(memc, KETAMA, 1);
    SET_BEHAVIOR(memc, SERVER_TIMEOUT_LIMIT, 1);
    SET_BEHAVIOR(memc, DEAD_TIMEOUT, 1000);
    const char *key = key_on(memc, 0);
    CHECK_RC(impatiently(memc, op, key), TIMEOUT);
    CHECK_RC(set_text(memc, key, "moved"), SERVER_MARKED_DEAD);
    CHECK_OK(set_text(memc, key, operation_name(op)));
    CHECK_STR(raw_get(healthy, key), operation_name(op));
  }
}

PROTOCOL_TEST(a_reply_clears_the_strikes_and_a_connect_does_not) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SERVER_TIMEOUT_LIMIT, 3);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  server_freeze(server);
  for (int strike = 0; strike < 2; strike++) CHECK_RC(impatiently(memc, OP_GET, "key"), TIMEOUT);
  server_thaw(server);
  CHECK_GET_RC(memc, "key", NOTFOUND);
  server_freeze(server);
  for (int strike = 0; strike < 3; strike++) CHECK_RC(impatiently(memc, OP_GET, "key"), TIMEOUT);
  CHECK_GET_RC(memc, "key", SERVER_TEMPORARILY_DISABLED);
}

static void check_ejection_ends(bool on_a_ring) {
  test_server *server = server_down();
  memcached_st *memc = ejecting(CLIENT_OF(server, server_start()));
  SET_BEHAVIOR(memc, KETAMA, on_a_ring);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1);
  const char *key = key_on(memc, 0);
  await_next_second();
  CHECK_RC(set_text(memc, key, "value"), CONNECTION_FAILURE);
  CHECK_RC(set_text(memc, key, "value"), SERVER_MARKED_DEAD);
  server_restart(server);
  CHECK_EVENTUALLY((sleep_ms(50), !set_text(memc, key, "value") && raw_get(server, key)));
}

PROTOCOL_TEST(ejection_from_a_ring_ends_without_a_dead_timeout) { check_ejection_ends(true); }
PROTOCOL_TEST(ejection_under_modula_ends_without_a_dead_timeout) { check_ejection_ends(false); }

PROTOCOL_TEST(each_new_connection_looks_the_name_up) {
  test_server *server = server_start();
  memcached_st *memc = new_client();
  resolver_answer("cache.test", server->host);
  CHECK_OK(memcached_server_add(memc, "cache.test", server->port));
  for (int connection = 1; connection <= 3; connection++) {
    CHECK_OK(set_text(memc, "key", "value"));
    CHECK_GET(memc, "key", "value");
    CHECK_EQ(resolver_lookups("cache.test"), connection);
    memcached_quit(memc);
  }
}
