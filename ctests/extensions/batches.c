/* memcached_mset and memcached_mdelete. */
#include "secure.h"

typedef struct {
  size_t count;
  const char **keys, **values;
  size_t *key_lengths, *value_lengths;
  memcached_return_t *results;
} batch;

static void put_item(batch items, size_t index, const char *key, const char *value) {
  items.key_lengths[index] = strlen(items.keys[index] = key);
  items.value_lengths[index] = strlen(items.values[index] = value);
}

/* key-0=value-0, and so on. */
static batch batch_of(size_t count) {
  batch items = {count,
                 zeroed(count * sizeof *items.keys),
                 zeroed(count * sizeof *items.values),
                 zeroed(count * sizeof *items.key_lengths),
                 zeroed(count * sizeof *items.value_lengths),
                 zeroed(count * sizeof *items.results)};
  for (size_t i = 0; i < count; i++) put_item(items, i, text("key-%zu", i), text("value-%zu", i));
  return items;
}

static memcached_return_t *unwritten_results(batch items) {
  for (size_t i = 0; i < items.count; i++) items.results[i] = MEMCACHED_MAXIMUM_RETURN;
  return items.results;
}

static memcached_return_t store(memcached_st *memc, batch items) {
  return memcached_mset(memc, items.keys, items.key_lengths, items.values, items.value_lengths,
                        items.count, 0, NULL, unwritten_results(items));
}

static memcached_return_t erase(memcached_st *memc, batch items) {
  return memcached_mdelete(memc, items.keys, items.key_lengths, items.count,
                           unwritten_results(items));
}

static void check_all_results(batch items, memcached_return_t expected) {
  for (size_t i = 0; i < items.count; i++) CHECK_CODE(items.results[i], expected);
}

static uint32_t position_of(memcached_st *memc, const char *key) {
  return memcached_generate_hash(memc, STR(key));
}

PROTOCOL_TEST(items_reach_their_servers) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  batch items = batch_of(30);
  put_item(items, 7, "empty", "");
  uint32_t flags[30];
  for (size_t i = 0; i < items.count; i++) flags[i] = UINT32_MAX - i;
  CHECK_OK(memcached_mset(memc, items.keys, items.key_lengths, items.values, items.value_lengths,
                          items.count, 1000, flags, unwritten_results(items)));
  check_all_results(items, MEMCACHED_SUCCESS);
  for (size_t i = 0; i < items.count; i++) {
    test_server *home = servers[position_of(memc, items.keys[i])];
    CHECK_STR(raw_get(home, items.keys[i]), items.values[i]);
    CHECK_EQ(raw_flags(home, items.keys[i]), flags[i]);
    CHECK_TTL(home, items.keys[i], 1000);
  }
  CHECK_OK(memcached_mdelete(memc, items.keys, items.key_lengths, items.count, NULL));
  for (int i = 0; i < 3; i++) CHECK_EQ(raw_stat(servers[i], "curr_items"), 0);
}

PROTOCOL_TEST(a_missing_key_is_no_error_of_mdelete) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  batch items = batch_of(30);
  for (size_t i = 0; i < items.count; i += 3) CHECK_OK(set_text(memc, items.keys[i], "value"));
  CHECK_OK(erase(memc, items));
  for (size_t i = 0; i < items.count; i++)
    CHECK_CODE(items.results[i], i % 3 ? MEMCACHED_NOTFOUND : MEMCACHED_SUCCESS);
}

PROTOCOL_TEST(a_repeated_key_acts_in_order) {
  memcached_st *memc = client_of(server_start());
  batch items = batch_of(2);
  put_item(items, 1, "key-0", "later");
  CHECK_OK(store(memc, items));
  CHECK_GET(memc, "key-0", "later");
  CHECK_OK(erase(memc, items));
  CHECK_OK(items.results[0]);
  CHECK_RC(items.results[1], NOTFOUND);
}

PROTOCOL_TEST(a_bad_item_fails_alone) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  batch items = batch_of(7);
  put_item(items, 1, "large", repeated('v', 2 << 20));
  put_item(items, 3, repeated('k', 251), "value");
  put_item(items, 5, "", "value");
  CHECK_RC(store(memc, items), SOME_ERRORS);
  CHECK_RC(items.results[1], E2BIG);
  CHECK_RC(items.results[3], BAD_KEY_PROVIDED);
  CHECK_RC(items.results[5], BAD_KEY_PROVIDED);
  for (size_t i = 0; i < items.count; i += 2) {
    CHECK_OK(items.results[i]);
    CHECK_STR(raw_get(server, items.keys[i]), items.values[i]);
  }
  CHECK_RC(erase(memc, items), SOME_ERRORS);
  CHECK_RC(items.results[3], BAD_KEY_PROVIDED);
  CHECK_EQ(raw_stat(server, "curr_items"), 0);
}

TEST(a_key_cannot_smuggle_a_command) {
  test_server *server = server_start();
  batch items = batch_of(2);
  put_item(items, 1, "key\r\nflush_all", "value");
  CHECK_RC(store(client_of(server), items), SOME_ERRORS);
  CHECK_RC(items.results[1], BAD_KEY_PROVIDED);
  CHECK_RC(erase(client_of(server), items), SOME_ERRORS);
  CHECK_EQ(raw_stat(server, "cmd_flush"), 0);
}

PROTOCOL_TEST(a_dead_server_fails_only_its_keys) {
  test_server *live = server_start(), *dead = server_down();
  batch items = batch_of(40);
  memcached_return_t (*calls[])(memcached_st *, batch) = {store, erase};
  for (size_t call = 0; call < COUNT(calls); call++) {
    memcached_st *memc = CLIENT_OF(dead, live);
    CHECK_RC(calls[call](memc, items), SOME_ERRORS);
    CHECK_CONTAINS(memcached_last_error_message(memc), text(":%d", dead->port));
    for (size_t i = 0; i < items.count; i++)
      CHECK_CODE(items.results[i], position_of(memc, items.keys[i]) ? MEMCACHED_SUCCESS
                                                                    : MEMCACHED_CONNECTION_FAILURE);
  }
}

static bool mock_saw(const test_server *mock, const char *key) {
  size_t length;
  const char *received = mock_received(mock, &length);
  return memmem(received, length, STR(key));
}

static void check_sent_before_any_reply(memcached_return_t (*call)(memcached_st *, batch)) {
  test_server *mocks[] = {MOCK_START(MOCK_SILENCE), MOCK_START(MOCK_SILENCE)};
  memcached_st *memc = CLIENT_OF(mocks[0], mocks[1]);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 1500);
  batch items = batch_of(100);
  CHECK_RC(call(memc, items), SOME_ERRORS);
  check_all_results(items, MEMCACHED_TIMEOUT);
  for (size_t i = 0; i < items.count; i++)
    CHECK_EVENTUALLY(mock_saw(mocks[position_of(memc, items.keys[i])], items.keys[i]));
}

PROTOCOL_TEST(mset_is_pipelined) { check_sent_before_any_reply(store); }
PROTOCOL_TEST(mdelete_is_pipelined) { check_sent_before_any_reply(erase); }

TEST(replies_before_a_lost_connection_stand) {
  test_server *mock = MOCK_START({.reply = "STORED\r\n"}, {.reply = "SERVER_ERROR out of memory\r\n"},
                                 {.reply = "STORED\r\n", .hang_up = true});
  batch items = batch_of(4);
  CHECK_RC(store(client_of(mock), items), SOME_ERRORS);
  CHECK_OK(items.results[0]);
  CHECK_RC(items.results[1], SERVER_MEMORY_ALLOCATION_FAILURE);
  CHECK_OK(items.results[2]);
  CHECK_RC(items.results[3], CONNECTION_FAILURE);
}

static void check_large_batches(memcached_st *memc, const test_server *witness) {
  batch many = batch_of(under_valgrind() ? 2000 : 50000), heavy = batch_of(40);
  const char *value = repeated('v', 200000);
  for (size_t i = 0; i < heavy.count; i++) put_item(heavy, i, text("heavy-%zu", i), value);
  CHECK_OK(store(memc, many));
  CHECK_OK(store(memc, heavy));
  CHECK_EQ(raw_stat(witness, "curr_items"), many.count + heavy.count);
  CHECK(raw_holds(witness, "heavy-39", value));
  CHECK_OK(erase(memc, many));
  check_all_results(many, MEMCACHED_SUCCESS);
}

PROTOCOL_TEST(more_than_the_socket_buffers_hold) {
  test_server *server = server_start();
  check_large_batches(client_of(server), server);
}

/* memcached stalls on the part of a batch's last TLS record that its read did not take. */
PROTOCOL_TEST(a_batch_may_end_anywhere_in_a_tls_record) {
  memcached_st *memc = trusting_client_of(TLS_SERVER_START("server").secure);
  for (size_t size = 10; size < 40000; size += size / 2) {
    batch items = batch_of(40000 / (size + 200) + 2);
    const char *value = repeated('v', size);
    for (size_t i = 0; i < items.count; i++) put_item(items, i, text("%0200zu", i), value);
    check_context("values of %zu bytes", size);
    CHECK_OK(store(memc, items));
    CHECK_OK(erase(memc, items));
  }
}

PROTOCOL_TEST(over_tls) {
  tls_server server = TLS_SERVER_START("server");
  check_large_batches(trusting_client_of(server.secure), server.plain);
}

PROTOCOL_TEST(buffering_and_noreply_still_give_real_results) {
  test_server *server = server_start();
  const char *modes[] = {"--BUFFER-REQUESTS", "--NOREPLY"};
  for (size_t i = 0; i < COUNT(modes); i++) {
    check_context("%s", modes[i]);
    memcached_st *memc = configured_for(server, modes[i]);
    batch items = batch_of(3);
    CHECK(memcached_success(set_text(memc, "key-1", "earlier")));
    CHECK_OK(store(memc, items));
    CHECK_STR(raw_get(server, "key-1"), "value-1");
    CHECK_OK(erase(memc, items));
    CHECK_OK(erase(memc, items));
    check_all_results(items, MEMCACHED_NOTFOUND);
  }
}

PROTOCOL_TEST(a_restarted_server) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  batch items = batch_of(10);
  CHECK_OK(store(memc, items));
  server_restart(server);
  CHECK_OK(store(memc, items));
  CHECK_EQ(raw_stat(server, "curr_items"), 10);
}

PROTOCOL_TEST(by_key) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  const char *group = key_on(memc, 1);
  batch items = batch_of(20);
  CHECK_OK(memcached_mset_by_key(memc, STR(group), items.keys, items.key_lengths, items.values,
                                 items.value_lengths, items.count, 0, NULL, NULL));
  CHECK_EQ(raw_stat(servers[1], "curr_items"), 20);
  CHECK_EQ(raw_flags(servers[1], "key-0"), 0);
  CHECK_OK(memcached_mdelete_by_key(memc, STR(group), items.keys, items.key_lengths, items.count,
                                    unwritten_results(items)));
  check_all_results(items, MEMCACHED_SUCCESS);
  CHECK_EQ(raw_stat(servers[1], "curr_items"), 0);
}

PROTOCOL_TEST(namespace_and_encryption) {
  test_server *server = server_start();
  memcached_st *memc = configured_for(server, "--NAMESPACE=app");
  CHECK_OK(memcached_set_encoding_key(memc, STR("passphrase")));
  batch items = batch_of(3);
  CHECK_OK(store(memc, items));
  CHECK(raw_get(server, "appkey-2") && !raw_holds(server, "appkey-2", "value-2"));
  CHECK_GET(memc, "key-2", "value-2");
  CHECK_OK(erase(memc, items));
  CHECK_EQ(raw_stat(server, "curr_items"), 0);
}

PROTOCOL_TEST_IF(replicas, protocol->extended) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 2);
  batch items = batch_of(20);
  CHECK_OK(store(memc, items));
  for (int i = 0; i < 3; i++) CHECK_EVENTUALLY(raw_stat(servers[i], "curr_items") == 20);
  CHECK_OK(erase(memc, items));
  for (int i = 0; i < 3; i++) CHECK_EVENTUALLY(raw_stat(servers[i], "curr_items") == 0);
}

static memcached_return_t note_deletion(const memcached_st *memc, const char *key, size_t length) {
  const char **deleted = memcached_get_user_data(memc);
  *deleted = text("%s%.*s ", *deleted, (int) length, key);
  return MEMCACHED_SUCCESS;
}

TEST(the_delete_trigger_runs_for_each_deleted_key) {
  memcached_st *memc = client_of(server_start());
  const char *deleted = "";
  memcached_set_user_data(memc, &deleted);
  CHECK_OK(memcached_callback_set(memc, MEMCACHED_CALLBACK_DELETE_TRIGGER, note_deletion));
  CHECK_OK(set_text(memc, "key-0", "value"));
  CHECK_OK(set_text(memc, "key-2", "value"));
  CHECK_OK(erase(memc, batch_of(3)));
  CHECK_STR(deleted, "key-0 key-2 ");
}

TEST(a_refused_call_gives_every_key_its_code) {
  test_server *server = server_start();
  batch items = batch_of(2);
  const struct {
    memcached_st *memc;
    memcached_return_t code;
  } rows[] = {{NULL, MEMCACHED_INVALID_ARGUMENTS},
              {new_client(), MEMCACHED_NO_SERVERS},
              {udp_client_of(server), MEMCACHED_NOT_SUPPORTED}};
  for (size_t i = 0; i < COUNT(rows); i++) {
    CHECK_CODE(store(rows[i].memc, items), rows[i].code);
    check_all_results(items, rows[i].code);
    CHECK_CODE(erase(rows[i].memc, items), rows[i].code);
    check_all_results(items, rows[i].code);
  }
}

TEST(missing_arrays) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  batch no_keys = batch_of(2), no_values = batch_of(2), none = batch_of(2);
  no_keys.keys = no_values.values = NULL;
  none.count = 0;
  CHECK_RC(store(memc, no_keys), SOME_ERRORS);
  check_all_results(no_keys, MEMCACHED_BAD_KEY_PROVIDED);
  CHECK_RC(erase(memc, no_keys), SOME_ERRORS);
  check_all_results(no_keys, MEMCACHED_BAD_KEY_PROVIDED);
  CHECK_RC(store(memc, no_values), SOME_ERRORS);
  check_all_results(no_values, MEMCACHED_INVALID_ARGUMENTS);
  CHECK_RC(store(memc, none), INVALID_ARGUMENTS);
  CHECK_RC(erase(memc, none), INVALID_ARGUMENTS);
  CHECK_EQ(raw_stat(server, "cmd_set"), 0);
}
