/* Servers that refuse a value for its size or for lack of memory, or a client for lack of room. */
#include "../extensions/secure.h"

enum { BULKY = 100000 };

typedef memcached_return_t store_function(memcached_st *, const char *, size_t, const char *,
                                          size_t, const char *, size_t, time_t, uint32_t);

static memcached_return_t cas_by_key(memcached_st *memc, const char *group, size_t group_length,
                                     const char *key, size_t key_length, const char *value,
                                     size_t length, time_t expiration, uint32_t flags) {
  return memcached_cas_by_key(memc, group, group_length, key, key_length, value, length, expiration,
                              flags, UINT32_MAX);
}

static store_function *const conditional_stores[] = {memcached_add_by_key, memcached_replace_by_key,
                                                     memcached_append_by_key,
                                                     memcached_prepend_by_key, cas_by_key};

/* Meta sends the second in base64, which no classic command takes. */
static const char *const keys[] = {"a-plain-key-of-some-length", "a spaced key of some length"};
static size_t usable_keys(void) { return protocol->extended ? 2 : 1; }

static memcached_st *client_with_old_items(const test_server *server) {
  memcached_st *memc = client_of(server);
  for (size_t i = 0; i < usable_keys(); i++) CHECK_OK(set_text(memc, keys[i], "old"));
  return memc;
}

static void check_old_items_survive(memcached_st *memc, const char *value,
                                    memcached_return_t code) {
  for (size_t i = 0; i < usable_keys() * COUNT(conditional_stores); i++) {
    const char *key = keys[i % usable_keys()];
    store_function *store = conditional_stores[i / usable_keys()];
    check_context("%s of \"%s\"", operation_name(OP_ADD + i / usable_keys()), key);
    CHECK_CODE(store(memc, STR(key), STR(key), STR(value), 0, 0), code);
    CHECK_GET(memc, key, "old");
    SET_BEHAVIOR(memc, NOREPLY, 1);
    store(memc, STR("group"), STR(key), STR(value), 0, 0);
    SET_BEHAVIOR(memc, NOREPLY, 0);
    CHECK_GET(memc, key, "old");
  }
}

static test_server *server_that_never_evicts(void) {
  return SERVER_START(.arguments = "--disable-evictions --memory-limit=2 -o no_slab_reassign");
}

/* Leaves no room for an item of this size. */
static void fill(const test_server *server, int key_length, size_t value_length) {
  const char *value = repeated('f', value_length);
  const int per_batch = 1 + 50000 / (value_length + key_length);
  char *batch = zeroed(per_batch * (value_length + key_length + 40));
  int number = 0;
  do {
    char *end = batch;
    for (int i = 0; i < per_batch; i++)
      end += sprintf(end, "add %0*d 0 0 %zu\r\n%s\r\n", key_length, number++, value_length, value);
  } while (!strstr(raw_ask(server, batch), "out of memory"));
}

PROTOCOL_TEST(a_store_refused_for_size_leaves_the_old_item) {
  check_old_items_survive(client_with_old_items(server_start()), repeated('x', 1 << 20),
                          MEMCACHED_E2BIG);
}

PROTOCOL_TEST(a_store_refused_for_memory_leaves_the_old_item) {
  test_server *server = server_that_never_evicts();
  memcached_st *memc = client_with_old_items(server);
  fill(server, strlen(keys[0]), BULKY);
  check_old_items_survive(memc, repeated('x', BULKY),
                          protocol->binary ? MEMCACHED_MEMORY_ALLOCATION_FAILURE
                                           : MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE);
}

PROTOCOL_TEST(a_full_server_gives_a_lock_to_one_holder) {
  test_server *server = server_that_never_evicts();
  memcached_st *holder = client_of(server), *rival = client_of(server);
  memcached_lock_st held[2] = {0};
  const char *tokens[2];
  for (size_t i = 0; i < usable_keys(); i++) {
    CHECK_OK(memcached_lock_acquire(holder, STR(keys[i]), 1000, 0, 0, &held[i]));
    tokens[i] = get_text(holder, keys[i]);
  }
  fill(server, strlen(keys[0]), strlen(tokens[0]));
  for (size_t i = 0; i < usable_keys(); i++) {
    for (int attempt = 0; attempt < 2; attempt++) {
      check_context("\"%s\", attempt %d", keys[i], attempt);
      CHECK(memcached_failed(
          memcached_lock_acquire(rival, STR(keys[i]), 1000, 0, 0, &(memcached_lock_st){0})));
      CHECK(memcached_failed(memcached_lock_extend(holder, STR(keys[i]), 1000, &held[i])));
      CHECK_GET(rival, keys[i], tokens[i]);
    }
  }
}

PROTOCOL_TEST(a_refused_item_spoils_no_batch) {
  test_server *server = server_that_never_evicts();
  fill(server, 4, BULKY);
  const char *names[] = {"head", "bulk", "tail"}, *values[] = {"1", repeated('x', BULKY), "3"};
  memcached_return_t codes[3];
  CHECK_RC(memcached_mset(client_of(server), names, (size_t[]){4, 4, 4}, values,
                          (size_t[]){1, BULKY, 1}, 3, 0, NULL, codes),
           SOME_ERRORS);
  CHECK_OK(codes[0]);
  CHECK(memcached_failed(codes[1]));
  CHECK_OK(codes[2]);
  CHECK_STR(raw_get(server, "tail"), "3");
}

#define CROWDED "Too many open connections"

static void close_descriptor(void *descriptor) { close((intptr_t) descriptor); }

/* The limit is on descriptors, so as many idle connections are sure to reach it. */
static test_server *crowded_server(server_options options) {
  enum { LIMIT = 40 };
  options.arguments = text("--conn-limit=%d%s%s", LIMIT, options.arguments ? " " : "",
                           options.arguments ? options.arguments : "");
  test_server *server = server_start_with(options);
  for (int i = 0; i < LIMIT; i++)
    defer(close_descriptor, (void *) (intptr_t) server_connect(server));
  return server;
}

static void check_names_the_crowd(memcached_st *memc, memcached_return_t code) {
  CHECK_RC(code, ERROR);
  CHECK_CONTAINS(memcached_last_error_message(memc), CROWDED);
  memcached_quit(memc);
}

PROTOCOL_TEST(a_server_at_its_connection_limit) {
  memcached_st *memc = client_of(crowded_server((server_options){0}));
  FOR_EACH_OPERATION(op) check_names_the_crowd(memc, perform(memc, op, STR("key")));
  check_context("a value that takes several sends");
  check_names_the_crowd(memc, set_text(memc, "key", repeated('x', 900000)));
  check_context("version");
  CHECK_RC(memcached_version(memc), SOME_ERRORS);
  check_names_the_crowd(memc, memcached_last_error(memc));
}

PROTOCOL_TEST(the_connection_limit_during_a_login) {
  memcached_st *memc = client_of(crowded_server(demanding_login()));
  CHECK_OK(memcached_set_credentials(memc, SASL_USER, SASL_PASSWORD));
  check_names_the_crowd(memc, perform(memc, OP_GET, STR("key")));
  check_names_the_crowd(memc, perform(memc, OP_ADD, STR("key")));
}

TEST(the_connection_limit_is_not_a_lack_of_leases) {
  memcached_st *memc = client_of(crowded_server((server_options){0}));
  check_names_the_crowd(memc, memcached_mark_stale(memc, STR("key"), 10));
}
