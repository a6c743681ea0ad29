/* Proxies and hosted servers, where one key can fail alone and request lines have a limit. */
#include "dialect.h"
#include "installed_server.h"
#include "support.h"

#define TEXT_TEST(name) PROTOCOL_TEST_IF(name, !protocol->binary)

static test_server *mock_proxy(void) {
  return DIALECT_START(.failures = FAILURES_IN_PLACE, .longest_line = 16384,
                       .longest_gat_line = 1024);
}

static test_server *real_proxy(void) {
  if (!installed_server_has_proxy()) skip("this memcached has no proxy");
  const char *routes =
      text("local function pool_at(port)\n"
           "  return mcp.pool({mcp.backend('b' .. port, '127.0.0.1', port)})\n"
           "end\n"
           "function mcp_config_pools() return {up = pool_at(%d), down = pool_at(%d)} end\n"
           "function mcp_config_routes(pools)\n"
           "  local generator = mcp.funcgen_new()\n"
           "  local up, down = generator:new_handle(pools.up), generator:new_handle(pools.down)\n"
           "  local function router(slot)\n"
           "    return function(r)\n"
           "      if r:key():find('" LOST "') then return slot:enqueue_and_wait(r, down) end\n"
           "      return slot:enqueue_and_wait(r, up)\n"
           "    end\n"
           "  end\n"
           "  generator:ready({f = router})\n"
           "  mcp.attach(mcp.CMD_ANY_STORAGE, generator)\n"
           "end\n",
           server_start()->port, server_down()->port);
  const char *path = write_file("routes.lua", STR(routes));
  return SERVER_START(.arguments = text("-o proxy_config=%s", path));
}

/* Declares a case on the mock and the same on memcached's own proxy. */
#define PROXY_TEST(name)                                                                           \
  static void name(test_server *proxy, memcached_st *memc);                                        \
  static void name##_on(test_server *proxy) { name(proxy, client_of(stock(proxy))); }              \
  TEXT_TEST(name##_on_a_mock) { name##_on(mock_proxy()); }                                         \
  TEXT_TEST(name##_on_memcached) { name##_on(real_proxy()); }                                      \
  static void name(__attribute__((unused)) test_server *proxy, memcached_st *memc)

typedef enum { MGET_PLAIN, MGET_BY_KEY, MGAT_PLAIN, MGAT_BY_KEY, MULTI_GET_FORMS } multi_get_form;

static memcached_return_t ask_for(memcached_st *memc, multi_get_form form,
                                  const char *const *keys) {
  size_t count = 0;
  while (keys[count]) count++;
  size_t *lengths = zeroed(count * sizeof *lengths);
  for (size_t i = 0; i < count; i++) lengths[i] = strlen(keys[i]);
  switch (form) {
  case MGET_PLAIN: return memcached_mget(memc, keys, lengths, count);
  case MGET_BY_KEY: return memcached_mget_by_key(memc, STR("group"), keys, lengths, count);
  case MGAT_PLAIN: return memcached_mgat(memc, keys, lengths, count, 1000);
  default: return memcached_mgat_by_key(memc, STR("group"), keys, lengths, count, 1000);
  }
}

static void check_fetched(memcached_st *memc, const char *hits, memcached_return_t ending) {
  memcached_return_t end;
  CHECK_STR(fetch_all(memc, &end), hits);
  CHECK_CODE(end, ending);
}

PROXY_TEST(a_failed_key_loses_no_hit) {
  const struct {
    const char *keys[6], *hits;
  } rows[] = {
      {{LOST, "red", "blue"}, "blue=333 red=1"},
      {{"red", LOST, "none", "blue"}, "blue=333 red=1"},
      {{"red", "blue", LOST}, "blue=333 red=1"},
      {{LOST "1", "red", LOST "2", LOST "3", "blue"}, "blue=333 red=1"},
      {{LOST, "none"}, ""},
      {{LOST}, ""},
  };
  for (size_t i = 0; i < COUNT(rows); i++) {
    for (multi_get_form form = 0; form < MULTI_GET_FORMS; form++) {
      check_context("row %zu, form %d", i, form);
      SET_BEHAVIOR(memc, SUPPORT_CAS, i % 2);
      CHECK_OK(ask_for(memc, form, rows[i].keys));
      check_fetched(memc, rows[i].hits, MEMCACHED_SERVER_ERROR);
      CHECK_GET(memc, "green", "22");
    }
    CHECK_OK(ask_for(memc, MGET_PLAIN, rows[i].keys));
    check_in_step(memc);
  }
}

PROXY_TEST(each_operation_gets_its_own_failure) {
  FOR_EACH_OPERATION(op) {
    CHECK_RC(perform(memc, op, STR(LOST)), SERVER_ERROR);
    CHECK_GET(memc, "green", "22");
  }
}

PROXY_TEST(a_failed_key_spoils_no_batch) {
  const char *keys[] = {"one", LOST, "two"};
  const size_t lengths[] = {3, strlen(LOST), 3};
  memcached_return_t codes[3];
  CHECK_RC(memcached_mset(memc, keys, lengths, keys, lengths, 3, 0, NULL, codes), SOME_ERRORS);
  CHECK(!codes[0] && codes[1] == MEMCACHED_SERVER_ERROR && !codes[2]);
  CHECK_STR(raw_get(proxy, "two"), "two");
  CHECK_RC(memcached_mdelete(memc, keys, lengths, 3, codes), SOME_ERRORS);
  CHECK(!codes[0] && codes[1] == MEMCACHED_SERVER_ERROR && !codes[2]);
  CHECK(!raw_get(proxy, "two"));
}

static void fail_quietly(memcached_st *memc, operation op) {
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_OK(perform(memc, op, STR(LOST)));
  SET_BEHAVIOR(memc, NOREPLY, 0);
}

PROXY_TEST(a_noreply_failure_reaches_no_later_call) {
  const operation quiet[] = {OP_SET, OP_ADD,    OP_REPLACE,   OP_APPEND,   OP_PREPEND,
                             OP_CAS, OP_DELETE, OP_INCREMENT, OP_DECREMENT};
  FOR_EACH_OPERATION(op) {
    CHECK_OK(set_text(memc, "present", "1"));
    for (operation times = 0; times <= op % 2; times++)
      fail_quietly(memc, quiet[op % COUNT(quiet)]);
    CHECK_CODE(perform(memc, op, STR("present")), code_if_present(op));
  }
  fail_quietly(memc, OP_SET);
  CHECK_GET_RC(memc, LOST, SERVER_ERROR);
  fail_quietly(memc, OP_SET);
  sleep_ms(25); /* so that the error is there before the next call looks */
  check_in_step(memc);
  fail_quietly(memc, OP_SET);
  CHECK_OK(memcached_version(memc));
}

PROXY_TEST(a_buffered_failure_loses_no_later_write) {
  for (int quiet = 0; quiet < 2; quiet++) {
    SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
    SET_BEHAVIOR(memc, NOREPLY, quiet);
    CHECK(memcached_success(set_text(memc, LOST, "value")));
    CHECK(memcached_success(set_text(memc, "later", quiet ? "quiet" : "loud")));
    CHECK_GET(memc, "later", quiet ? "quiet" : "loud");
  }
}

PROXY_TEST(long_multi_gets_keep_within_the_line_limits) {
  enum { KEYS = 180 };
  const char *keys[KEYS + 1] = {"red"};
  for (int i = 1; i < KEYS; i++) keys[i] = text("%0*d", i % 2 ? 250 : i, i);
  keys[KEYS / 2] = "green";
  keys[KEYS - 1] = "blue";
  for (multi_get_form form = 0; form < MULTI_GET_FORMS; form++) {
    check_context("form %d", form);
    SET_BEHAVIOR(memc, SUPPORT_CAS, form % 2);
    keys[1] = "none";
    CHECK_OK(ask_for(memc, form, keys));
    check_fetched(memc, "blue=333 green=22 red=1", MEMCACHED_END);
    keys[1] = LOST;
    CHECK_OK(ask_for(memc, form, keys));
    check_fetched(memc, "blue=333 green=22 red=1", MEMCACHED_SERVER_ERROR);
  }
}

/* The first key grows, so that some line ends on the very limit. */
TEST(no_line_passes_its_limit_by_a_byte) {
  memcached_st *memc = client_of(mock_proxy());
  const char *keys[71] = {NULL};
  for (size_t i = 0; i < COUNT(keys) - 1; i++) keys[i] = repeated('k', 250);
  for (size_t length = 1; length < 80; length++) {
    check_context("a first key of %zu bytes", length);
    keys[0] = repeated('k', length);
    bool near_gat_limit = length < 20;
    CHECK_OK(ask_for(memc, near_gat_limit ? MGAT_PLAIN : MGET_PLAIN, keys));
    check_fetched(memc, "", MEMCACHED_NOTFOUND);
  }
}

TEST(a_plain_server_ends_a_multi_get_at_its_error) {
  memcached_st *memc = client_of(stock(DIALECT_START(.failures = FAILURES_END_A_GET)));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, -1);
  for (multi_get_form form = 0; form < MULTI_GET_FORMS; form++) {
    CHECK_OK(ask_for(memc, form, (const char *[]){"red", LOST, "blue", NULL}));
    check_fetched(memc, "red=1", MEMCACHED_SERVER_ERROR);
    check_in_step(memc);
  }
}

TEXT_TEST(a_failing_write_behind_an_unread_failure_does_not_wait) {
  memcached_st *memc = client_of(stock(mock_proxy()));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 3600 * 1000);
  CHECK_OK(MGET(memc, LOST));
  CHECK_RC(set_text(memc, LOST, "value"), SERVER_ERROR);
  check_in_step(memc);
}

TEXT_TEST(a_large_quiet_write_may_follow_an_unread_failure) {
  enum { LARGE = 20 << 20 };
  memcached_st *memc = client_of(stock(mock_proxy()));
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_OK(MGET(memc, LOST, "red"));
  CHECK_GET(memc, "green", "22");
  CHECK_OK(MGET(memc, LOST, "red"));
  CHECK_OK(memcached_set(memc, STR("large"), memset(zeroed(LARGE), 'x', LARGE), LARGE, 0, 0));
  check_in_step(memc);
}
