/* What each request does to a server, and what its completion holds. */
#include "installed_server.h"
#include "requests.h"

PROTOCOL_TEST(a_hit_and_a_miss) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  memcached_async_st *async = async_of(memc);
  CHECK_OK(memcached_async_set(async, 0, STR("key"), BYTES("a\0\r\nEND\r\n"), 1000, 0xfedcba98));
  submit_get(async, 1, "key");
  submit_get(async, 2, "missing");
  submit_set(async, 3, "empty", "");
  submit_get(async, 4, "empty");
  const completion *all = await_all(async, 5);

  CHECK_OK(all[0].code);
  CHECK_STR(all[0].key, "key");
  CHECK_TTL(server, "key", 1000);
  CHECK_OK(all[1].code);
  CHECK_BYTES(all[1].value, all[1].length, BYTES("a\0\r\nEND\r\n"));
  CHECK_EQ(all[1].flags, 0xfedcba98);
  CHECK_EQ(all[1].cas, raw_cas(server, "key"));
  CHECK_RC(all[2].code, NOTFOUND);
  CHECK_STR(all[2].key, "missing");
  CHECK_EQ(all[2].length, 0);
  CHECK_STR(all[2].message, memcached_strerror(NULL, MEMCACHED_NOTFOUND));
  CHECK_STR(outcome_of(all[4]), "");
}

PROTOCOL_TEST(requests_for_one_key_take_effect_in_order) {
  test_server *server = server_start();
  memcached_async_st *async = async_of(client_of(server));
  const struct {
    request_kind kind;
    const char *value;
    memcached_return_t code;
    const char *result;
  } steps[] = {
      {REPLACE, "0", code_if_missing(OP_REPLACE), ""},
      {ADD, "2", MEMCACHED_SUCCESS, ""},
      {ADD, "9", code_if_present(OP_ADD), ""},
      {GET, "", MEMCACHED_SUCCESS, "2"},
      {APPEND, "3", MEMCACHED_SUCCESS, ""},
      {PREPEND, "1", MEMCACHED_SUCCESS, ""},
      {INCREMENT, "", MEMCACHED_SUCCESS, "124"},
      {GAT, "", MEMCACHED_SUCCESS, "124"},
      {REPLACE, "50", MEMCACHED_SUCCESS, ""},
      {CAS, "0", MEMCACHED_DATA_EXISTS, ""},
      {DECREMENT, "", MEMCACHED_SUCCESS, "49"},
      {DELETE, "", MEMCACHED_SUCCESS, ""},
      {GET, "", MEMCACHED_NOTFOUND, ""},
      {TOUCH, "", MEMCACHED_NOTFOUND, ""},
      {SET, "last", MEMCACHED_SUCCESS, ""},
  };
  for (size_t i = 0; i < COUNT(steps); i++) {
    request step = plain_request(steps[i].kind, STR("key"));
    step.length = strlen(step.value = steps[i].value);
    CHECK_OK(submit(async, i, &step));
  }
  const completion *all = await_all(async, COUNT(steps));
  for (size_t i = 0; i < COUNT(steps); i++) {
    check_context("step %zu, %s", i, kind_name(steps[i].kind));
    CHECK_CODE(all[i].code, steps[i].code);
    CHECK_STR(all[i].value, steps[i].result);
  }
  CHECK_STR(raw_get(server, "key"), "last");
}

PROTOCOL_TEST(cas_and_expirations) {
  test_server *server = stock(server_start());
  memcached_async_st *async = async_of(client_of(server));
  uint64_t token = raw_cas(server, "red");
  CHECK_OK(memcached_async_cas(async, 0, STR("red"), STR("first"), 1000, 5, token));
  CHECK_OK(memcached_async_cas(async, 1, STR("red"), STR("second"), 0, 0, token));
  CHECK_OK(memcached_async_touch(async, 2, STR("green"), 2000));
  CHECK_OK(memcached_async_gat(async, 3, STR("blue"), 3000));
  raw_set(server, "black", "4444");
  CHECK_OK(memcached_async_gat(async, 4, STR("black"), 4000));
  const completion *all = await_all(async, 5);
  CHECK_OK(all[0].code);
  CHECK_RC(all[1].code, DATA_EXISTS);
  CHECK_OK(all[2].code);
  CHECK_STR(outcome_of(all[3]), "333");
  CHECK_STR(raw_get(server, "red"), "first");
  CHECK_EQ(raw_flags(server, "red"), 5);
  CHECK_TTL(server, "red", 1000);
  CHECK_TTL(server, "green", 2000);
  CHECK_TTL(server, "blue", 3000);
  CHECK_TTL(server, "black", 4000);
}

PROTOCOL_TEST(counters_have_64_bits) {
  test_server *server = stock(server_start());
  memcached_async_st *async = async_of(client_of(server));
  CHECK_OK(memcached_async_increment(async, 0, STR("red"), UINT64_MAX - 1));
  CHECK_OK(memcached_async_decrement(async, 1, STR("red"), UINT64_MAX));
  const completion *all = await_all(async, 2);
  CHECK_STR(outcome_of(all[0]), "18446744073709551615");
  CHECK_STR(outcome_of(all[1]), "0");
}

PROTOCOL_TEST_IF(counters_with_an_initial_value, protocol->extended) {
  test_server *server = server_start();
  memcached_async_st *async = async_of(client_of(server));
  CHECK_OK(memcached_async_increment_with_initial(async, 0, STR("up"), 5, 100, 1000));
  CHECK_OK(memcached_async_increment_with_initial(async, 1, STR("up"), 5, 100, 1000));
  CHECK_OK(memcached_async_decrement_with_initial(async, 2, STR("down"), 5, 50, 0));
  CHECK_OK(memcached_async_decrement_with_initial(async, 3, STR("down"), 5, 50, 0));
  CHECK_OK(memcached_async_increment_with_initial(async, 4, STR("never"), 5, 100,
                                                  MEMCACHED_EXPIRATION_NOT_ADD));
  const completion *all = await_all(async, 5);
  const char *expected[] = {"100", "105", "50", "45", code_text(MEMCACHED_NOTFOUND)};
  for (size_t i = 0; i < COUNT(expected); i++) CHECK_STR(outcome_of(all[i]), expected[i]);
  CHECK_TTL(server, "up", 1000);
}

PROTOCOL_TEST_IF(leases, !protocol->binary) {
  NEEDS_META();
  test_server *server = server_start();
  memcached_async_st *async = async_of(client_of(server));
  CHECK_OK(memcached_async_get_or_lease(async, 0, STR("page"), 30, 0));
  CHECK_OK(memcached_async_get_or_lease(async, 1, STR("page"), 30, 0));
  submit_set(async, 2, "page", "old");
  CHECK_OK(memcached_async_get_or_lease(async, 3, STR("page"), 30, 0));
  CHECK_OK(memcached_async_mark_stale(async, 4, STR("page"), 1000));
  CHECK_OK(memcached_async_get_or_lease(async, 5, STR("page"), 30, 0));
  CHECK_OK(memcached_async_get_or_lease(async, 6, STR("page"), 30, 0));
  const completion *all = await_all(async, 7);
  const struct {
    size_t tag;
    const char *outcome;
    memcached_lease_t lease;
  } verdicts[] = {{0, code_text(MEMCACHED_NOTFOUND), MEMCACHED_LEASE_WON},
                  {1, code_text(MEMCACHED_NOTFOUND), MEMCACHED_LEASE_WAIT},
                  {3, "old", MEMCACHED_LEASE_FRESH},
                  {5, "old", MEMCACHED_LEASE_WON},
                  {6, "old", MEMCACHED_LEASE_STALE}};
  for (size_t i = 0; i < COUNT(verdicts); i++) {
    check_context("request %zu", verdicts[i].tag);
    CHECK_STR(outcome_of(all[verdicts[i].tag]), verdicts[i].outcome);
    CHECK_EQ(all[verdicts[i].tag].lease, verdicts[i].lease);
  }
  CHECK_TTL(server, "page", 1000);
  CHECK_OK(memcached_async_cas(async, 0, STR("page"), STR("new"), 0, 0, all[5].cas));
  CHECK_OK(await_one(async).code);
}

/* More than a socket's buffers hold, in both directions at once. */
PROTOCOL_TEST(large_values) {
  enum { VALUES = 8, SIZE = 900000 };
  memcached_async_st *async = async_of(client_of(server_start()));
  for (int i = 0; i < VALUES; i++) {
    submit_set(async, 2 * i, "key", repeated('a' + i, SIZE + i));
    submit_get(async, 2 * i + 1, "key");
  }
  const completion *all = await_all(async, 2 * VALUES);
  for (int i = 0; i < VALUES; i++) {
    CHECK_OK(all[2 * i].code);
    CHECK_BYTES(all[2 * i + 1].value, all[2 * i + 1].length, repeated('a' + i, SIZE + i), SIZE + i);
  }
}

PROTOCOL_TEST(a_refusal_spares_its_neighbours) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(set_text(memc, "word", "letters"));
  memcached_async_st *async = async_of(memc);
  request refused[] = {plain_request(INCREMENT, STR("word")), plain_request(SET, STR("huge"))};
  refused[1].value = repeated('x', refused[1].length = 1 << 20);
  for (size_t i = 0; i < COUNT(refused); i++) {
    check_context("%s", kind_name(refused[i].kind));
    submit_get(async, 0, "green");
    CHECK_OK(submit(async, 1, &refused[i]));
    CHECK_OK(memcached_async_increment(async, 2, STR("red"), 1));
    const completion *all = await_all(async, 3);
    CHECK_STR(outcome_of(all[0]), "22");
    CHECK(memcached_failed(all[1].code));
    check_same_outcome(&refused[i], all[1], call_blocking(memc, &refused[i]));
    CHECK_STR(outcome_of(all[2]), text("%zu", 2 + i));
  }
}

static void check_each_kind_like_blocking(memcached_st *memc, const char *key, size_t length) {
  memcached_async_st *async = async_of(memc);
  for (request_kind kind = 0; kind < KIND_COUNT; kind++) {
    check_context("%s, with a key of %zu bytes", kind_name(kind), length);
    request asked = plain_request(kind, key, length);
    CHECK_OK(submit(async, 0, &asked));
    completion done = *await_all(async, 1);
    CHECK(done.code != MEMCACHED_SUCCESS);
    check_same_outcome(&asked, done, call_blocking(memc, &asked));
  }
}

PROTOCOL_TEST(bad_keys_come_back_as_completions) {
  memcached_st *memc = client_of(server_start());
  check_each_kind_like_blocking(memc, NULL, 0);
  check_each_kind_like_blocking(memc, NULL, 3);
  check_each_kind_like_blocking(memc, "", 0);
  check_each_kind_like_blocking(memc, STR(repeated('k', 251)));
  check_each_kind_like_blocking(memc, STR(repeated('k', 70000)));
  if (!protocol->extended) check_each_kind_like_blocking(memc, STR("two\r\nlines"));
  CHECK_OK(set_namespace(memc, "prefix:"));
  check_each_kind_like_blocking(memc, STR(repeated('k', 250)));
}

PROTOCOL_TEST(a_handle_without_servers) { check_each_kind_like_blocking(new_client(), STR("key")); }

PROTOCOL_TEST(bad_arguments_come_back_as_completions) {
  memcached_st *memc = client_of(server_start());
  memcached_async_st *async = async_of(memc);
  request bad[] = {plain_request(SET, STR("key")), plain_request(GET_OR_LEASE, STR("key"))};
  bad[0].value = NULL;
  bad[1].expiration = 0;
  for (size_t i = 0; i < COUNT(bad); i++) {
    check_context("%s", kind_name(bad[i].kind));
    CHECK_OK(submit(async, 0, &bad[i]));
    completion done = *await_all(async, 1);
    CHECK(memcached_failed(done.code));
    check_same_outcome(&bad[i], done, call_blocking(memc, &bad[i]));
  }
}

static size_t occurrences(const char *bytes, size_t length, const char *part) {
  size_t count = 0;
  for (const char *at = bytes; (at = memmem(at, bytes + length - at, STR(part))); at++) count++;
  return count;
}

TEST(neighbouring_gets_share_a_line) {
  test_server *mock = MOCK_START({.reply = "VALUE b 0 1\r\n2\r\nEND\r\n"}, {.reply = "STORED\r\n"},
                                 {.reply = "END\r\n"});
  memcached_async_st *async = async_of(client_of(mock));
  submit_get(async, 0, "a");
  submit_get(async, 1, "b");
  submit_get(async, 2, "c");
  submit_set(async, 3, "d", "4");
  submit_get(async, 4, "d");
  submit_get(async, 5, "e");
  const completion *all = await_all(async, 6);
  CHECK_STR(mock_received(mock, NULL), "get a b c\r\nset d 0 0 1\r\n4\r\nget d e\r\n");
  CHECK_RC(all[0].code, NOTFOUND);
  CHECK_STR(outcome_of(all[1]), "2");
  CHECK_RC(all[2].code, NOTFOUND);
}

PROTOCOL_TEST(no_request_waits_for_an_earlier_reply) {
  enum { GETS = 50 };
  test_server *silent = MOCK_START(MOCK_SILENCE);
  memcached_async_st *async = async_of(without_timeouts(client_of(silent)));
  for (int i = 0; i < GETS; i++) submit_get(async, i, text("wanted-%d", i));
  submit_set(async, GETS, "wanted-too", "value");
  size_t length;
  const char *received;
  RUN_UNTIL(async, (received = mock_received(silent, &length),
                    occurrences(received, length, "wanted-") == GETS + 1));
}

PROTOCOL_TEST(merged_gets_may_repeat_a_key) {
  enum { GETS = 3000 };
  const char *keys[] = {"red", "red", "missing", "blue", "missing", "missing", "red"};
  const char *miss = code_text(MEMCACHED_NOTFOUND);
  const char *values[] = {"1", "1", miss, "333", miss, miss, "1"};
  memcached_async_st *async = async_of(client_of(stock(server_start())));
  for (size_t i = 0; i < GETS; i++) submit_get(async, i, keys[i % COUNT(keys)]);
  const completion *all = await_all(async, GETS);
  for (size_t i = 0; i < GETS; i++) CHECK_STR(outcome_of(all[i]), values[i % COUNT(keys)]);
}
