/* An allocator that does not return, as PHP's at its memory limit and PostgreSQL's. Each call of
 * malloc, calloc, realloc and free that an action causes gets its turn. */
#include "escape.h"

static test_server *servers[2];
static tracker *allocator;
/* A result that outlives the escape, as one in an outer frame does. */
static memcached_result_st kept;

static void escape_from_allocator(const memcached_st *memc) {
  CHECK(memc);
  escape_if_due();
}

static memcached_st *open_handle(void) {
  memcached_st *memc = use_protocol(memcached_create(NULL));
  allocator = new_tracker();
  allocator->observer = escape_from_allocator;
  CHECK_OK(install_tracker(add_server(add_server(memc, servers[0]), servers[1]), allocator));
  CHECK(memcached_result_create(memc, &kept));
  return memc;
}

/* Such hosts reclaim at the end of a request whatever an abandoned frame held. */
static void close_handle(memcached_st *memc) {
  memcached_result_free(&kept);
  memcached_free(memc);
  while (allocator->live_blocks) free(allocator->blocks[--allocator->live_blocks].address);
}

static void escape_from_each_allocation(handle_action action) {
  for (int i = 0; i < 2; i++) servers[i] = stock_with_large(server_start());
  escape_at_each_chance((escape_plan){open_handle, action, fetch_the_rest, close_handle});
}

#define ACTION(name)                                                                               \
  static void name(memcached_st *memc);                                                            \
  PROTOCOL_TEST(name) { escape_from_each_allocation(name); }                                       \
  static void name(memcached_st *memc)

static void get_item(memcached_st *memc, const char *key) {
  size_t length;
  memcached_return_t code;
  char *value = memcached_get(memc, STR(key), &length, NULL, &code);
  CHECK_OK(code);
  check_item(key, value, length);
  release_value(memc, value);
}

ACTION(single_gets) {
  get_item(memc, "large");
  get_item(memc, "green");
}

static void fetch_values(memcached_st *memc) {
  CHECK_OK(MGET(memc, "red", "large", "blue"));
  for (int i = 0; i < 3; i++) {
    char key[MEMCACHED_MAX_KEY] = "";
    size_t length;
    char *value = memcached_fetch(memc, key, NULL, &length, NULL, NULL);
    CHECK(value);
    check_item(key, value, length);
    release_value(memc, value);
  }
}

static void fetch_results(memcached_st *memc) {
  memcached_return_t code;
  CHECK_OK(MGET(memc, "red", "large", "blue"));
  for (int i = 0; i < 2; i++) {
    CHECK(memcached_fetch_result(memc, &kept, &code));
    check_result(&kept);
  }
  memcached_result_st *made = memcached_fetch_result(memc, NULL, &code);
  CHECK(made);
  check_result(made);
  memcached_result_free(made);
}

static memcached_return_t count_result(const memcached_st *memc, memcached_result_st *result,
                                       void *count) {
  CHECK(memc);
  check_result(result);
  ++*(int *) count;
  return MEMCACHED_SUCCESS;
}

static void execute_results(memcached_st *memc) {
  int count = 0;
  CHECK_OK(MGET(memc, "red", "large", "blue"));
  CHECK_OK(memcached_fetch_execute(memc, (memcached_execute_fn[]){count_result}, &count, 1));
  CHECK_EQ(count, 3);
}

PROTOCOL_TEST(fetch) { escape_from_each_allocation(fetch_values); }
PROTOCOL_TEST(fetch_result) { escape_from_each_allocation(fetch_results); }
PROTOCOL_TEST(fetch_execute) { escape_from_each_allocation(execute_results); }

static void grow_result(memcached_st *memc) {
  const char *half = repeated('x', LARGE / 2);
  memcached_result_reset(&kept);
  for (int i = 0; i < 2; i++) CHECK_OK(memcached_result_set_value(&kept, STR(half)));
  char *value = memcached_result_take_value(&kept);
  check_item("large", value, LARGE);
  release_value(memc, value);
}

TEST(a_result_that_grows) { escape_from_each_allocation(grow_result); }

static memcached_return_t load(const memcached_st *memc, const char *key, size_t length,
                               memcached_result_st *result) {
  CHECK(memc && key && length);
  return memcached_result_set_value(result, STR("loaded"));
}

static void read_through_encryption(memcached_st *memc) {
  static int round;
  const char *key = text("new-%d", round++);
  CHECK_OK(memcached_set_encoding_key(memc, STR("passphrase")));
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load));
  CHECK_GET(memc, key, "loaded");
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, NULL));
  CHECK_GET(memc, key, "loaded");
}

static void read_plainly(memcached_st *memc) {
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, NULL));
  CHECK_OK(memcached_set_encoding_key(memc, NULL, 0));
}

PROTOCOL_TEST(loaded_and_decrypted_values) {
  servers[0] = servers[1] = stock(server_start());
  escape_at_each_chance(
      (escape_plan){open_handle, read_through_encryption, read_plainly, close_handle});
}

ACTION(statistics) {
  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(memc, NULL, &code);
  CHECK_OK(code);
  CHECK(stats[0].pid == servers[0]->pid && stats[1].pid == servers[1]->pid);
  char **keys = memcached_stat_get_keys(memc, stats, &code);
  CHECK_STR(keys[0], "pid");
  release_value(memc, keys);
  memcached_analysis_st *report = memcached_analyze(memc, stats, &code);
  CHECK_OK(code);
  memcached_analyze_free(report);
  memcached_stat_free(memc, stats);
}

#ifdef LIBMEMCACHED_RS
static void read_and_touch(memcached_st *memc) {
  size_t length;
  char *value = memcached_gat(memc, STR("large"), 1000, &length, NULL, NULL);
  CHECK(value);
  check_item("large", value, length);
  release_value(memc, value);
}

PROTOCOL_TEST(get_and_touch) { escape_from_each_allocation(read_and_touch); }

static void read_with_lease(memcached_st *memc) {
  memcached_lease_t lease;
  CHECK_OK(memcached_get_or_lease(memc, STR("large"), 30, 0, &kept, &lease));
  check_result(&kept);
}

PROTOCOL_TEST_IF(leases, protocol->extended && !protocol->binary) {
  escape_from_each_allocation(read_with_lease);
}
#endif
