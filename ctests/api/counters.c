/* Increment and decrement, and the number that they report. */
#include "support.h"

#define CHECK_COUNTER(call, code, expected)                                                        \
  do {                                                                                             \
    uint64_t counter = 12345;                                                                      \
    CHECK_CODE(call, MEMCACHED_##code);                                                            \
    CHECK_EQ(counter, expected);                                                                   \
  } while (0)

PROTOCOL_TEST(up_wraps_and_down_stops_at_zero) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_text(memc, "n", "18446744073709551610"));
  CHECK_COUNTER(memcached_increment(memc, STR("n"), 4, &counter), SUCCESS, UINT64_MAX - 1);
  CHECK_COUNTER(memcached_increment(memc, STR("n"), 12, &counter), SUCCESS, 10);
  CHECK_COUNTER(memcached_decrement(memc, STR("n"), 3, &counter), SUCCESS, 7);
  CHECK_COUNTER(memcached_decrement(memc, STR("n"), UINT32_MAX, &counter), SUCCESS, 0);
}

PROTOCOL_TEST(by_key_offsets_have_64_bits) {
  const uint64_t large = UINT64_C(1) << 40;
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_text(memc, "n", "1"));
  CHECK_COUNTER(memcached_increment_by_key(memc, STR("g"), STR("n"), large, &counter), SUCCESS,
                large + 1);
  CHECK_COUNTER(memcached_decrement_by_key(memc, STR("g"), STR("n"), large, &counter), SUCCESS, 1);
}

PROTOCOL_TEST(the_number_after_a_failure) {
  memcached_st *memc = new_client();
  CHECK_COUNTER(memcached_increment(memc, STR("n"), 1, &counter), NO_SERVERS, 12345);
  add_server(memc, server_start());
  CHECK_COUNTER(memcached_increment(memc, STR(""), 1, &counter), BAD_KEY_PROVIDED, 12345);
  CHECK_COUNTER(memcached_decrement(memc, STR("n"), 1, &counter), NOTFOUND, UINT64_MAX);
}

PROTOCOL_TEST(noreply_reports_no_number) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_text(memc, "n", "1"));
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_COUNTER(memcached_increment(memc, STR("n"), 5, &counter), SUCCESS, UINT64_MAX);
  CHECK_GET(memc, "n", "6");
}

PROTOCOL_TEST_IF(initial_values, protocol->extended) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  for (uint64_t round = 0; round < 2; round++) {
    CHECK_COUNTER(memcached_increment_with_initial(memc, STR("up"), 5, 50, 1000, &counter), SUCCESS,
                  50 + 5 * round);
    CHECK_COUNTER(memcached_decrement_with_initial(memc, STR("down"), 5, 50, 0, &counter), SUCCESS,
                  50 - 5 * round);
  }
  CHECK_TTL(server, "up", 1000);
  CHECK_EQ(raw_ttl(server, "down"), -1);
}

PROTOCOL_TEST_IF(not_add_creates_nothing, protocol->extended) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  const time_t not_add[] = {MEMCACHED_EXPIRATION_NOT_ADD, -1};
  for (size_t i = 0; i < COUNT(not_add); i++)
    CHECK_COUNTER(memcached_increment_with_initial(memc, STR("n"), 1, 5, not_add[i], &counter),
                  NOTFOUND, UINT64_MAX);
  CHECK(!raw_get(server, "n"));
}

TEST(text_has_no_initial_values) {
  memcached_st *memc = client_of(server_start());
  CHECK_RC(perform(memc, OP_INCREMENT_WITH_INITIAL, STR("n")), INVALID_ARGUMENTS);
  CHECK_RC(perform_by_key(memc, OP_DECREMENT_WITH_INITIAL, STR("g"), STR("n")), INVALID_ARGUMENTS);
}
