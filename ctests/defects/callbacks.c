/* The read-through and delete callbacks. */
#include "support.h"

static const char *loaded_value = "loaded";

static memcached_return_t load(const memcached_st *memc, const char *key, size_t length,
                               memcached_result_st *result) {
  CHECK(memc && key && length);
  memcached_result_set_expiration(result, 1000);
  return memcached_result_set_value(result, STR(loaded_value));
}

static memcached_st *loading(memcached_st *memc) {
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load));
  return memc;
}

PROTOCOL_TEST(read_through_honours_the_expiration) {
  test_server *server = server_start();
  CHECK_GET(loading(client_of(server)), "key", "loaded");
  CHECK_TTL(server, "key", 1000);
}

PROTOCOL_TEST(read_through_honours_the_group_key) {
  test_server *servers[3];
  memcached_st *memc = loading(start_trio(servers));
  const char *key = key_on(memc, 0);
  CHECK_OK(perform_by_key(memc, OP_GET, STR(key_on(memc, 2)), STR(key)));
  CHECK_STR(raw_get(servers[2], key), "loaded");
  CHECK(!raw_get(servers[0], key));
}

PROTOCOL_TEST(read_through_that_cannot_store_is_a_miss) {
  memcached_st *memc = loading(client_of(server_start()));
  loaded_value = repeated('x', 1 << 21);
  CHECK_GET_RC(memc, "key", NOTFOUND);
  loaded_value = "smaller";
  CHECK_GET(memc, "key", "smaller");
}

static const char *deleted = "";

static memcached_return_t note_deletion(const memcached_st *memc, const char *key, size_t length) {
  CHECK(memc);
  deleted = text("%s%.*s ", deleted, (int) length, key);
  return MEMCACHED_FAILURE;
}

PROTOCOL_TEST(the_delete_trigger_runs_after_each_success) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(SET_CALLBACK(memc, DELETE_TRIGGER, note_deletion));
  CHECK_OK(memcached_delete(memc, STR("red"), 0));
  CHECK_RC(memcached_delete(memc, STR("red"), 0), NOTFOUND);
  CHECK_OK(set_namespace(memc, "gr"));
  CHECK_OK(memcached_delete_by_key(memc, STR("group"), STR("een"), 0));
  CHECK_STR(deleted, "red een ");
}

TEST(reading_a_slot_that_holds_nothing) {
  const memcached_callback_t slots[] = {4, 5, 6, MEMCACHED_CALLBACK_MAX};
  for (size_t i = 0; i < COUNT(slots); i++) {
    memcached_return_t code = MEMCACHED_SUCCESS;
    CHECK(!memcached_callback_get(new_client(), slots[i], &code));
    CHECK(memcached_failed(code));
  }
}
