/* BUFFER_REQUESTS and NOREPLY: the codes, and when the bytes leave. */
#include "support.h"

static memcached_st *buffering_client(const test_server *server) {
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  return memc;
}

PROTOCOL_TEST(only_set_and_delete_are_buffered) {
  test_server *server = server_start();
  FOR_EACH_OPERATION(op) {
    bool held = op == OP_SET || op == OP_DELETE;
    CHECK_CODE(perform(buffering_client(server), op, STR(operation_name(op))),
               held ? MEMCACHED_BUFFERED : code_if_missing(op));
  }
}

static void by_flushing(memcached_st *memc) { CHECK_OK(memcached_flush_buffers(memc)); }
static void by_reading(memcached_st *memc) { CHECK_GET_RC(memc, "other", NOTFOUND); }
static void by_adding(memcached_st *memc) { CHECK_OK(perform(memc, OP_ADD, STR("added"))); }
static void by_resetting(memcached_st *memc) { CHECK_OK(memcached_reset(memc)); }
static void by_filling(memcached_st *memc) {
  for (int i = 0; i < 70; i++) CHECK_RC(set_text(memc, "filler", repeated('x', 1000)), BUFFERED);
}

PROTOCOL_TEST(held_requests_leave) {
  void (*const ways[])(memcached_st *) = {by_flushing,  by_reading, by_adding,
                                          by_resetting, by_filling, memcached_quit};
  test_server *server = server_start();
  for (size_t i = 0; i < COUNT(ways); i++) {
    const char *key = text("way-%zu", i);
    check_context("%s", key);
    memcached_st *memc = buffering_client(server);
    CHECK_RC(set_text(memc, key, "value"), BUFFERED);
    CHECK(!raw_get(server, key));
    ways[i](memc);
    CHECK_EVENTUALLY(raw_holds(server, key, "value"));
  }
}

PROTOCOL_TEST(free_delivers_held_requests_in_order) {
  test_server *server = server_start();
  memcached_st *memc = memcached_clone(NULL, buffering_client(server));
  CHECK_RC(set_text(memc, "gone", "value"), BUFFERED);
  CHECK_RC(memcached_delete(memc, STR("gone"), 0), BUFFERED);
  CHECK_RC(set_text(memc, "kept", "value"), BUFFERED);
  memcached_free(memc);
  CHECK_STR(raw_get(server, "kept"), "value");
  CHECK(!raw_get(server, "gone"));
}

PROTOCOL_TEST(a_buffered_call_connects_at_once) {
  CHECK_RC(set_text(buffering_client(server_down()), "key", "value"), CONNECTION_FAILURE);
}

static bool waits_under_noreply(operation op) { return is_lookup(op) || op == OP_TOUCH; }

PROTOCOL_TEST(noreply_hides_outcomes_except_of_lookups_and_touch) {
  test_server *server = server_start();
  FOR_EACH_OPERATION(op) {
    memcached_st *memc = client_of(server);
    SET_BEHAVIOR(memc, NOREPLY, 1);
    CHECK_CODE(perform(memc, op, STR(operation_name(op))),
               waits_under_noreply(op) ? MEMCACHED_NOTFOUND : MEMCACHED_SUCCESS);
  }
}

PROTOCOL_TEST(noreply_sends_without_waiting) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, NOREPLY, 1);
  /* Opening a meta connection takes a reply. */
  CHECK_GET_RC(memc, "key", NOTFOUND);
  server_freeze(server);
  CHECK_OK(set_text(memc, "key", "a"));
  CHECK_OK(memcached_append(memc, STR("key"), STR("b"), 0, 0));
  server_thaw(server);
  CHECK_EVENTUALLY(raw_holds(server, "key", "ab"));
}

PROTOCOL_TEST(buffering_with_noreply) {
  test_server *server = server_start();
  memcached_st *memc = buffering_client(server);
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_CODE(set_text(memc, "key", "value"),
             protocol->binary ? MEMCACHED_BUFFERED : MEMCACHED_SUCCESS);
  CHECK(!raw_get(server, "key"));
  CHECK_GET(memc, "key", "value");
  CHECK_RC(memcached_delete(memc, STR("key"), 0), BUFFERED);
  CHECK_GET_RC(memc, "key", NOTFOUND);
}
