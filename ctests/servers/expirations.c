/* An expiration means the same in each protocol, and in each call that takes one. */
#include "installed_server.h"
#include "support.h"

#include <time.h>

#define THIRTY_DAYS INT64_C(2592000)
#define TWO_TO_THE(power) (INT64_C(1) << (power))

typedef enum { GONE, LATEST, RELATIVE } meaning;

static const struct row {
  int64_t expiration;
  meaning means;
} rows[] = {
    {-1, GONE},
    {-2, GONE},
    {-THIRTY_DAYS - 1, GONE},
    {-TWO_TO_THE(32) + 1000, GONE},
    {INT64_MIN, GONE},
    {TWO_TO_THE(32) - 1, GONE},
    {TWO_TO_THE(32) - THIRTY_DAYS, GONE},
    {THIRTY_DAYS + 86400, GONE},
    {TWO_TO_THE(31) - 1, LATEST},
    {TWO_TO_THE(31), LATEST},
    {TWO_TO_THE(32) - THIRTY_DAYS - 1, LATEST},
    {TWO_TO_THE(32), LATEST},
    {TWO_TO_THE(32) + 1000, LATEST},
    {INT64_MAX, LATEST},
    {THIRTY_DAYS, RELATIVE},
};

/* Passes over those that a 32-bit time_t cannot hold. */
#define FOR_EACH_ROW(row)                                                                          \
  for (const struct row *row = rows; row < rows + COUNT(rows); row++)                              \
    if ((time_t) row->expiration == row->expiration)

static const char *group; /* selects the _by_key forms */
static test_server *server;

#define CALL(name, ...)                                                                            \
  (group ? memcached_##name##_by_key(memc, STR(group), __VA_ARGS__)                                \
         : memcached_##name(memc, __VA_ARGS__))

static void check_lifetimes(const struct row *row, const char *const *keys) {
  for (; *keys; keys++) {
    check_context("%s%s, expiring at %" PRId64, *keys, group ? " by key" : "", row->expiration);
    int64_t left = row->means == LATEST ? INT32_MAX - time(NULL) : row->expiration;
    if (row->means == GONE) CHECK_STR(raw_get(server, *keys), NULL);
    else CHECK_BETWEEN(raw_ttl(server, *keys), left - 60, left + 60);
  }
}

#define CHECK_LIFETIMES(row, ...) check_lifetimes(row, (const char *[]){__VA_ARGS__, NULL})

static memcached_st *start(void) { return client_of(server = server_start()); }

/* Leaves only the keys that start with "old". */
static time_t begin_row(const struct row *row) {
  check_context("expiring at %" PRId64, row->expiration);
  const char *commands = "flush_all\r\n";
  const char *old[] = {"replace", "cas", "touch", "gat", "mgat", "stale"};
  for (size_t i = 0; i < COUNT(old); i++)
    commands = text("%sset old-%s 0 0 1 noreply\r\n1\r\n", commands, old[i]);
  CHECK_STR(raw_ask(server, commands), "OK\r\n");
  return row->expiration;
}

static void check_stores_and_touches(memcached_st *memc) {
  FOR_EACH_ROW(row) {
    time_t when = begin_row(row);
    memcached_return_t code;
    CHECK_OK(CALL(set, STR("set"), STR("1"), when, 0));
    CHECK_OK(CALL(add, STR("add"), STR("1"), when, 0));
    CHECK_OK(CALL(replace, STR("old-replace"), STR("1"), when, 0));
    CHECK_OK(CALL(cas, STR("old-cas"), STR("1"), when, 0, raw_cas(server, "old-cas")));
    CHECK_OK(CALL(mset, (const char *[]){"mset"}, (size_t[]){4}, (const char *[]){"1"},
                  (size_t[]){1}, 1, when, NULL, &code));
    CHECK_OK(CALL(touch, STR("old-touch"), when));
    CHECK_STR(defer(free, CALL(gat, STR("old-gat"), when, NULL, NULL, &code)), "1");
    CHECK_OK(CALL(mgat, (const char *[]){"old-mgat"}, (size_t[]){8}, 1, when));
    CHECK_STR(fetch_all(memc, NULL), "old-mgat=1");
    CHECK_LIFETIMES(row, "set", "add", "old-replace", "old-cas", "mset", "old-touch", "old-gat",
                    "old-mgat");
  }
}

PROTOCOL_TEST(stores_and_touches) { check_stores_and_touches(start()); }

PROTOCOL_TEST(stores_and_touches_by_key_without_replies) {
  memcached_st *memc = start();
  group = "group";
  SET_BEHAVIOR(memc, NOREPLY, 1);
  check_stores_and_touches(memc);
}

PROTOCOL_TEST(appends_keep_the_items_own) {
  memcached_st *memc = start();
  CHECK_OK(memcached_set(memc, STR("key"), STR("1"), 1000, 0));
  FOR_EACH_ROW(row) {
    CHECK_OK(memcached_append(memc, STR("key"), STR("1"), row->expiration, 0));
    CHECK_OK(memcached_prepend(memc, STR("key"), STR("1"), row->expiration, 0));
  }
  CHECK_TTL(server, "key", 1000);
}

PROTOCOL_TEST_IF(counters, protocol->extended) {
  memcached_st *memc = start();
  FOR_EACH_ROW(row) {
    time_t when = begin_row(row);
    group = (row - rows) % 2 ? "group" : NULL;
    bool creates = when != -1 && row->expiration != MEMCACHED_EXPIRATION_NOT_ADD;
    memcached_return_t expected = creates ? MEMCACHED_SUCCESS : MEMCACHED_NOTFOUND;
    uint64_t value;
    CHECK_CODE(CALL(increment_with_initial, STR("up"), 1, 7, when, &value), expected);
    CHECK_CODE(CALL(decrement_with_initial, STR("down"), 1, 7, when, &value), expected);
    CHECK_LIFETIMES(row, "up", "down");
  }
}

/* pylibmc's own tests give a counter this time, and expect it to last. */
PROTOCOL_TEST_IF(the_largest_time_that_creates_a_counter_is_late, protocol->extended) {
  if (sizeof(time_t) < 8) skip("this time_t cannot hold the number");
  memcached_st *memc = start();
  time_t largest = (time_t) (MEMCACHED_EXPIRATION_NOT_ADD - 1);
  CHECK_OK(memcached_increment_with_initial(memc, STR("up"), 1, 7, largest, &(uint64_t){0}));
  CHECK_GET(memc, "up", "7");
}

PROTOCOL_TEST_IF(marking_stale, !protocol->binary) {
  NEEDS_META();
  memcached_st *memc = start();
  FOR_EACH_ROW(row) {
    CHECK_OK(memcached_mark_stale(memc, STR("old-stale"), begin_row(row)));
    CHECK_LIFETIMES(row, "old-stale");
  }
}

PROTOCOL_TEST_IF(copies_and_keys_in_base64, protocol->extended) {
  memcached_st *memc = add_server(start(), server_start());
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 1);
  const char *copied = key_on(memc, 1);
  FOR_EACH_ROW(row) {
    time_t when = begin_row(row);
    CHECK_OK(memcached_set(memc, STR(copied), STR("1"), when, 0));
    CHECK_OK(memcached_add_by_key(memc, STR(key_on(memc, 0)), STR("two words"), STR("1"), when, 0));
    CHECK_CODE(perform_by_key(memc, OP_GET, STR(key_on(memc, 0)), STR("two words")),
               row->means == GONE ? MEMCACHED_NOTFOUND : MEMCACHED_SUCCESS);
    CHECK_LIFETIMES(row, copied);
  }
}

static time_t loaded_expiration;

static memcached_return_t load(const memcached_st *memc, const char *key, size_t key_length,
                               memcached_result_st *result) {
  (void) memc, (void) key, (void) key_length;
  memcached_result_set_expiration(result, loaded_expiration);
  return memcached_result_set_value(result, STR("1"));
}

PROTOCOL_TEST(a_value_that_was_read_through) {
  memcached_st *memc = start();
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load));
  FOR_EACH_ROW(row) {
    loaded_expiration = begin_row(row);
    CHECK_GET(memc, "loaded", "1");
    CHECK_LIFETIMES(row, "loaded");
  }
}

PROTOCOL_TEST(flushes) {
  memcached_st *memc = start();
  FOR_EACH_ROW(row) {
    /* To a flush, memcached makes no promise for a Unix time from before its own start. */
    if (row->expiration == THIRTY_DAYS + 86400) continue;
    CHECK_OK(memcached_flush(memc, begin_row(row)));
    CHECK_STR(raw_get(server, "old-touch"), row->means == GONE ? NULL : "1");
  }
}
