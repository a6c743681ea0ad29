/* The caller's allocator, or libc's, refuses each of a call's allocations in turn.
 *
 * A scenario returns the first code that is not a success. Whatever it does get, it checks. */
#include "library_heap.h"

typedef memcached_return_t (*scenario)(memcached_st *memc);

#define TRY(call)                                                                                  \
  do {                                                                                             \
    memcached_return_t tried = (call);                                                             \
    if (!memcached_success(tried)) return tried;                                                   \
  } while (0)

enum { LARGE = 200000 };

static test_server *servers[2];
static const char *large;

/* Whichever allocator is running dry. */
static tracker *allocator;
static bool libc_runs_dry;

/* A call that asks every server may sum its failures up, but its record names the cause. */
static void check_blames_memory(const memcached_st *memc, memcached_return_t code) {
  CHECK_RC(code == MEMCACHED_SOME_ERRORS ? memcached_last_error(memc) : code,
           MEMORY_ALLOCATION_FAILURE);
}

/* Returns the number of refusals, which is 0 once `fail_at` is beyond the last allocation. */
static size_t attempt(scenario run, size_t fail_at, bool keep_failing, int *failures) {
  allocator = libc_runs_dry ? watch_library_heap() : new_tracker();
  memcached_st *memc = use_protocol(memcached_create(NULL));
  add_server(add_server(memc, servers[0]), servers[1]);
  if (!libc_runs_dry) CHECK_OK(install_tracker(memc, allocator));
  allocator->fail_at = allocator->requests + fail_at;
  allocator->keep_failing = keep_failing;
  memcached_return_t code = run(memc);
  if (code != MEMCACHED_SUCCESS) {
    CHECK(allocator->refusals);
    check_blames_memory(memc, code);
    ++*failures;
  }

  allocator->fail_at = 0;
  CHECK_OK(run(memc));
  check_in_step(memc);
  /* Letting go of the handle must not depend on memory. */
  size_t refusals = allocator->refusals;
  allocator->fail_at = 1;
  allocator->keep_failing = true;
  memcached_free(memc);
  allocator->fail_at = 0;
  CHECK_EQ(allocator->live_blocks, 0);
  return refusals;
}

static void start_servers(void) {
  large = repeated('x', LARGE);
  for (int i = 0; i < 2; i++) raw_set(servers[i] = stock(server_start()), "large", large);
}

static void fail_each_allocation(scenario run) {
  for (int keep_failing = 0; keep_failing < 2; keep_failing++) {
    int failures = 0;
    size_t fail_at = 0;
    do check_context("allocation %zu%s", ++fail_at, keep_failing ? " and all later ones" : "");
    while (attempt(run, fail_at, keep_failing, &failures));
    CHECK(failures > 0);
  }
}

/* A first run lets the library set up what it keeps for the whole process. */
static void starve_libc(scenario run) {
  allocator = &library_heap;
  memcached_st *first = CLIENT_OF(servers[0], servers[1]);
  CHECK_OK(run(first));
  CHECK_OK(memcached_version(first));
  libc_runs_dry = true;
  fail_each_allocation(run);
}

static void check_allocator_is_unused(scenario run) {
  memcached_st *memc = tracked_client(allocator = new_tracker());
  CHECK_OK(run(add_server(add_server(memc, servers[0]), servers[1])));
  CHECK_EQ(allocator->requests, 0);
}

#define DECLARE_SCENARIO(name, condition, with_own_allocator)                                      \
  static memcached_return_t name(memcached_st *memc);                                              \
  PROTOCOL_TEST_IF(name, condition) { start_servers(), with_own_allocator(name); }                 \
  HEAP_TEST_IF(name##_in_libc, condition) { start_servers(), starve_libc(name); }                  \
  static memcached_return_t name(memcached_st *memc)
#define SCENARIO_IF(name, condition) DECLARE_SCENARIO(name, condition, fail_each_allocation)
#define SCENARIO(name) SCENARIO_IF(name, true)
/* One that gives the caller no memory, and so has no business with the handle's allocator. */
#define LIBC_SCENARIO_IF(name, condition)                                                          \
  DECLARE_SCENARIO(name, condition, check_allocator_is_unused)
#define LIBC_SCENARIO(name) LIBC_SCENARIO_IF(name, true)

SCENARIO(each_operation) {
  for (operation op = OP_SET; op < (protocol->extended ? OP_COUNT : OP_EXIST + 1); op++) {
    TRY(set_text(memc, "number", "1"));
    memcached_return_t code = perform(memc, op, STR("number"));
    if (code != code_if_present(op)) return code ? code : MEMCACHED_FAILURE;
  }
  return MEMCACHED_SUCCESS;
}

static memcached_return_t get_and_compare(memcached_st *memc, const char *key,
                                          const char *expected) {
  memcached_return_t code;
  char *value = memcached_get(memc, STR(key), NULL, NULL, &code);
  CHECK_STR(value, memcached_success(code) ? expected : NULL);
  release_value(memc, value);
  return code;
}

SCENARIO(large_values) {
  TRY(set_text(memc, "copy", large));
  TRY(get_and_compare(memc, "copy", large));
  return get_and_compare(memc, "green", "22");
}

static const char *value_of(const char *key) {
  return !strcmp(key, "red") ? "1" : !strcmp(key, "blue") ? "333" : large;
}

enum { HITS = 4 };

static memcached_return_t request_many(memcached_st *memc) {
  static const char *keys[200] = {"red", "large", "blue"};
  static const char *miss;
  if (!miss) miss = repeated('m', 200);
  for (size_t i = 3; i < COUNT(keys) - 2; i++) keys[i] = miss + i % 7;
  keys[COUNT(keys) - 2] = "red";
  return mget_text(memc, keys);
}

/* An item that was lost for want of memory must not look like a miss. */
static memcached_return_t outcome_of_fetches(memcached_return_t end, int hits) {
  if (end != MEMCACHED_END && end != MEMCACHED_NOTFOUND && end != MEMCACHED_SUCCESS) return end;
  CHECK_EQ(hits, HITS);
  return MEMCACHED_SUCCESS;
}

static memcached_return_t check_result(const memcached_st *memc, memcached_result_st *result,
                                       void *hits) {
  CHECK(memc);
  CHECK_STR(memcached_result_value(result), value_of(memcached_result_key_value(result)));
  ++*(int *) hits;
  return MEMCACHED_SUCCESS;
}

SCENARIO(fetch) {
  TRY(request_many(memc));
  for (int hits = 0;; hits++) {
    char key[MEMCACHED_MAX_KEY] = "";
    memcached_return_t code;
    char *value = memcached_fetch(memc, key, NULL, NULL, NULL, &code);
    if (!value) return outcome_of_fetches(code, hits);
    CHECK_STR(value, value_of(key));
    release_value(memc, value);
  }
}

SCENARIO(fetch_result) {
  TRY(request_many(memc));
  int hits = 0;
  memcached_return_t code;
  for (memcached_result_st *result = NULL; (result = memcached_fetch_result(memc, result, &code));)
    check_result(memc, result, &hits);
  return outcome_of_fetches(code, hits);
}

SCENARIO(fetch_execute) {
  TRY(request_many(memc));
  int hits = 0;
  memcached_execute_fn callback = check_result;
  memcached_return_t code = memcached_fetch_execute(memc, &callback, &hits, 1);
  return outcome_of_fetches(code, hits);
}

SCENARIO(result_objects) {
  memcached_result_st *result = memcached_result_create(memc, NULL);
  if (!result) return MEMCACHED_MEMORY_ALLOCATION_FAILURE;
  memcached_return_t code = memcached_result_set_value(result, large, 10);
  if (!code) code = memcached_result_set_value(result, large, LARGE - 10);
  if (!code) {
    char *value = memcached_result_take_value(result);
    if (value) CHECK_STR(value, large);
    else code = MEMCACHED_MEMORY_ALLOCATION_FAILURE;
    release_value(memc, value);
  }
  memcached_result_free(result);
  return code;
}

/* Queued writes may be lost with their connection, but not without an error. */
LIBC_SCENARIO(buffered_writes) {
  static int round;
  const char *keys[] = {"a", "b", "c", "d", "e", "f"};
  const char *value = text("%s%d", repeated('v', 3000), round++);
  TRY(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_BUFFER_REQUESTS, 1));
  for (size_t i = 0; i < COUNT(keys); i++) TRY(set_text(memc, keys[i], value));
  TRY(memcached_flush_buffers(memc));
  for (size_t i = 0; i < COUNT(keys); i++)
    CHECK_EVENTUALLY(
        raw_holds(servers[memcached_generate_hash(memc, STR(keys[i]))], keys[i], value));
  return MEMCACHED_SUCCESS;
}

SCENARIO_IF(replicas, protocol->extended) {
  TRY(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS, 1));
  TRY(set_text(memc, "copy", large));
  TRY(get_and_compare(memc, "copy", large));
  return memcached_delete(memc, STR("copy"), 0);
}

static memcached_return_t store_and_read(memcached_st *memc) {
  TRY(set_text(memc, "copy", large));
  TRY(get_and_compare(memc, "copy", large));
  TRY(set_text(memc, "copy", "small"));
  return get_and_compare(memc, "copy", "small");
}

SCENARIO(encryption_and_namespace) {
  memcached_return_t code = memcached_set_encoding_key(memc, STR("passphrase"));
  if (!code) code = set_namespace(memc, "app:");
  if (!code) code = store_and_read(memc);
  if (libc_runs_dry) allocator->fail_at = 0;
  CHECK_OK(memcached_set_encoding_key(memc, NULL, 0));
  CHECK_OK(set_namespace(memc, NULL));
  return code;
}

static memcached_return_t load(const memcached_st *memc, const char *key, size_t length,
                               memcached_result_st *result) {
  CHECK(memc && key && length);
  return memcached_result_set_value(result, STR("loaded"));
}

SCENARIO(read_through) {
  static int round;
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load));
  memcached_return_t code = get_and_compare(memc, text("new-%d", round++), "loaded");
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, NULL));
  /* A callback or a store that fails leaves the miss standing. */
  bool starved = code == MEMCACHED_NOTFOUND && allocator->fail_at && allocator->refusals;
  return starved ? MEMCACHED_MEMORY_ALLOCATION_FAILURE : code;
}

SCENARIO(statistics) {
  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(memc, NULL, &code);
  if (!code) {
    CHECK(stats[0].pid == servers[0]->pid && stats[1].pid == servers[1]->pid);
    char **keys = memcached_stat_get_keys(memc, stats, &code);
    CHECK_EQ(keys != NULL, code == MEMCACHED_SUCCESS);
    release_value(memc, keys);
  }
  if (!code) {
    memcached_analysis_st *report = memcached_analyze(memc, stats, &code);
    CHECK_EQ(report != NULL, code == MEMCACHED_SUCCESS);
    memcached_analyze_free(report);
  }
  memcached_stat_free(memc, stats);
  return code;
}

LIBC_SCENARIO(commands_for_all_servers) {
  const char *seen = "";
  TRY(memcached_stat_execute(memc, "sizes", collect_stat, &seen));
  for (int i = 0; i < 2; i++) CHECK_CONTAINS(seen, text("%d/sizes_status=", servers[i]->port));
  TRY(memcached_version(memc));
  CHECK_STR(describe_version(memc, 1), raw_version(servers[1]));
  return memcached_flush(memc, 10000);
}

LIBC_SCENARIO(dump) {
  const char *seen = "";
  TRY(memcached_dump(memc, (memcached_dump_fn[]){collect_key}, &seen, 1));
  CHECK_EQ(strlen(seen), 2 * strlen("red green blue large "));
  return MEMCACHED_SUCCESS;
}

SCENARIO(clones_and_pools) {
  memcached_pool_st *pool = memcached_pool_create(memc, 1, 2);
  if (!pool) return MEMCACHED_MEMORY_ALLOCATION_FAILURE;
  memcached_return_t code;
  memcached_st *ready = take_from(pool), *on_demand = memcached_pool_fetch(pool, NULL, &code);
  if (on_demand) {
    code = get_and_compare(on_demand, "green", "22");
    CHECK_OK(memcached_pool_release(pool, on_demand));
  }
  CHECK_OK(memcached_pool_release(pool, ready));
  CHECK(memcached_pool_destroy(pool) == memc);
  return code;
}

LIBC_SCENARIO(batches) {
  const char *keys[] = {"one", "two", "six"};
  const size_t lengths[] = {3, 3, 3};
  memcached_return_t codes[3];
  memcached_return_t code = memcached_mset(memc, keys, lengths, keys, lengths, 3, 0, NULL, codes);
  if (!code) code = memcached_mdelete(memc, keys, lengths, 3, codes);
  for (int i = 0; i < 3 && (!code || code == MEMCACHED_SOME_ERRORS); i++) TRY(codes[i]);
  return code;
}

HEAP_TEST_IF(logging_in, protocol->binary) {
  NEEDS_SASL();
  test_server *server = SERVER_START(.sasl = true);
  int failures = 0;
  for (size_t fail_at = 1, refusals = 1; refusals; fail_at++) {
    check_context("allocation %zu", fail_at);
    memcached_st *memc = log_in(client_of(server));
    allocator = watch_library_heap();
    allocator->fail_at = fail_at;
    memcached_return_t code = set_text(memc, "key", "value");
    refusals = allocator->refusals;
    allocator->fail_at = 0;
    if (code) CHECK_CODE(code, refusals ? MEMCACHED_MEMORY_ALLOCATION_FAILURE : MEMCACHED_SUCCESS);
    failures += code != MEMCACHED_SUCCESS;
    CHECK_OK(set_text(memc, "key", "value"));
  }
  CHECK(failures > 0);
}
