/* Result objects. */
#include "support.h"

#define CHECK_VALUE(result, expected)                                                              \
  CHECK_BYTES(memcached_result_value(result), memcached_result_length(result), STR(expected))

TEST(setting_a_value_appends) {
  memcached_result_st result;
  CHECK(memcached_result_create(new_client(), &result) == &result);
  CHECK_VALUE(&result, "");
  CHECK_OK(memcached_result_set_value(&result, STR("one")));
  CHECK_OK(memcached_result_set_value(&result, STR("two")));
  memcached_result_set_flags(&result, 42);
  CHECK_VALUE(&result, "onetwo");
  CHECK_EQ(memcached_result_flags(&result), 42);

  memcached_result_reset(&result);
  CHECK_VALUE(&result, "");
  CHECK_EQ(memcached_result_flags(&result), 0);
  CHECK_EQ(memcached_result_key_length(&result), 0);
  memcached_result_free(&result);
}

static memcached_result_st *fetched(memcached_st *memc, const char *key) {
  CHECK_OK(MGET(memc, key));
  memcached_result_st *result = memcached_fetch_result(memc, NULL, NULL);
  CHECK(result);
  return result;
}

PROTOCOL_TEST(a_taken_value_outlives_its_result) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_text(memc, "key", "value"));
  memcached_result_st *result = fetched(memc, "key");
  char *value = defer(free, memcached_result_take_value(result));
  CHECK_EQ(memcached_result_length(result), 0);
  CHECK(!memcached_result_take_value(result));
  memcached_result_free(result);
  CHECK_STR(value, "value");
}

PROTOCOL_TEST(cas_numbers) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  raw_set(server, "key", "value");
  for (int wanted = 0; wanted < 2; wanted++) {
    SET_BEHAVIOR(memc, SUPPORT_CAS, wanted);
    memcached_result_st *result = fetched(memc, "key");
    /* The meta protocol may volunteer it. */
    if (wanted || protocol->binary) CHECK_EQ(memcached_result_cas(result), raw_cas(server, "key"));
    else if (!protocol->extended) CHECK_EQ(memcached_result_cas(result), 0);
    memcached_result_free(result);
  }
}

PROTOCOL_TEST(an_array_of_results_keeps_each_item) {
  memcached_st *memc = client_of(server_start());
  const char *keys[] = {"first", "second", repeated('k', 250), NULL};
  memcached_result_st results[3];
  for (int i = 0; i < 3; i++) CHECK_OK(set_text(memc, keys[i], keys[2 - i]));
  CHECK_OK(mget_text(memc, keys));
  for (int i = 0; i < 3; i++)
    CHECK(memcached_fetch_result(memc, memcached_result_create(memc, &results[i]), NULL));
  memcached_quit(memc);
  for (int i = 0; i < 3; i++) {
    CHECK_BYTES(memcached_result_key_value(&results[i]), memcached_result_key_length(&results[i]),
                STR(keys[i]));
    CHECK_VALUE(&results[i], keys[2 - i]);
    memcached_result_free(&results[i]);
  }
}
