/* A handle's callbacks that do not return. Whatever one was lent goes with the handle. */
#include "escape.h"

static test_server *servers[2];
static tracker *allocator;
static int calls;

static memcached_return_t called(void) {
  escape_if_due();
  calls++;
  return MEMCACHED_SUCCESS;
}

static memcached_st *open_handle(void) {
  memcached_st *memc = use_protocol(memcached_create(NULL));
  CHECK_OK(install_tracker(memc, allocator));
  return add_server(add_server(memc, servers[0]), servers[1]);
}

static void close_handle(memcached_st *memc) {
  memcached_free(memc);
  CHECK_EQ(allocator->live_blocks, 0);
}

static void drop_triggers(memcached_st *memc) {
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, NULL));
  CHECK_OK(SET_CALLBACK(memc, DELETE_TRIGGER, NULL));
  fetch_the_rest(memc);
}

static void start_servers(void) {
  allocator = new_tracker();
  /* A dump can miss an item that the server is just moving between its lists. */
  for (int i = 0; i < 2; i++)
    servers[i] = stock_with_large(SERVER_START(.arguments = "-o no_lru_maintainer"));
}

static void escape_from_each_callback(handle_action action) {
  start_servers();
  escape_at_each_chance((escape_plan){open_handle, action, drop_triggers, close_handle});
}

static memcached_return_t on_result(const memcached_st *memc, memcached_result_st *result,
                                    void *context) {
  CHECK(memc && !context);
  check_result(result);
  return called();
}

static void execute_fetched(memcached_st *memc) {
  calls = 0;
  CHECK_OK(MGET(memc, "red", "large", "blue"));
  CHECK_OK(memcached_fetch_execute(memc, (memcached_execute_fn[]){on_result}, NULL, 1));
  CHECK_EQ(calls, 3);
}

PROTOCOL_TEST(execute_callback) { escape_from_each_callback(execute_fetched); }

static void execute_requested(memcached_st *memc) {
  memcached_execute_fn callback = on_result;
  calls = 0;
  CHECK_OK(memcached_mget_execute(memc, (const char *[]){"red", "large", "blue"},
                                  (size_t[]){3, 5, 4}, 3, &callback, NULL, 1));
  memcached_fetch_execute(memc, &callback, NULL, 1);
  CHECK_EQ(calls, 3);
}

PROTOCOL_TEST_IF(mget_execute, protocol->extended) { escape_from_each_callback(execute_requested); }

static memcached_return_t on_miss(const memcached_st *memc, const char *key, size_t length,
                                  memcached_result_st *result) {
  CHECK(memc);
  CHECK_OK(memcached_result_set_value(result, key, length));
  return called();
}

static void read_missing(memcached_st *memc) {
  static int round;
  const char *key = text("new-%d", round++);
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, on_miss));
  CHECK_GET(memc, key, key);
}

PROTOCOL_TEST(read_through) { escape_from_each_callback(read_missing); }

static memcached_return_t on_delete(const memcached_st *memc, const char *key, size_t length) {
  CHECK(memc && key && length == 3);
  return called();
}

static void delete_keys(memcached_st *memc) {
  const char *keys[] = {"one", "two", "six"};
  calls = 0;
  CHECK_OK(SET_CALLBACK(memc, DELETE_TRIGGER, on_delete));
  for (int i = 0; i < 3; i++) CHECK_OK(set_text(memc, keys[i], "value"));
  CHECK_OK(memcached_delete(memc, STR(keys[0]), 0));
  CHECK_EQ(calls, 1);
#ifdef LIBMEMCACHED_RS
  CHECK_OK(memcached_mdelete(memc, keys, (size_t[]){3, 3, 3}, 3, (memcached_return_t[3]){0}));
  CHECK_EQ(calls, 3);
#endif
}

PROTOCOL_TEST(delete_trigger) { escape_from_each_callback(delete_keys); }

static memcached_return_t on_key(const memcached_st *memc, const char *key, size_t length,
                                 void *context) {
  CHECK(memc && strlen(key) == length && !context);
  return called();
}

static void dump_keys(memcached_st *memc) {
  calls = 0;
  CHECK_OK(memcached_dump(memc, (memcached_dump_fn[]){on_key}, NULL, 1));
  CHECK_EQ(calls, 2 * 4);
}

PROTOCOL_TEST_IF(dump, !protocol->binary) { escape_from_each_callback(dump_keys); }

static memcached_return_t on_stat(const memcached_instance_st *server, const char *name,
                                  size_t name_length, const char *value, size_t value_length,
                                  void *pids) {
  CHECK(server && value && value_length);
  *(int *) pids += name_length == 3 && !memcmp(name, "pid", 3);
  return called();
}

static void list_statistics(memcached_st *memc) {
  int pids = 0;
  CHECK_OK(memcached_stat_execute(memc, NULL, on_stat, &pids));
  CHECK_EQ(pids, 2);
}

PROTOCOL_TEST(stat_execute) { escape_from_each_callback(list_statistics); }

static memcached_return_t on_server(const memcached_st *memc, const memcached_instance_st *server,
                                    void *context) {
  CHECK(memc && server && !context);
  return called();
}

static void list_servers(memcached_st *memc) {
  calls = 0;
  CHECK_OK(memcached_server_cursor(memc, (memcached_server_fn[]){on_server}, NULL, 1));
  CHECK_EQ(calls, 2);
}

TEST(server_cursor) { escape_from_each_callback(list_servers); }

static memcached_st copy;

static memcached_return_t on_clone(memcached_st *destination, const memcached_st *source) {
  CHECK(source);
  check_in_step(destination);
  return called();
}

static void clone_handle(memcached_st *memc) { CHECK(memcached_clone(&copy, memc)); }

TEST(a_clone_callback_leaves_two_working_handles) {
  start_servers();
  memcached_st *source = managed(open_handle());
  CHECK_OK(SET_CALLBACK(source, CLONE_FUNCTION, on_clone));
  CHECK(escapes_at(1, PTHREAD_CANCEL_ENABLE, clone_handle, source));
  check_in_step(managed(&copy));
  check_in_step(source);
}

static memcached_return_t on_cleanup(const memcached_st *memc) {
  CHECK(memc);
  return called();
}

static void reset_handle(memcached_st *memc) { CHECK_OK(memcached_reset(memc)); }

TEST(a_cleanup_callback_leaves_a_handle_that_can_be_freed) {
  const handle_action endings[] = {memcached_free, reset_handle};
  start_servers();
  int unconnected = open_descriptor_count();
  for (size_t i = 0; i < COUNT(endings); i++) {
    check_context("ending %zu", i);
    memcached_st *memc = open_handle();
    check_in_step(memc);
    CHECK_OK(SET_CALLBACK(memc, CLEANUP_FUNCTION, on_cleanup));
    CHECK(escapes_at(1, PTHREAD_CANCEL_ENABLE, endings[i], memc));
    /* A host that never comes back to this handle must not lose sockets to it. */
    CHECK_EQ(open_descriptor_count(), unconnected);
    close_handle(memc);
  }
}

#if LIBMEMCACHED_WITH_SASL_SUPPORT

static int give_name(void *context, int id, const char **name, unsigned *length) {
  CHECK(!context && (id == SASL_CB_USER || id == SASL_CB_AUTHNAME));
  escape_if_due();
  *name = SASL_USER;
  if (length) *length = strlen(SASL_USER);
  return SASL_OK;
}

static int give_secret(sasl_conn_t *connection, void *context, int id, sasl_secret_t **secret) {
  CHECK(connection && !context && id == SASL_CB_PASS);
  escape_if_due();
  *secret = zeroed(sizeof **secret + sizeof SASL_PASSWORD);
  (*secret)->len = strlen(SASL_PASSWORD);
  memcpy((*secret)->data, SASL_PASSWORD, sizeof SASL_PASSWORD);
  return SASL_OK;
}

#define LOGIN_CALLBACK(id, function) {id, (int (*)(void))(void (*)(void)) function, NULL}

static memcached_st *open_with_callbacks(void) {
  static const sasl_callback_t callbacks[] = {
      LOGIN_CALLBACK(SASL_CB_USER, give_name), LOGIN_CALLBACK(SASL_CB_AUTHNAME, give_name),
      LOGIN_CALLBACK(SASL_CB_PASS, give_secret), {SASL_CB_LIST_END, NULL, NULL}};
  memcached_st *memc = open_handle();
  memcached_set_sasl_callbacks(memc, callbacks);
  return memc;
}

PROTOCOL_TEST_IF(sasl_names_and_passwords, protocol->binary) {
  allocator = new_tracker();
  servers[0] = servers[1] = SERVER_START(.sasl = true);
  memcached_st *seeder = log_in(client_of(servers[0]));
  CHECK_OK(set_text(seeder, "red", "1"));
  CHECK_OK(set_text(seeder, "green", "22"));
  CHECK_OK(set_text(seeder, "blue", "333"));
  escape_at_each_chance((escape_plan){open_with_callbacks, check_in_step, NULL, close_handle});
}

#endif
