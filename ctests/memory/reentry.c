/* Callbacks and allocators that call back into the library, on the handle that called them. */
#include "support.h"

/* Callbacks get a const handle, which real programs cast. */
#define MUTABLE(memc) ((memcached_st *) (memc))

static int calls;
static bool ending;

/* What PHP's allocators do, and every other question that changes nothing. */
static void inspect(const memcached_st *memc) {
  calls++;
  CHECK(memcached_get_user_data(memc) == &calls);
  CHECK(memcached_get_memory_allocators_context(memc));
  /* Inside memcached_free() the settings are gone, and asking for them only has to be safe. */
  CHECK(GET_BEHAVIOR(MUTABLE(memc), POLL_TIMEOUT) == 5000 || ending);
  CHECK(memcached_server_count(memc) <= 1);
  CHECK(memcached_last_error_message(memc) && (memcached_query_id(memc) || ending));
}

static memcached_st *observed_client(void (*observer)(const memcached_st *), test_server *server) {
  tracker *allocator = new_tracker();
  memcached_st *memc = add_server(tracked_client(allocator), server);
  memcached_set_user_data(memc, &calls);
  allocator->observer = observer;
  return memc;
}

PROTOCOL_TEST(an_allocator_inspects_the_handle) {
  memcached_st *memc = observed_client(inspect, stock(server_start()));
  FOR_EACH_OPERATION(op)
  CHECK_CODE(perform(memc, op, STR(operation_name(op))), code_if_missing(op));
  CHECK_OK(set_text(memc, "large", repeated('x', 300000)));
  CHECK_OK(perform(memc, OP_GET, STR("large")));
  memcached_stat_free(memc, memcached_stat(memc, NULL, NULL));

  memcached_st *copy = memcached_clone(NULL, memc);
  check_in_step(copy);
  /* The one block that a handle keeps from its allocator, and so frees at its end. */
  CHECK_OK(memcached_result_set_value(&copy->result, STR("value")));
  calls = 0;
  ending = true;
  memcached_free(copy);
  CHECK(calls > 0);
}

/* Such a call works, and does not disturb the one that needed the memory. */
static void meddle(const memcached_st *memc) {
  static bool inside;
  if (inside || !memcached_get_user_data(memc)) return;
  inside = true;
  calls++;
  CHECK_GET(MUTABLE(memc), "blue", "333");
  inside = false;
}

PROTOCOL_TEST(an_allocator_uses_the_handle) {
  memcached_st *memc = observed_client(meddle, stock(server_start()));
  const char *large = repeated('x', 300000);
  CHECK_OK(set_text(memc, "large", large));
  memcached_return_t code;
  char *value = memcached_get(memc, STR("large"), NULL, NULL, &code);
  CHECK_STR(value, large);
  CHECK(calls > 0);
  release_value(memc, value);
  memcached_set_user_data(memc, NULL);
  check_in_step(memc);
}

static void drop_servers_once(const memcached_st *memc) {
  if (!calls++) memcached_servers_reset(MUTABLE(memc));
}

PROTOCOL_TEST(an_allocator_drops_the_servers) {
  test_server *server = stock(server_start());
  memcached_st *memc = observed_client(drop_servers_once, server);
  CHECK_GET(memc, "green", "22");
  CHECK_EQ(memcached_server_count(memc), 0);
  check_in_step(add_server(memc, server));
}

static memcached_return_t load_from_others(const memcached_st *memc, const char *key, size_t length,
                                           memcached_result_st *result) {
  if (length < strlen("nested")) return MEMCACHED_NOTFOUND;
  CHECK_OK(memcached_result_set_value(result, STR("+")));
  CHECK_OK(MGET(MUTABLE(memc), "red", "blue"));
  CHECK_STR(fetch_all(MUTABLE(memc), NULL), "blue=333 red=1");
  /* A longer key depends on the next shorter one, which misses and is loaded in turn. */
  const char *source = length > strlen("nested") ? text("%.*s", (int) length - 1, key) : "green";
  const char *part = get_text(MUTABLE(memc), source);
  return memcached_result_set_value(result, STR(part));
}

PROTOCOL_TEST(read_through_reads_and_recurses) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load_from_others));
  CHECK_GET(memc, "nested..", "+++22");
  CHECK_STR(raw_get(server, "nested.."), "+++22");
  CHECK_STR(raw_get(server, "nested"), "+22");
}

static memcached_return_t load_and_reset(const memcached_st *memc, const char *key, size_t length,
                                         memcached_result_st *result) {
  CHECK(key && length);
  CHECK_OK(memcached_reset(MUTABLE(memc)));
  return memcached_result_set_value(result, STR("has nowhere to go"));
}

PROTOCOL_TEST(read_through_resets_the_handle) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, load_and_reset));
  CHECK_GET_RC(memc, "key", NOTFOUND);
  check_in_step(add_server(memc, server));
}

static memcached_return_t cascade(const memcached_st *memc, const char *key, size_t length) {
  calls++;
  return memcached_delete(MUTABLE(memc), key, length - 1, 0);
}

PROTOCOL_TEST(a_delete_trigger_deletes) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  for (size_t length = 1; length <= 4; length++) raw_set(server, repeated('k', length), "value");
  CHECK_OK(SET_CALLBACK(memc, DELETE_TRIGGER, cascade));
  CHECK_OK(memcached_delete(memc, STR("kkkk"), 0));
  CHECK_EQ(calls, 4);
  CHECK_EQ(raw_stat(server, "curr_items"), 0);
}

static memcached_return_t read_meanwhile(const memcached_st *memc, memcached_result_st *result,
                                         void *seen) {
  CHECK_GET(MUTABLE(memc), "green", "22");
  return collect_result(memc, result, seen);
}

PROTOCOL_TEST(an_execute_callback_reads_and_keeps_its_result) {
  memcached_st *memc = client_of(stock(server_start()));
  const char *seen = "";
  CHECK_OK(MGET(memc, "red", "blue"));
  CHECK_OK(memcached_fetch_execute(memc, (memcached_execute_fn[]){read_meanwhile}, &seen, 1));
  /* As anywhere else, the new read discards the results that were pending. */
  CHECK_STR(seen, "red=1 ");
  check_in_step(memc);
}

static memcached_return_t drop_servers(const memcached_st *memc, memcached_result_st *result,
                                       void *seen) {
  memcached_servers_reset(MUTABLE(memc));
  return collect_result(memc, result, seen);
}

PROTOCOL_TEST(an_execute_callback_drops_the_servers) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  const char *seen = "";
  CHECK_OK(MGET(memc, "red", "blue"));
  memcached_fetch_execute(memc, (memcached_execute_fn[]){drop_servers}, &seen, 1);
  CHECK_STR(seen, "red=1 ");
  check_in_step(add_server(memc, server));
}

static memcached_return_t delete_key(const memcached_st *memc, const char *key, size_t length,
                                     void *seen) {
  CHECK_OK(memcached_delete(MUTABLE(memc), key, length, 0));
  return collect_key(memc, key, length, seen);
}

PROTOCOL_TEST(a_dump_callback_deletes_each_key) {
  test_server *server = stock(server_start());
  const char *seen = "";
  CHECK_OK(memcached_dump(client_of(server), (memcached_dump_fn[]){delete_key}, &seen, 1));
  CHECK_EQ(strlen(seen), strlen("red green blue "));
  CHECK_EQ(raw_stat(server, "curr_items"), 0);
}

static memcached_st *asking;

static memcached_return_t read_per_stat(const memcached_instance_st *server, const char *name,
                                        size_t name_length, const char *value, size_t value_length,
                                        void *seen) {
  CHECK_GET(asking, "green", "22");
  return collect_stat(server, name, name_length, value, value_length, seen);
}

PROTOCOL_TEST(a_stat_callback_reads) {
  test_server *server = stock(server_start());
  const char *seen = "";
  CHECK_OK(memcached_stat_execute(asking = client_of(server), NULL, read_per_stat, &seen));
  CHECK_CONTAINS(seen, text("%d/pid=%d\n", server->port, server->pid));
  CHECK_CONTAINS(seen, text("%d/curr_items=3\n", server->port));
}

static memcached_return_t reset_per_stat(const memcached_instance_st *server, const char *name,
                                         size_t name_length, const char *value, size_t value_length,
                                         void *seen) {
  collect_stat(server, name, name_length, value, value_length, seen);
  memcached_servers_reset(asking);
  return MEMCACHED_SUCCESS;
}

PROTOCOL_TEST(a_stat_callback_drops_the_servers) {
  test_server *server = stock(server_start());
  const char *seen = "";
  memcached_stat_execute(asking = CLIENT_OF(server, server), NULL, reset_per_stat, &seen);
  CHECK_CONTAINS(seen, text("%d/pid=%d\n", server->port, server->pid));
  check_in_step(add_server(asking, server));
}

static memcached_return_t grow_then_drop(const memcached_st *memc,
                                         const memcached_instance_st *server, void *seen) {
  collect_key(memc, STR(memcached_server_name(server)), seen);
  if (calls++) memcached_servers_reset(MUTABLE(memc));
  else for (int i = 0; i < 20; i++) add_named_servers(MUTABLE(memc), 1);
  return MEMCACHED_SUCCESS;
}

TEST(a_cursor_callback_changes_the_servers) {
  memcached_st *memc = add_named_servers(new_client(), 1);
  const char *seen = "";
  CHECK_OK(memcached_server_cursor(memc, (memcached_server_fn[]){grow_then_drop}, &seen, 1));
  CHECK_STR(seen, "alpha beta ");
}

static memcached_return_t use_both(memcached_st *copy, const memcached_st *source) {
  check_in_step(copy);
  check_in_step(MUTABLE(source));
  return memcached_behavior_set(copy, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 7000);
}

static memcached_return_t use_while_ending(const memcached_st *memc) {
  calls++;
  CHECK_RC(set_text(MUTABLE(memc), "key", "value"), NO_SERVERS);
  /* What is added this late has to be released too. */
  return memcached_server_add(MUTABLE(memc), "alpha", 0);
}

PROTOCOL_TEST(clone_and_cleanup_callbacks_use_their_handles) {
  memcached_st *source = client_of(stock(server_start()));
  CHECK_OK(SET_CALLBACK(source, CLONE_FUNCTION, use_both));
  CHECK_OK(SET_CALLBACK(source, CLEANUP_FUNCTION, use_while_ending));
  memcached_st *copy = memcached_clone(NULL, source);
  CHECK_EQ(GET_BEHAVIOR(copy, POLL_TIMEOUT), 7000);
  memcached_free(copy);
  CHECK_OK(memcached_reset(source));
  CHECK_EQ(calls, 2);
  CHECK_EQ(memcached_server_count(source), 0);
}

static uint32_t last_server(const char *key, size_t length, void *memc) {
  CHECK(key && length && memcached_get_user_data(memc) == &calls);
  return memcached_server_count(memc) - 1;
}

PROTOCOL_TEST(a_hash_function_inspects_the_handle) {
  memcached_st *memc = CLIENT_OF(server_down(), stock(server_start()));
  memcached_set_user_data(memc, &calls);
  hashkit_st *kit = hashkit_create(NULL);
  CHECK_EQ(hashkit_set_custom_function(kit, last_server, memc), HASHKIT_SUCCESS);
  CHECK_OK(memcached_set_hashkit(memc, kit));
  hashkit_free(kit);
  check_in_step(memc);
}

/* Leaves one server, and names a position that no longer exists. */
static uint32_t shrink_while_hashing(const char *key, size_t length, void *server) {
  CHECK(key && length);
  if (calls++) return 1;
  memcached_servers_reset(asking);
  check_in_step(add_server(asking, server));
  return 1;
}

PROTOCOL_TEST(a_hash_function_changes_the_servers) {
  asking = CLIENT_OF(server_down(), server_down());
  hashkit_st *kit = hashkit_create(NULL);
  hashkit_set_custom_function(kit, shrink_while_hashing, stock(server_start()));
  CHECK_OK(memcached_set_hashkit(asking, kit));
  hashkit_free(kit);
  CHECK_OK(MGET(asking, "red", "blue"));
  CHECK_STR(fetch_all(asking, NULL), "blue=333 red=1");
  CHECK(calls > 0);
}

static memcached_pool_st *pool;

static memcached_return_t ask_pool(const memcached_st *memc) {
  uint64_t timeout;
  if (!pool) return MEMCACHED_SUCCESS;
  calls += memc != NULL;
  CHECK_OK(memcached_pool_behavior_get(pool, MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, &timeout));
  CHECK_EQ(timeout, 4000);
  return MEMCACHED_SUCCESS;
}

static memcached_return_t ask_pool_on_clone(memcached_st *copy, const memcached_st *source) {
  CHECK(source);
  return ask_pool(copy);
}

TEST(callbacks_that_a_pool_causes_use_the_pool) {
  memcached_st *master = new_client();
  CHECK_OK(SET_CALLBACK(master, CLONE_FUNCTION, ask_pool_on_clone));
  CHECK_OK(SET_CALLBACK(master, CLEANUP_FUNCTION, ask_pool));
  pool = managed_pool(master, 1, 2);
  memcached_st *ready = take_from(pool), *on_demand = take_from(pool);
  CHECK_EQ(calls, 1);
  /* Handles that are out during a change get replaced. */
  CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 77));
  CHECK_OK(memcached_pool_release(pool, ready));
  CHECK_OK(memcached_pool_release(pool, on_demand));
  CHECK(calls >= 3);
  pool = NULL;
}
