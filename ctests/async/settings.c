/* What an object takes from its handle, and what it leaves. */
#include "requests.h"

PROTOCOL_TEST(the_settings_are_a_copy) {
  test_server *server = server_start();
  memcached_st *memc = add_server(use_protocol(memcached_create(NULL)), server);
  CHECK_OK(set_namespace(memc, "before:"));
  memcached_async_st *async = async_of(memc);
  CHECK_OK(set_namespace(memc, "after:"));
  memcached_servers_reset(memc);
  CHECK_OK(loop_set(async, "one", "1").code);
  memcached_free(memc);
  CHECK_OK(loop_set(async, "two", "2").code);
  CHECK_STR(raw_get(server, "before:one"), "1");
  CHECK_STR(raw_get(server, "before:two"), "2");
  CHECK_STR(loop_get(async, "two").key, "two");
}

PROTOCOL_TEST(the_handle_stays_usable) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(MGET(memc, "red", "green"));
  memcached_async_st *async = async_of(memc);
  submit_get(async, 0, "blue");
  CHECK_STR(outcome_of(await_one(async)), "333");
  CHECK_STR(fetch_all(memc, NULL), "green=22 red=1");
}

static void check_placement(memcached_st *memc, test_server *servers[3], const char *prefix) {
  enum { KEYS = 16 };
  static int serial;
  const char *value = text("round-%d", ++serial);
  memcached_async_st *async = async_of(memc);
  for (int i = 0; i < KEYS; i++) submit_set(async, i, text("%d-key", i), value);
  await_all(async, KEYS);
  for (int i = 0; i < KEYS; i++) {
    const char *key = text("%d-key", i);
    CHECK_STR(raw_get(servers[memcached_generate_hash(memc, STR(key))], text("%s%s", prefix, key)),
              value);
  }
}

static uint32_t first_byte(const char *key, size_t length, void *offset) {
  return length ? key[0] + *(uint32_t *) offset : 0;
}

TEST(keys_go_where_the_handle_puts_them) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  check_placement(memc, servers, "");

  check_context("the caller's hash function");
  static uint32_t offset = 1;
  hashkit_st kit;
  CHECK(hashkit_create(&kit));
  CHECK_EQ(hashkit_set_custom_function(&kit, first_byte, &offset), HASHKIT_SUCCESS);
  memcached_st *custom = managed(memcached_clone(NULL, memc));
  CHECK_OK(memcached_set_hashkit(custom, &kit));
  hashkit_free(&kit);
  check_placement(custom, servers, "");

  check_context("a ring");
  SET_BEHAVIOR(memc, KETAMA_WEIGHTED, 1);
  check_placement(memc, servers, "");

  check_context("a namespace that is hashed");
  CHECK_OK(set_namespace(memc, "shop:"));
  SET_BEHAVIOR(memc, HASH_WITH_PREFIX_KEY, 1);
  check_placement(memc, servers, "shop:");
}

PROTOCOL_TEST(a_group_key_places_later_submissions) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  memcached_async_st *async = async_of(memc);
  const char *key = key_on(memc, 0);
  submit_set(async, 0, key, "own");
  CHECK_OK(memcached_async_set_group_key(async, STR(key_on(memc, 1))));
  submit_set(async, 1, key, "first group");
  submit_get(async, 2, key);
  CHECK_OK(memcached_async_set_group_key(async, "", 0));
  submit_get(async, 3, key);
  CHECK_OK(memcached_async_set_group_key(async, STR(key_on(memc, 2))));
  submit_get(async, 4, key);
  CHECK_OK(memcached_async_set_group_key(async, NULL, 0));
  submit_get(async, 5, key);
  const completion *all = await_all(async, 6);
  CHECK_STR(outcome_of(all[2]), "first group");
  CHECK_STR(outcome_of(all[3]), "own");
  CHECK_RC(all[4].code, NOTFOUND);
  CHECK_STR(outcome_of(all[5]), "own");
  CHECK_STR(raw_get(servers[1], key), "first group");
}

PROTOCOL_TEST(noreply_and_buffering_hide_no_outcome) {
  test_server *server = stock(server_start());
  const memcached_behavior_t modes[] = {MEMCACHED_BEHAVIOR_NOREPLY,
                                        MEMCACHED_BEHAVIOR_BUFFER_REQUESTS};
  for (size_t i = 0; i < COUNT(modes); i++) {
    memcached_st *memc = client_of(server);
    CHECK_OK(memcached_behavior_set(memc, modes[i], 1));
    memcached_async_st *async = async_of(memc);
    submit_set(async, 0, "number", "41");
    CHECK_OK(memcached_async_increment(async, 1, STR("number"), 1));
    CHECK_OK(memcached_async_add(async, 2, STR("red"), STR("7"), 0, 0));
    CHECK_OK(memcached_async_delete(async, 3, STR("missing")));
    const completion *all = await_all(async, 4);
    CHECK_OK(all[0].code);
    CHECK_STR(outcome_of(all[1]), "42");
    CHECK_CODE(all[2].code, code_if_present(OP_ADD));
    CHECK_RC(all[3].code, NOTFOUND);
  }
}

TEST(udp_is_not_supported) {
  test_server *server = SERVER_START(.udp = true);
  memcached_async_st *async = async_of(udp_client_of(server));
  CHECK_RC(loop_set(async, "key", "value").code, NOT_SUPPORTED);
  CHECK_RC(loop_get(async, "key").code, NOT_SUPPORTED);
  CHECK(!raw_get(server, "key"));
}

PROTOCOL_TEST(a_unix_socket) {
  check_service(async_of(client_of(SERVER_START(.transport = OVER_UNIX_SOCKET))));
}

static memcached_return_t forbid_read_through(const memcached_st *memc, const char *key,
                                              size_t length, memcached_result_st *result) {
  (void) memc, (void) result;
  FAIL("the read-through callback ran for %.*s", (int) length, key);
}

static memcached_return_t forbid_trigger(const memcached_st *memc, const char *key, size_t length) {
  (void) memc;
  FAIL("the delete callback ran for %.*s", (int) length, key);
}

TEST(callbacks_do_not_run) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, forbid_read_through));
  CHECK_OK(SET_CALLBACK(memc, DELETE_TRIGGER, forbid_trigger));
  memcached_async_st *async = async_of(memc);
  CHECK_RC(loop_get(async, "missing").code, NOTFOUND);
  CHECK_OK(memcached_async_delete(async, 0, STR("red")));
  CHECK_OK(await_one(async).code);
}

PROTOCOL_TEST_IF(replicas_are_written_and_read, protocol->extended) {
  test_server *primary = server_start(), *replica = server_start();
  memcached_st *memc = CLIENT_OF(primary, replica);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 1);
  memcached_async_st *async = async_of(memc);
  const char *key = key_on(memc, 0);
  CHECK_OK(loop_set(async, key, "value").code);
  RUN_UNTIL(async, raw_holds(replica, key, "value"));
  server_stop(primary);
  CHECK_LOOP_GET(async, key, "value");
}
