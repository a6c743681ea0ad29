/* What a caller's result still holds after the fetch that ends a multi-get. */
#include "support.h"

static void check_holds_item(const memcached_result_st *result, const test_server *server) {
  CHECK_BYTES(memcached_result_key_value(result), memcached_result_key_length(result), STR("key"));
  CHECK_EQ(memcached_result_flags(result), 77);
  CHECK_EQ(memcached_result_cas(result), raw_cas(server, "key"));
  CHECK_EQ(memcached_result_length(result), 0);
}

static memcached_st *client_with_item(const test_server *server) {
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  CHECK_OK(memcached_set(memc, STR("key"), STR("value"), 0, 77));
  return memc;
}

static void fetch_to_the_end(memcached_st *memc, memcached_result_st *result,
                             memcached_return_t ending) {
  memcached_return_t code;
  while (memcached_fetch_result(memc, result, &code)) continue;
  CHECK_CODE(code, ending);
}

PROTOCOL_TEST(the_key_the_flags_and_the_cas_number_stay) {
  test_server *server = server_start();
  memcached_st *memc = client_with_item(server);
  const char *keys[] = {"key", "none"};
  const size_t lengths[] = {3, 4};
  for (int form = 0; form < 3; form++) {
    check_context("form %d", form);
    memcached_result_st result;
    memcached_result_create(memc, &result);
    CHECK_OK(form == 0   ? memcached_mget(memc, keys, lengths, 2)
             : form == 1 ? memcached_mget_by_key(memc, STR("group"), keys, lengths, 2)
                         : memcached_mgat(memc, keys, lengths, 2, 1000));
    fetch_to_the_end(memc, &result, MEMCACHED_END);
    check_holds_item(&result, server);
    fetch_to_the_end(memc, &result, MEMCACHED_NOTFOUND);
    CHECK_OK(MGET(memc, "none"));
    fetch_to_the_end(memc, &result, MEMCACHED_NOTFOUND);
    check_holds_item(&result, server);
    memcached_result_free(&result);
  }
}

PROTOCOL_TEST(a_cas_after_the_loop_sees_another_clients_update) {
  test_server *server = server_start();
  memcached_st *memc = client_with_item(server);
  memcached_result_st result;
  memcached_result_create(memc, &result);
  for (int interfering = 0; interfering < 2; interfering++) {
    CHECK_OK(MGET(memc, "key"));
    fetch_to_the_end(memc, &result, MEMCACHED_END);
    if (interfering) raw_set(server, "key", "theirs");
    CHECK_CODE(memcached_cas(memc, STR("key"), STR("mine"), 0, 0, memcached_result_cas(&result)),
               interfering ? MEMCACHED_DATA_EXISTS : MEMCACHED_SUCCESS);
    CHECK_STR(raw_get(server, "key"), interfering ? "theirs" : "mine");
  }
  memcached_result_free(&result);
}

TEST(they_stay_when_an_error_ends_the_loop) {
  memcached_st *memc =
      client_of(MOCK_START({.reply = "VALUE key 77 1 99\r\nv\r\n", .hang_up = true}));
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  memcached_result_st result;
  memcached_result_create(memc, &result);
  CHECK_OK(MGET(memc, "key", "other"));
  fetch_to_the_end(memc, &result, MEMCACHED_CONNECTION_FAILURE);
  CHECK_EQ(memcached_result_cas(&result), 99);
  CHECK_EQ(memcached_result_flags(&result), 77);
  memcached_result_free(&result);
}
