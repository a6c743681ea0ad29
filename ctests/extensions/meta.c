/* What is particular to the meta protocol. The tests under api/ run the whole API over it. */
#include "copies.h"
#include "installed_server.h"
#include "secure.h"

static memcached_st *meta_client_of(const test_server *server) {
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, META_PROTOCOL, 1);
  return memc;
}

static memcached_st *binary_client_of(const test_server *server) {
  return configured_for(server, "--BINARY-PROTOCOL");
}

/* Of the three protocols, only meta takes this key and calls a second add of it NOTSTORED. */
static void check_speaks_meta(memcached_st *memc) {
  CHECK_OK(set_text(memc, "two words", "value"));
  CHECK_RC(perform(memc, OP_ADD, STR("two words")), NOTSTORED);
}

TEST(by_behavior_and_by_option_and_in_copies) {
  NEEDS_META();
  test_server *server = server_start();
  CHECK(!GET_BEHAVIOR(new_client(), META_PROTOCOL));
  check_speaks_meta(meta_client_of(server));
  memcached_st *memc = configured_for(server, "--META-PROTOCOL");
  CHECK(GET_BEHAVIOR(memc, META_PROTOCOL));
  check_copies(memc, check_speaks_meta);
}

TEST(meta_clears_binary_and_binary_wins) {
  NEEDS_META();
  memcached_st *memc = binary_client_of(server_start());
  check_round_trip(memc);
  SET_BEHAVIOR(memc, META_PROTOCOL, 1);
  CHECK(!GET_BEHAVIOR(memc, BINARY_PROTOCOL));
  check_speaks_meta(memc);
  SET_BEHAVIOR(memc, BINARY_PROTOCOL, 1);
  CHECK_RC(perform(memc, OP_ADD, STR("two words")), DATA_EXISTS);
  SET_BEHAVIOR(memc, BINARY_PROTOCOL, 0);
  check_speaks_meta(memc);
  SET_BEHAVIOR(memc, META_PROTOCOL, 0);
  CHECK_RC(set_text(memc, "two words", "value"), BAD_KEY_PROVIDED);
}

/* A refused `ms` would cost the old item, whatever its mode. */
TEST(only_conditional_stores_are_classic_commands) {
  const char *verbs[OP_COUNT] = {"ms", "add", "replace", "append", "prepend", "cas", "md", "mg",
                                 "ma", "ma",  "mg",      "mg",     "mg",      "ma",  "ma"};
  for (operation op = OP_SET; op < OP_COUNT; op++) {
    check_context("%s", operation_name(op));
    test_server *mock = MOCK_START({.reply = "SERVER_ERROR busy\r\n"});
    CHECK_RC(perform(meta_client_of(mock), op, STR("key")), SERVER_ERROR);
    CHECK_CONTAINS(mock_received(mock, NULL), text("mn\r\n%s key ", verbs[op]));
  }
}

TEST(any_byte_in_a_key_names_the_same_item_as_in_binary) {
  NEEDS_META();
  test_server *server = server_start();
  memcached_st *meta = meta_client_of(server), *binary = binary_client_of(server);
  for (int byte = 0; byte < 256; byte++) {
    check_context("byte %d", byte);
    const char key[] = {'<', byte, '>'}, *keys[] = {key};
    CHECK_OK(perform(meta, OP_ADD, key, sizeof key));
    CHECK_OK(perform(binary, OP_GET, key, sizeof key));
    CHECK_OK(memcached_mget(meta, keys, (size_t[]){sizeof key}, 1));
    memcached_result_st *result = memcached_fetch_result(meta, NULL, NULL);
    CHECK(result);
    CHECK_BYTES(memcached_result_key_value(result), memcached_result_key_length(result), key,
                sizeof key);
    memcached_result_free(result);
  }
  CHECK_EQ(raw_stat(server, "curr_items"), 256);
}

PROTOCOL_TEST_IF(the_longest_encoded_key, protocol->behavior == MEMCACHED_BEHAVIOR_META_PROTOCOL) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_namespace(memc, "app:"));
  const char *longest = repeated(' ', 186 - 4), *too_long = repeated(' ', 187 - 4);
  FOR_EACH_OPERATION(op) {
    CHECK_OK(set_text(memc, longest, "1"));
    CHECK_CODE(perform(memc, op, STR(longest)), code_if_present(op));
    CHECK_CODE(perform(memc, op, STR(too_long)),
               is_lookup(op) ? MEMCACHED_NOTFOUND : MEMCACHED_BAD_KEY_PROVIDED);
  }
  CHECK_OK(set_text(memc, repeated('k', 250 - 4), "1"));
}

TEST(text_reads_what_meta_stores) {
  NEEDS_META();
  test_server *server = server_start();
  memcached_st *memc = meta_client_of(server);
  CHECK_OK(memcached_set(memc, STR("key"), STR("a"), 1000, UINT32_MAX));
  CHECK_OK(memcached_append(memc, STR("key"), STR("b"), 5000, 1));
  CHECK_STR(raw_get(server, "key"), "ab");
  CHECK_EQ(raw_flags(server, "key"), UINT32_MAX);
  CHECK_TTL(server, "key", 1000);
}

static void *answer_error(void *listener) {
  int connection = accept(((test_server *) listener)->reservation, NULL, NULL);
  CHECK(recv(connection, &(char){0}, 1, MSG_PEEK) == 1);
  CHECK(send(connection, BYTES("ERROR\r\n"), MSG_NOSIGNAL) > 0);
  char *received = read_all(connection, NULL);
  close(connection);
  return received;
}

/* Such a server would take the value of an `ms` for a command. */
TEST(a_server_without_meta_is_sent_no_value) {
  test_server *old_server = listener_start();
  pthread_t thread = start_thread(answer_error, old_server);
  memcached_st *memc = meta_client_of(old_server);
  CHECK_RC(set_text(memc, "key", "flush_all"), NOT_SUPPORTED);
  CHECK_CONTAINS(memcached_last_error_message(memc), "meta protocol");
  memcached_quit(memc);
  CHECK(!strstr(join_thread(thread), "flush_all"));
}
