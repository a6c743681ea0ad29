/* Each call gets its own reply, whatever earlier calls left on the connection. */
#include "support.h"

static memcached_return_t expected_of(memcached_st *memc, operation op, memcached_return_t code) {
  bool held = GET_BEHAVIOR(memc, BUFFER_REQUESTS) && (op == OP_SET || op == OP_DELETE);
  return held ? MEMCACHED_BUFFERED : code;
}

/* Runs each operation straight after `disturb`, on a present and on a missing key. */
static void check_after(void (*disturb)(memcached_st *), memcached_st *memc, test_server *server) {
  FOR_EACH_OPERATION(op) {
    const char *present = text("present-%d", op), *missing = text("missing-%d", op);
    raw_set(server, present, "1");
    disturb(memc);
    CHECK_CODE(perform(memc, op, STR(present)), expected_of(memc, op, code_if_present(op)));
    disturb(memc);
    CHECK_CODE(perform(memc, op, STR(missing)), expected_of(memc, op, code_if_missing(op)));
    disturb(memc);
    check_in_step(memc);
  }
}

#define TEST_AFTER(disturb, buffering)                                                             \
  PROTOCOL_TEST(after_##disturb) {                                                                 \
    test_server *server = stock(server_start());                                                   \
    memcached_st *memc = client_of(server);                                                        \
    SET_BEHAVIOR(memc, BUFFER_REQUESTS, buffering);                                                \
    check_after(disturb, memc, server);                                                            \
  }

static const char *oversized(void) {
  static const char *value;
  return value ? value : (value = repeated('x', (1 << 20) + 1));
}

static void an_unread_multi_get(memcached_st *memc) { CHECK_OK(MGET(memc, "blue", "green")); }
TEST_AFTER(an_unread_multi_get, false)

static void a_half_read_multi_get(memcached_st *memc) {
  an_unread_multi_get(memc);
  CHECK_STR(defer(free, memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL)), "333");
}
TEST_AFTER(a_half_read_multi_get, false)

static void buffered_writes(memcached_st *memc) {
  CHECK_RC(set_text(memc, "other", "value"), BUFFERED);
  CHECK_RC(memcached_delete(memc, STR("never-stored"), 0), BUFFERED);
}
TEST_AFTER(buffered_writes, true)

static void a_buffered_oversized_value(memcached_st *memc) {
  CHECK_RC(set_text(memc, "other", oversized()), BUFFERED);
}
TEST_AFTER(a_buffered_oversized_value, true)

static void quiet_failures(memcached_st *memc) {
  CHECK_OK(set_text(memc, "word", "no number"));
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_OK(perform(memc, OP_DELETE, STR("never-stored")));
  CHECK_OK(perform(memc, OP_REPLACE, STR("never-stored")));
  CHECK_OK(perform(memc, OP_ADD, STR("red")));
  CHECK_OK(perform(memc, OP_CAS, STR("red")));
  CHECK_OK(perform(memc, OP_INCREMENT, STR("word")));
  SET_BEHAVIOR(memc, NOREPLY, 0);
}
TEST_AFTER(quiet_failures, false)

static void a_quiet_oversized_value(memcached_st *memc) {
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_OK(set_text(memc, "other", oversized()));
  SET_BEHAVIOR(memc, NOREPLY, 0);
}
TEST_AFTER(a_quiet_oversized_value, false)

static void calls_that_wait_despite_noreply(memcached_st *memc) {
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_GET(memc, "blue", "333");
  CHECK_OK(memcached_touch(memc, STR("blue"), 0));
  CHECK_OK(memcached_version(memc));
  CHECK_OK(memcached_exist(memc, STR("blue")));
  SET_BEHAVIOR(memc, NOREPLY, 0);
}
TEST_AFTER(calls_that_wait_despite_noreply, false)

static void a_cas_of_zero(memcached_st *memc) {
  CHECK_RC(memcached_cas(memc, STR("never-stored"), STR("new"), 0, 0, 0), NOTFOUND);
  if (!protocol->binary)
    CHECK_RC(memcached_cas(memc, STR("red"), STR("new"), 0, 0, 0), DATA_EXISTS);
}
TEST_AFTER(a_cas_of_zero, false)

static void the_largest_numbers(memcached_st *memc) {
  CHECK_RC(memcached_cas(memc, STR("red"), STR("new"), 0, UINT32_MAX, UINT64_MAX), DATA_EXISTS);
  /* Whether a server takes such a time or not, it must not read the value as a command. */
  memcached_set(memc, STR("other"), STR("flush_all"), (time_t) 1 << (8 * sizeof(time_t) - 2), 0);
}
TEST_AFTER(the_largest_numbers, false)

static void counting_a_word(memcached_st *memc) {
  CHECK_OK(set_text(memc, "word", "no number"));
  int connected = open_descriptor_count();
  CHECK_RC(perform(memc, OP_INCREMENT, STR("word")), CLIENT_ERROR);
  CHECK_RC(perform(memc, OP_DECREMENT, STR("word")), CLIENT_ERROR);
  CHECK_EQ(open_descriptor_count(), connected);
}
TEST_AFTER(counting_a_word, false)

PROTOCOL_TEST_IF(after_a_delete_that_misses_on_a_replica, protocol->extended) {
  memcached_st *memc = CLIENT_OF(stock(server_start()), stock(server_start()));
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 1);
  for (int round = 0; round < 20; round++) {
    CHECK_RC(memcached_delete(memc, STR(key_on(memc, round % 2)), 0), NOTFOUND);
    check_in_step(memc);
  }
}

TEST(an_item_under_another_key_is_refused) {
  memcached_st *memc = client_of(MOCK_START({.reply = "VALUE theirs 0 6\r\nsecret\r\nEND\r\n"}));
  CHECK(memcached_fatal(perform(memc, OP_GET, STR("mine"))));
  CHECK(memcached_fatal(perform(memc, OP_MGET, STR("mine"))));
}

TEST(a_surplus_reply_is_not_the_next_calls) {
  memcached_st *memc =
      client_of(MOCK_START({.reply = "STORED\r\nSTORED\r\n"}, {.reply = "NOT_STORED\r\n"}));
  set_text(memc, "key", "value");
  CHECK(memcached_failed(perform(memc, OP_ADD, STR("key"))));
}

/* Answers one binary request with an item whose value is "7", under the request's own opaque. */
static void *answer_with_an_item(void *argument) {
  enum { HEADER = 24, OPAQUE = 12 };
  int client = (intptr_t) argument;
  char request[512];
  uint8_t item[] = {0x81, 0x0c, [3] = 1, [4] = 4, [11] = 6, [HEADER + 4] = 'k', '7'};
  if (recv(client, request, HEADER, MSG_WAITALL) == HEADER) {
    memcpy(item + OPAQUE, request + OPAQUE, sizeof(uint32_t));
    send(client, item, sizeof item, MSG_NOSIGNAL);
    while (recv(client, request, sizeof request, 0) > 0) continue;
  }
  close(client);
  return NULL;
}

/* Only in meta does a counter's number come as an item. */
PROTOCOL_TEST_IF(an_item_is_no_answer_to_a_binary_counter, protocol->binary) {
  memcached_st *memc = client_of(mock_start_serving(answer_with_an_item));
  uint64_t number;
  CHECK_RC(memcached_increment(memc, STR("count"), 1, &number), UNKNOWN_READ_FAILURE);
}
