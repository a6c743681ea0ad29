/* A meta handle asks for more than twenty keys in text, and must give the same answers. */
#include "dialect.h"
#include "installed_server.h"
#include "support.h"

enum { KEYS = 50 };

static memcached_st *meta_client(const test_server *server) {
  NEEDS_META();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, META_PROTOCOL, 1);
  return memc;
}

/* Asks for k00 to k49, and for `extra` unless it is NULL. */
static void ask_for_all(memcached_st *memc, const char *extra) {
  const char *keys[KEYS + 2] = {[KEYS] = extra};
  for (int i = 0; i < KEYS; i++) {
    keys[i] = text("k%02d", i);
  }
  CHECK_OK(mget_text(memc, keys));
}

static memcached_lease_t lease_on(memcached_st *memc, const char *key) {
  memcached_result_st *result = memcached_result_create(memc, NULL);
  memcached_lease_t lease;
  memcached_get_or_lease(memc, STR(key), 30, 0, result, &lease);
  memcached_result_free(result);
  return lease;
}

TEST(the_server_gets_one_line) {
  test_server *server = DIALECT_START(.meta = META_TODAY);
  memcached_st *memc = meta_client(server);
  CHECK_OK(set_text(memc, "k07", "seven"));
  ask_for_all(memc, NULL);
  CHECK_STR(fetch_all(memc, NULL), "k07=seven");
  CHECK_CONTAINS(mock_received(server, NULL), "get k00 k01 k02");
}

TEST(placeholders_are_misses_and_empty_values_are_hits) {
  memcached_st *memc = meta_client(server_start());
  CHECK_OK(set_namespace(memc, "app:"));
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  CHECK_OK(set_text(memc, "k00", ""));
  CHECK_OK(set_text(memc, "k01", "one"));
  CHECK_EQ(lease_on(memc, "k02"), MEMCACHED_LEASE_WON);
  CHECK_OK(set_text(memc, "k03", ""));
  CHECK_OK(set_text(memc, "k04", "four"));
  CHECK_EQ(lease_on(memc, "k49"), MEMCACHED_LEASE_WON);
  for (int round = 0; round < 3; round++) {
    ask_for_all(memc, NULL);
    CHECK_STR(fetch_all(memc, NULL), "k00= k01=one k03= k04=four");
  }
  CHECK_EQ(lease_on(memc, "k02"), MEMCACHED_LEASE_WAIT);
}

TEST(a_stale_items_lease_is_left_for_others) {
  memcached_st *memc = meta_client(server_start());
  CHECK_OK(set_text(memc, "k05", "old"));
  CHECK_OK(memcached_mark_stale(memc, STR("k05"), 0));
  ask_for_all(memc, NULL);
  CHECK_STR(fetch_all(memc, NULL), "k05=old");
  CHECK_EQ(lease_on(memc, "k05"), MEMCACHED_LEASE_WON);
}

TEST(a_key_that_needs_base64_is_found) {
  memcached_st *memc = meta_client(server_start());
  CHECK_OK(set_text(memc, "k01", "one"));
  CHECK_OK(set_text(memc, "with space", "two"));
  ask_for_all(memc, "with space");
  CHECK_STR(fetch_all(memc, NULL), "k01=one with space=two");
}

TEST(results_may_be_left_while_an_empty_one_is_asked_about) {
  memcached_st *memc = meta_client(server_start());
  CHECK_OK(set_text(memc, "k00", ""));
  CHECK_OK(set_text(memc, "k01", "one"));
  CHECK_OK(set_text(memc, "k02", "two"));
  ask_for_all(memc, NULL);
  memcached_result_st *first = memcached_fetch_result(memc, NULL, NULL);
  CHECK_STR(memcached_result_value(first), "one");
  memcached_result_free(first);
  CHECK_GET(memc, "k02", "two");
  CHECK_GET(memc, "k00", "");
}

TEST(a_failed_key_loses_no_hit_that_the_server_sent) {
  const failure_dialect ways[] = {FAILURES_IN_PLACE, FAILURES_END_A_GET};
  for (size_t i = 0; i < COUNT(ways); i++) {
    check_context("dialect %zu", i);
    memcached_st *memc = meta_client(DIALECT_START(.failures = ways[i]));
    CHECK_OK(set_text(memc, "k01", "one"));
    CHECK_OK(set_text(memc, "k02", ""));
    ask_for_all(memc, LOST);
    memcached_return_t end;
    CHECK_STR(fetch_all(memc, &end), "k01=one k02=");
    CHECK_RC(end, SERVER_ERROR);
    CHECK_GET(memc, "k01", "one");
  }
}

TEST(a_failure_that_was_left_unread_is_not_the_next_multi_gets) {
  memcached_st *memc = meta_client(DIALECT_START(.failures = FAILURES_IN_PLACE));
  CHECK_OK(set_text(memc, "k01", "one"));
  ask_for_all(memc, LOST);
  CHECK_OK(MGET(memc, "k01", "k02"));
  memcached_return_t end;
  CHECK_STR(fetch_all(memc, &end), "k01=one");
  CHECK_RC(end, END);
}

TEST(quiet_writes_during_the_fetches_change_no_result) {
  memcached_st *memc = meta_client(server_start());
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_OK(set_text(memc, "k40", ""));
  ask_for_all(memc, NULL);
  CHECK_OK(memcached_delete(memc, STR("k40"), 0));
  CHECK_STR(fetch_all(memc, NULL), "k40=");
}
