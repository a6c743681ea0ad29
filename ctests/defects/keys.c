/* Keys that cannot go on the wire, and group keys that are empty. */
#include "support.h"

static void check_never_sent(memcached_st *memc, const char *key, size_t length) {
  FOR_EACH_OPERATION(op) {
    memcached_return_t expected = is_lookup(op) ? MEMCACHED_NOTFOUND : MEMCACHED_BAD_KEY_PROVIDED;
    CHECK_CODE(perform(memc, op, key, length), expected);
    CHECK_CODE(perform_by_key(memc, op, STR("group"), key, length), expected);
  }
}

/* Starts with a stocked key, which a server that split it would find. */
static void check_separators_never_sent(memcached_st *memc, size_t length) {
  const char separators[] = {' ', '\r', '\n', '\0'};
  for (size_t i = 0; i < COUNT(separators); i++) {
    char *key = memcpy(repeated('k', length), STR("red"));
    key[3] = separators[i];
    check_never_sent(memc, key, length);
    check_in_step(memc);
  }
}

TEST(separators_in_text) {
  memcached_st *memc = client_of(stock(server_start()));
  check_separators_never_sent(memc, 4);
  check_separators_never_sent(memc, 250);
}

PROTOCOL_TEST_IF(separators_beyond_what_base64_can_carry, protocol->extended && !protocol->binary) {
  memcached_st *memc = client_of(stock(server_start()));
  check_separators_never_sent(memc, 187);
  CHECK_OK(set_text(memc, repeated(' ', 186), "fits"));
  CHECK_GET(memc, repeated(' ', 186), "fits");
}

PROTOCOL_TEST(a_key_is_never_run_as_a_command) {
  memcached_st *memc = client_of(stock(server_start()));
  for (int noreply = 0; noreply < 2; noreply++) {
    SET_BEHAVIOR(memc, NOREPLY, noreply);
    FOR_EACH_OPERATION(op) {
      perform(memc, op, STR("key\r\nflush_all\r\nget"));
      check_in_step(memc);
    }
  }
}

PROTOCOL_TEST(a_stat_argument_is_never_run_as_a_command) {
  memcached_st *memc = client_of(stock(server_start()));
  char argument[] = "items\r\nflush_all";
  memcached_return_t code;
  memcached_stat_free(memc, memcached_stat(memc, argument, &code));
  check_in_step(memc);
  const char *seen = "";
  memcached_stat_execute(memc, argument, collect_stat, &seen);
  check_in_step(memc);
}

PROTOCOL_TEST(too_long_with_the_namespace) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_OK(set_namespace(memc, "app:"));
  check_never_sent(memc, STR(repeated('k', 247)));
  CHECK_EQ(raw_stat(server, "cmd_get"), 0);
  CHECK_OK(set_text(memc, repeated('k', 246), "fits"));
  CHECK_OK(set_namespace(memc, NULL));
  check_in_step(memc);
}

TEST(a_namespace_that_only_the_binary_protocol_can_carry) {
  memcached_st *memc = client_of(stock(server_start()));
  SET_BEHAVIOR(memc, BINARY_PROTOCOL, 1);
  CHECK_OK(set_namespace(memc, "red "));
  SET_BEHAVIOR(memc, BINARY_PROTOCOL, 0);
  check_never_sent(memc, STR("green"));
}

PROTOCOL_TEST(the_other_keys_of_a_multi_get_are_unaffected) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(set_namespace(memc, "gr"));
  CHECK_OK(MGET(memc, "ey blue", repeated('k', 249), "een", "ey\r\n"));
  memcached_return_t end;
  CHECK_STR(fetch_all(memc, &end), "een=22");
  CHECK_RC(end, END);
}

PROTOCOL_TEST(exist_with_a_key_of_impossible_length) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_RC(memcached_exist(memc, STR(repeated('k', 251))), NOTFOUND);
  CHECK_RC(memcached_exist(memc, STR(repeated('k', 70000))), NOTFOUND);
  CHECK_RC(memcached_exist(memc, STR("")), NOTFOUND);
  check_in_step(memc);
}

PROTOCOL_TEST(an_empty_group_key_places_by_the_item_key) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  for (uint32_t home = 0; home < 3; home++) {
    const char *key = key_on(memc, home);
    FOR_EACH_OPERATION(op) {
      raw_set(servers[home], key, "1");
      CHECK_CODE(perform_by_key(memc, op, op % 2 ? "" : NULL, 0, STR(key)), code_if_present(op));
    }
    for (uint32_t other = 0; other < 3; other++)
      CHECK_EQ(raw_get(servers[other], key) != NULL, other == home);
  }
}
