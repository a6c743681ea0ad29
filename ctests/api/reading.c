/* get, mget and the three ways to fetch. */
#include "support.h"

static memcached_st *stocked_client(void) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(memcached_set(memc, STR("a"), STR("1"), 0, 0xfffffff1));
  CHECK_OK(set_text(memc, "b", "22"));
  CHECK_OK(memcached_set(memc, STR("empty"), NULL, 0, 0, 9));
  return memc;
}

static void check_get(memcached_st *memc, const char *key, memcached_return_t expected_code,
                      const char *expected_value, uint32_t expected_flags) {
  size_t length = 99;
  uint32_t flags = 99;
  memcached_return_t code;
  CHECK_STR(defer(free, memcached_get(memc, STR(key), &length, &flags, &code)), expected_value);
  CHECK_CODE(code, expected_code);
  CHECK_EQ(length, expected_value ? strlen(expected_value) : 0);
  CHECK_EQ(flags, expected_flags);
}

PROTOCOL_TEST(get_fills_its_outputs) {
  memcached_st *memc = stocked_client();
  check_get(memc, "a", MEMCACHED_SUCCESS, "1", 0xfffffff1);
  check_get(memc, "empty", MEMCACHED_SUCCESS, NULL, 9);
  check_get(memc, "absent", MEMCACHED_NOTFOUND, NULL, 0);
  check_get(memc, "", MEMCACHED_BAD_KEY_PROVIDED, NULL, 99);
}

PROTOCOL_TEST(fetch_does_not_terminate_the_key) {
  memcached_st *memc = stocked_client();
  char key[] = "###";
  size_t key_length, length;
  uint32_t flags;
  memcached_return_t code;
  CHECK_OK(MGET(memc, "absent", "a"));
  CHECK_STR(defer(free, memcached_fetch(memc, key, &key_length, &length, &flags, &code)), "1");
  CHECK_OK(code);
  CHECK_STR(key, "a##");
  CHECK(key_length == 1 && length == 1 && flags == 0xfffffff1);

  CHECK(!memcached_fetch(memc, key, &key_length, &length, &flags, &code));
  CHECK_RC(code, END);
  CHECK(!key[0] && !key_length && !length && !flags);
  CHECK(!memcached_fetch(memc, NULL, NULL, NULL, NULL, &code));
  CHECK_RC(code, NOTFOUND);
}

PROTOCOL_TEST(a_reused_result_ends_with_end_only_after_hits) {
  memcached_st *memc = stocked_client();
  memcached_return_t end;
  CHECK_OK(MGET(memc, "b", "absent", "empty", "a", "b"));
  CHECK_STR(fetch_all(memc, &end), "a=1 b=22 b=22 empty=");
  CHECK_RC(end, END);
  CHECK_OK(MGET(memc, "absent"));
  CHECK_STR(fetch_all(memc, &end), "");
  CHECK_RC(end, NOTFOUND);
}

PROTOCOL_TEST(new_results_end_with_notfound) {
  memcached_st *memc = stocked_client();
  memcached_return_t code;
  CHECK_OK(MGET(memc, "b"));
  memcached_result_st *result = memcached_fetch_result(memc, NULL, &code);
  CHECK_OK(code);
  CHECK_BYTES(memcached_result_value(result), memcached_result_length(result), STR("22"));
  memcached_result_free(result);
  CHECK(!memcached_fetch_result(memc, NULL, &code));
  CHECK_RC(code, NOTFOUND);
}

PROTOCOL_TEST(a_new_read_discards_unread_results) {
  memcached_st *memc = stocked_client();
  CHECK_OK(MGET(memc, "a", "empty"));
  CHECK_OK(MGET(memc, "b"));
  CHECK_STR(fetch_all(memc, NULL), "b=22");
  CHECK_OK(MGET(memc, "a", "empty"));
  CHECK_GET(memc, "b", "22");
  CHECK_STR(fetch_all(memc, NULL), "");
}

PROTOCOL_TEST(mget_checks_its_arguments) {
  memcached_st *memc = stocked_client();
  CHECK_RC(MGET(memc, NULL), INVALID_ARGUMENTS);
  CHECK_RC(memcached_mget(memc, NULL, NULL, 1), BAD_KEY_PROVIDED);
  CHECK_RC(MGET(memc, "a", ""), BAD_KEY_PROVIDED);
  CHECK_STR(fetch_all(memc, NULL), "");
}

static memcached_return_t refuse_a(const memcached_st *memc, memcached_result_st *result,
                                   void *context) {
  CHECK(memc && context);
  return *memcached_result_key_value(result) == 'a' ? MEMCACHED_FAILURE : MEMCACHED_SUCCESS;
}

PROTOCOL_TEST(fetch_execute) {
  memcached_st *memc = stocked_client();
  memcached_execute_fn callbacks[] = {collect_result, refuse_a, collect_result};
  const char *seen = "";
  CHECK_OK(MGET(memc, "absent"));
  CHECK_RC(memcached_fetch_execute(memc, callbacks, &seen, 1), NOTFOUND);
  CHECK_OK(MGET(memc, "a", "b"));
  CHECK_OK(memcached_fetch_execute(memc, callbacks, &seen, 1));
  CHECK_STR(seen, "a=1 b=22 ");

  seen = "";
  CHECK_OK(MGET(memc, "a", "b"));
  CHECK_RC(memcached_fetch_execute(memc, callbacks, &seen, 3), SOME_ERRORS);
  CHECK_STR(seen, "a=1 b=22 b=22 ");
}

PROTOCOL_TEST(mget_execute) {
  memcached_st *memc = stocked_client();
  const char *keys[] = {"a", "b"}, *seen = "";
  const size_t lengths[] = {1, 1};
  memcached_execute_fn callback = collect_result;
  memcached_return_t expected = protocol->extended ? MEMCACHED_SUCCESS : MEMCACHED_NOT_SUPPORTED;
  CHECK_CODE(memcached_mget_execute(memc, keys, lengths, 2, &callback, &seen, 1), expected);
  memcached_fetch_execute(memc, &callback, &seen, 1);
  CHECK_CODE(memcached_mget_execute_by_key(memc, STR("g"), keys, lengths, 1, &callback, &seen, 1),
             expected);
  memcached_fetch_execute(memc, &callback, &seen, 1);
  CHECK_STR(seen, protocol->extended ? "a=1 b=22 a=1 " : "");
}

PROTOCOL_TEST(many_keys_from_several_servers) {
  enum { KEYS = 1500 };
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  const char **keys = zeroed((KEYS + 1) * sizeof *keys);
  for (int i = 0; i < KEYS; i++) {
    keys[i] = text("%0100d", i);
    if (i % 3) CHECK_OK(memcached_set(memc, STR(keys[i]), STR(keys[i]), 0, i));
  }
  CHECK_OK(mget_text(memc, keys));

  int deliveries[KEYS] = {0};
  memcached_return_t code;
  memcached_result_st *result = memcached_result_create(memc, NULL);
  /* The last call frees the result. */
  while (memcached_fetch_result(memc, result, &code)) {
    uint32_t index = memcached_result_flags(result);
    CHECK_BYTES(memcached_result_key_value(result), memcached_result_key_length(result),
                STR(keys[index]));
    CHECK_BYTES(memcached_result_value(result), memcached_result_length(result), STR(keys[index]));
    deliveries[index]++;
  }
  CHECK_RC(code, END);
  for (int i = 0; i < KEYS; i++) CHECK_EQ(deliveries[i], i % 3 != 0);
}
