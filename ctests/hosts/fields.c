/* The fields that programs read and write directly. consumers/test_fields.py has their offsets. */
#include "support.h"

PROTOCOL_TEST(the_handles_result_has_the_cas_of_the_last_get) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  for (uint32_t flags = 1; flags <= 2; flags++) {
    CHECK_OK(memcached_set(memc, STR("key"), STR("value"), 0, flags));
    CHECK_GET(memc, "key", "value");
    CHECK_EQ(memc->result.item_cas, raw_cas(server, "key"));
    CHECK_EQ(memcached_result_cas(&memc->result), raw_cas(server, "key"));
    CHECK_EQ(memc->result.item_flags, flags);
  }
  CHECK_OK(memcached_cas(memc, STR("key"), STR("newer"), 0, 0, memc->result.item_cas));
}

PROTOCOL_TEST(a_failed_get_clears_the_handles_result_unless_there_are_no_servers) {
  memcached_st *memc = client_of(server_start());
  memcached_return_t code;
  CHECK_OK(memcached_set(memc, STR("key"), STR("value"), 0, 7));
  CHECK_GET(memc, "key", "value");
  CHECK(!memcached_get(memc, STR(""), NULL, NULL, &code));
  CHECK_RC(code, BAD_KEY_PROVIDED);
  CHECK_EQ(memc->result.item_flags, 0);

  CHECK_GET(memc, "key", "value");
  memcached_servers_reset(memc);
  CHECK(!memcached_get(memc, STR("key"), NULL, NULL, &code));
  CHECK_RC(code, NO_SERVERS);
  CHECK_EQ(memc->result.item_flags, 7);
}

PROTOCOL_TEST(the_handles_result_follows_a_fetch_loop) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  CHECK_OK(MGET(memc, "red", "green", "blue"));
  CHECK_STR(defer(free, memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL)), "1");
  CHECK_EQ(memc->result.item_cas, raw_cas(server, "red"));
  CHECK(memcached_fetch_result(memc, &memc->result, NULL) == &memc->result);
  CHECK_STR(memcached_result_value(&memc->result), "22");
  CHECK_EQ(memc->result.item_cas, raw_cas(server, "green"));
  check_in_step(memc);
}

PROTOCOL_TEST(a_results_fields_and_functions_agree) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  memcached_result_st result;
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  CHECK_OK(memcached_set(memc, STR("key"), STR("value"), 0, 41));
  CHECK_OK(MGET(memc, "key"));
  CHECK(memcached_fetch_result(memc, memcached_result_create(memc, &result), NULL));
  CHECK(result.item_flags == 41 && result.item_cas == raw_cas(server, "key"));

  result.item_flags = 42;
  result.item_cas = 43;
  CHECK(memcached_result_flags(&result) == 42 && memcached_result_cas(&result) == 43);
  memcached_result_set_flags(&result, 44);
  memcached_result_set_expiration(&result, 45);
  CHECK(result.item_flags == 44 && result.item_expiration == 45);
  memcached_result_reset(&result);
  CHECK(!result.item_flags && !result.item_cas && !result.item_expiration);
  memcached_result_free(&result);
}

static memcached_return_t load_through_fields(const memcached_st *memc, const char *key,
                                              size_t length, memcached_result_st *result) {
  CHECK(memc);
  result->item_flags = 7;
  result->item_expiration = 1000;
  return memcached_result_set_value(result, key, length);
}

PROTOCOL_TEST(read_through_stores_what_the_fields_say) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load_through_fields));
  CHECK_GET(memc, "key", "key");
  CHECK_EQ(raw_flags(server, "key"), 7);
  CHECK_TTL(server, "key", 1000);
}

TEST(number_of_hosts_follows_every_change) {
  memcached_st *memc = new_client();
  CHECK_EQ(memc->number_of_hosts, 0);
  CHECK_EQ(add_named_servers(memc, 1)->number_of_hosts, 3);
  CHECK_EQ(managed(memcached_clone(NULL, memc))->number_of_hosts, 3);
  memcached_server_list_st list = memcached_servers_parse("delta,epsilon");
  CHECK_OK(memcached_server_push(memc, list));
  memcached_server_list_free(list);
  CHECK_EQ(memc->number_of_hosts, 5);
  memcached_servers_reset(memc);
  CHECK_EQ(memc->number_of_hosts, 0);
  CHECK_OK(memcached_push(memc, configured("--SERVER=alpha --SERVER=beta")));
  CHECK_EQ(memc->number_of_hosts, 2);
  CHECK_EQ(configured("--SERVER=alpha")->number_of_hosts, 1);
  CHECK_OK(memcached_reset(memc));
  CHECK_EQ(memc->number_of_hosts, 0);
}

static uint32_t constant_hash(const char *key, size_t length, void *hash) {
  CHECK(key && length);
  return (uintptr_t) hash;
}

TEST(a_hash_set_on_the_field_places_keys) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  for (uintptr_t position = 0; position < 3; position++) {
    hashkit_set_custom_function(&memc->hashkit, constant_hash, (void *) position);
    CHECK_OK(set_text(memc, "key", "value"));
    CHECK_STR(raw_get(servers[position], "key"), "value");
    CHECK_STR(describe_placement(memc), repeated('0' + position, 12));
  }
  CHECK_STR(describe_placement(managed(memcached_clone(NULL, memc))), repeated('2', 12));
}

TEST(the_field_and_the_behaviour_are_one_setting) {
  memcached_st *memc = new_client();
  SET_BEHAVIOR(memc, HASH, MEMCACHED_HASH_MD5);
  CHECK_EQ(hashkit_get_function(&memc->hashkit), HASHKIT_HASH_MD5);
  CHECK_EQ(hashkit_set_function(&memc->hashkit, HASHKIT_HASH_CRC), HASHKIT_SUCCESS);
  CHECK_EQ(GET_BEHAVIOR(memc, HASH), MEMCACHED_HASH_CRC);
}

TEST(the_hashkit_stays_put_across_a_reset) {
  memcached_st storage;
  memcached_st *handles[] = {new_client(), memcached_create(&storage)};
  for (size_t i = 0; i < COUNT(handles); i++) {
    memcached_st *memc = handles[i];
    const hashkit_st *kit = memcached_get_hashkit(memc);
    CHECK(kit == &memc->hashkit);
    SET_BEHAVIOR(memc, HASH, MEMCACHED_HASH_MD5);
    CHECK_OK(memcached_reset(memc));
    CHECK(memcached_get_hashkit(memc) == kit);
    CHECK_EQ(hashkit_digest(kit, STR("key")), libhashkit_one_at_a_time(STR("key")));
    SET_BEHAVIOR(memc, HASH, MEMCACHED_HASH_CRC);
    CHECK_EQ(hashkit_digest(kit, STR("key")), libhashkit_crc32(STR("key")));
  }
  memcached_free(&storage);
}

TEST(a_handle_may_be_given_its_own_hashkit) {
  memcached_st *memc = new_client();
  SET_BEHAVIOR(memc, HASH, MEMCACHED_HASH_MD5);
  CHECK_OK(memcached_set_hashkit(memc, &memc->hashkit));
  CHECK_EQ(GET_BEHAVIOR(memc, HASH), MEMCACHED_HASH_MD5);
}
