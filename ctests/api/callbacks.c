/* The callback slots: read-through, delete trigger, clone and cleanup. */
#include "support.h"

static const char *calls = "";
static memcached_return_t verdict;

static memcached_return_t note_key(const memcached_st *memc, const char *key, size_t length) {
  CHECK(memc);
  calls = text("%s%.*s ", calls, (int) length, key);
  return verdict;
}

static memcached_return_t load(const memcached_st *memc, const char *key, size_t length,
                               memcached_result_st *result) {
  CHECK_EQ(memcached_result_length(result), 0);
  CHECK_OK(memcached_result_set_value(result, STR("loaded")));
  memcached_result_set_flags(result, 33);
  return note_key(memc, key, length);
}

TEST(slots) {
  const memcached_callback_t slots[] = {
      MEMCACHED_CALLBACK_USER_DATA, MEMCACHED_CALLBACK_CLEANUP_FUNCTION,
      MEMCACHED_CALLBACK_CLONE_FUNCTION, MEMCACHED_CALLBACK_GET_FAILURE,
      MEMCACHED_CALLBACK_DELETE_TRIGGER};
  memcached_st *memc = new_client();
  for (size_t i = 0; i < COUNT(slots); i++) {
    memcached_return_t code;
    CHECK(!memcached_callback_get(memc, slots[i], &code));
    CHECK_RC(code, FAILURE);
    CHECK_OK(memcached_callback_set(memc, slots[i], (void *) note_key));
    CHECK(memcached_callback_get(memc, slots[i], &code) == (void *) note_key);
    CHECK_OK(code);
    CHECK_OK(memcached_callback_set(memc, slots[i], NULL));
  }
  for (int retired = 4; retired <= 6; retired++)
    CHECK_OK(memcached_callback_set(memc, retired, (void *) note_key));
  CHECK_RC(SET_CALLBACK(memc, MAX, note_key), INVALID_ARGUMENTS);
}

static memcached_st *loading_client(const test_server *server, memcached_return_t outcome) {
  memcached_st *memc = client_of(server);
  verdict = outcome;
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load));
  return memc;
}

PROTOCOL_TEST(read_through_stores_and_returns) {
  test_server *server = server_start();
  memcached_st *memc = loading_client(server, MEMCACHED_SUCCESS);
  CHECK_OK(set_namespace(memc, "app:"));
  uint32_t flags;
  CHECK_STR(defer(free, memcached_get(memc, STR("key"), NULL, &flags, NULL)), "loaded");
  CHECK_EQ(flags, 33);
  CHECK_EQ(raw_flags(server, "app:key"), 33);
  CHECK_GET(memc, "key", "loaded");
  CHECK_RC(perform(memc, OP_MGET, STR("other")), NOTFOUND);
  CHECK_STR(calls, "key ");
}

PROTOCOL_TEST(read_through_may_buffer_its_store) {
  test_server *server = server_start();
  memcached_st *memc = loading_client(server, MEMCACHED_BUFFERED);
  memcached_return_t code;
  CHECK_STR(defer(free, memcached_get(memc, STR("key"), NULL, NULL, &code)), "loaded");
  CHECK_RC(code, BUFFERED);
  CHECK(!GET_BEHAVIOR(memc, BUFFER_REQUESTS));
  CHECK_GET(memc, "key", "loaded");
}

PROTOCOL_TEST(read_through_may_decline) {
  test_server *server = server_start();
  CHECK_GET_RC(loading_client(server, MEMCACHED_FAILURE), "key", NOTFOUND);
  CHECK(!raw_get(server, "key"));
}

PROTOCOL_TEST(read_through_is_not_for_errors) {
  CHECK_GET_RC(loading_client(server_down(), MEMCACHED_SUCCESS), "key", CONNECTION_FAILURE);
  CHECK_STR(calls, "");
}

PROTOCOL_TEST(delete_trigger_needs_replies) {
  const memcached_behavior_t modes[] = {MEMCACHED_BEHAVIOR_NOREPLY,
                                        MEMCACHED_BEHAVIOR_BUFFER_REQUESTS};
  test_server *server = server_start();
  for (size_t i = 0; i < COUNT(modes); i++) {
    memcached_st *memc = client_of(server);
    CHECK_OK(SET_CALLBACK(memc, DELETE_TRIGGER, note_key));
    CHECK_OK(memcached_behavior_set(memc, modes[i], 1));
    CHECK_RC(memcached_delete(memc, STR("key"), 0), INVALID_ARGUMENTS);
    CHECK_RC(SET_CALLBACK(memc, DELETE_TRIGGER, note_key), INVALID_ARGUMENTS);
  }
}

static memcached_return_t on_clone(memcached_st *copy, const memcached_st *source) {
  CHECK_STR(describe_servers(copy), describe_servers(source));
  memcached_set_user_data(copy, "copy");
  return MEMCACHED_FAILURE;
}

static memcached_return_t on_cleanup(const memcached_st *memc) {
  return note_key(memc, STR((const char *) memcached_get_user_data(memc)));
}

TEST(clone_and_cleanup) {
  memcached_st *source = add_named_servers(memcached_create(NULL), 1);
  memcached_set_user_data(source, "source");
  CHECK_OK(SET_CALLBACK(source, CLONE_FUNCTION, on_clone));
  CHECK_OK(SET_CALLBACK(source, CLEANUP_FUNCTION, on_cleanup));
  memcached_free(memcached_clone(NULL, source));
  CHECK_OK(memcached_reset(source));
  memcached_free(source);
  CHECK_STR(calls, "copy source ");
}
