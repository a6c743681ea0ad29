/* A failure is reported as what it is: never as a miss, and never without a record. */
#include "support.h"

PROTOCOL_TEST(each_operation_reports_the_connect_error) {
  test_server *server = server_down();
  FOR_EACH_OPERATION(op) {
    memcached_st *memc = client_of(server);
    SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
    CHECK_RC(perform(memc, op, STR("key")), CONNECTION_FAILURE);
    CHECK_RC(perform(memc, op, STR("key")), SERVER_TEMPORARILY_DISABLED);
  }
}

static void check_each_operation_gives(mock_step step, memcached_return_t expected) {
  test_server *mock = mock_start(&step, 1);
  FOR_EACH_OPERATION(op) {
    memcached_st *memc = client_of(mock);
    CHECK_CODE(perform(memc, op, STR("key")), expected);
    CHECK_CODE(memcached_last_error(memc), expected);
    CHECK(strcmp(memcached_last_error_message(memc), "SUCCESS"));
  }
}

#define CHECK_REPLY_GIVES(line, name)                                                              \
  check_each_operation_gives((mock_step){.reply = line}, MEMCACHED_##name)
#define CHECK_STATUS_GIVES(number, name)                                                           \
  check_each_operation_gives((mock_step){.status = number}, MEMCACHED_##name)

PROTOCOL_TEST_IF(error_lines, !protocol->binary) {
  CHECK_REPLY_GIVES("ERROR\r\n", ERROR);
  CHECK_REPLY_GIVES("CLIENT_ERROR no\r\n", CLIENT_ERROR);
  CHECK_REPLY_GIVES("SERVER_ERROR no\r\n", SERVER_ERROR);
  CHECK_REPLY_GIVES("SERVER_ERROR out of memory\r\n", SERVER_MEMORY_ALLOCATION_FAILURE);
  CHECK_REPLY_GIVES("HTTP/1.1 400 Bad Request\r\n", UNKNOWN_READ_FAILURE);
  CHECK_REPLY_GIVES(text("SERVER_ERROR %s\r\n", repeated('x', 9000)), PROTOCOL_ERROR);
}

PROTOCOL_TEST_IF(error_statuses, protocol->binary) {
  CHECK_STATUS_GIVES(0x20, AUTH_FAILURE);
  CHECK_STATUS_GIVES(0x82, MEMORY_ALLOCATION_FAILURE);
  CHECK_STATUS_GIVES(0x86, UNKNOWN_READ_FAILURE);
  CHECK_REPLY_GIVES("HTTP/1.1 400 Bad Request\r\n\r\n", UNKNOWN_READ_FAILURE);
}

PROTOCOL_TEST(an_oversized_value_is_recorded) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  __typeof__(memcached_set) *stores[] = {memcached_set, memcached_add, memcached_replace,
                                         memcached_append, memcached_prepend};
  const char *value = repeated('x', (1 << 20) + 1);
  for (size_t i = 0; i < COUNT(stores); i++) {
    raw_set(server, "key", "old");
    CHECK_RC(stores[i](memc, STR("key"), STR(value), 0, 0), E2BIG);
    CHECK_RC(memcached_last_error(memc), E2BIG);
    CHECK_CONTAINS(memcached_last_error_message(memc), "ITEM TOO BIG");
  }
}

TEST(an_error_between_items) {
  memcached_st *memc = client_of(MOCK_START({.reply = "VALUE a 0 1\r\n1\r\nSERVER_ERROR no\r\n"}));
  memcached_return_t end;
  CHECK_OK(MGET(memc, "a", "b"));
  CHECK_STR(fetch_all(memc, &end), "a=1");
  CHECK_RC(end, SERVER_ERROR);
}

PROTOCOL_TEST(a_multi_get_with_one_server_down_in_either_key_order) {
  test_server *down = server_down(), *up = server_start();
  for (uint32_t first = 0; first < 2; first++) {
    memcached_st *memc = CLIENT_OF(down, up);
    raw_set(up, key_on(memc, 1), "value");
    CHECK_OK(MGET(memc, key_on(memc, first), key_on(memc, !first)));
    CHECK_RC(memcached_last_error(memc), CONNECTION_FAILURE);
    CHECK_STR(fetch_all(memc, NULL), text("%s=value", key_on(memc, 1)));
  }
}

static memcached_st *asking_each_of_three(test_server *servers[3], int answering, int timeout) {
  memcached_st *memc = start_trio(servers);
  CHECK_OK(memcached_version(memc));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, timeout);
  for (int i = 0; i < 3; i++) {
    raw_set(servers[i], key_on(memc, i), "value");
    if (i != answering) server_freeze(servers[i]);
  }
  CHECK_OK(MGET(memc, key_on(memc, 0), key_on(memc, 1), key_on(memc, 2)));
  return memc;
}

PROTOCOL_TEST(several_silent_servers_are_a_timeout) {
  test_server *servers[3];
  memcached_st *memc = asking_each_of_three(servers, -1, 100);
  memcached_return_t end;
  CHECK_STR(fetch_all(memc, &end), "");
  CHECK_RC(end, TIMEOUT);
  CHECK_RC(memcached_last_error(memc), TIMEOUT);
}

PROTOCOL_TEST(several_silent_servers_fail_fetch_execute) {
  test_server *servers[3];
  memcached_st *memc = asking_each_of_three(servers, -1, 100);
  const char *seen = "";
  memcached_execute_fn callback = collect_result;
  CHECK(memcached_fatal(memcached_fetch_execute(memc, &callback, &seen, 1)));
  CHECK_RC(memcached_last_error(memc), TIMEOUT);
}

PROTOCOL_TEST(silent_servers_do_not_hide_the_hits_of_another) {
  test_server *servers[3];
  memcached_st *memc = asking_each_of_three(servers, 2, 2000);
  memcached_return_t end;
  CHECK_STR(fetch_all(memc, &end), text("%s=value", key_on(memc, 2)));
  CHECK_RC(end, TIMEOUT);
}

/* Opening a meta connection takes a reply, so there mget itself meets the silence too. */
PROTOCOL_TEST(a_server_that_is_silent_from_the_start) {
  test_server *silent = server_start(), *answering = server_start();
  memcached_st *memc = CLIENT_OF(silent, answering);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 2000);
  raw_set(answering, key_on(memc, 1), "value");
  server_freeze(silent);
  bool meta = protocol->extended && !protocol->binary;
  CHECK_CODE(MGET(memc, key_on(memc, 0), key_on(memc, 1)),
             meta ? MEMCACHED_SOME_ERRORS : MEMCACHED_SUCCESS);
  memcached_return_t end;
  CHECK_STR(fetch_all(memc, &end), text("%s=value", key_on(memc, 1)));
  CHECK_RC(end, TIMEOUT);
}
