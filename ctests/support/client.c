#include "client.h"

#include <string.h>

#include "check.h"
#include "protocol.h"
#include "scratch.h"

static void free_handle(void *memc) { memcached_free(memc); }

memcached_st *managed(memcached_st *memc) {
  CHECK(memc);
  return defer(free_handle, memc);
}

memcached_st *use_protocol(memcached_st *memc) {
  if (protocol->behavior != MEMCACHED_BEHAVIOR_MAX)
    CHECK_OK(memcached_behavior_set(memc, protocol->behavior, 1));
  return memc;
}

memcached_st *add_server(memcached_st *memc, const test_server *server) {
  if (server->port) CHECK_OK(memcached_server_add(memc, server->host, server->port));
  else CHECK_OK(memcached_server_add_unix_socket(memc, server->host));
  return memc;
}

memcached_st *new_client(void) { return use_protocol(managed(memcached_create(NULL))); }

memcached_st *client_of(const test_server *server) { return add_server(new_client(), server); }

memcached_st *client_of_all(const test_server *const *servers) {
  memcached_st *memc = new_client();
  while (*servers) add_server(memc, *servers++);
  return memc;
}

memcached_st *udp_client_of(const test_server *server) {
  memcached_st *memc = new_client();
  SET_BEHAVIOR(memc, USE_UDP, 1);
  return add_server(memc, server);
}

memcached_st *start_trio(test_server *servers[3]) {
  for (int i = 0; i < 3; i++) servers[i] = server_start();
  return CLIENT_OF(servers[0], servers[1], servers[2]);
}

memcached_st *add_named_servers(memcached_st *memc, uint32_t gamma_weight) {
  CHECK_OK(memcached_server_add(memc, "alpha", 11211));
  CHECK_OK(memcached_server_add(memc, "beta", 11212));
  CHECK_OK(memcached_server_add_with_weight(memc, "gamma", 11211, gamma_weight));
  return memc;
}

memcached_return_t set_namespace(memcached_st *memc, const char *prefix) {
  return memcached_callback_set(memc, MEMCACHED_CALLBACK_NAMESPACE, prefix);
}

void release_value(const memcached_st *memc, void *value) {
  if (!value) return;
  memcached_malloc_fn allocate;
  memcached_free_fn release;
  memcached_realloc_fn resize;
  memcached_calloc_fn allocate_zeroed;
  memcached_get_memory_allocators(memc, &allocate, &release, &resize, &allocate_zeroed);
  release(memc, value, memcached_get_memory_allocators_context(memc));
}

memcached_return_t set_text(memcached_st *memc, const char *key, const char *value) {
  return memcached_set(memc, STR(key), STR(value), 0, 0);
}

const char *code_text(memcached_return_t code) {
  return text("<%s>", memcached_strerror(NULL, code));
}

const char *get_text(memcached_st *memc, const char *key) {
  size_t length;
  memcached_return_t code;
  char *value = memcached_get(memc, STR(key), &length, NULL, &code);
  if (code != MEMCACHED_SUCCESS) {
    CHECK(!value);
    return code_text(code);
  }
  CHECK(value ? value[length] == '\0' : length == 0);
  const char *copy = text("%s", value ? value : "");
  release_value(memc, value);
  return copy;
}

memcached_return_t mget_text(memcached_st *memc, const char *const *keys) {
  size_t count = 0;
  while (keys[count]) count++;
  size_t *lengths = zeroed((count + 1) * sizeof *lengths);
  for (size_t i = 0; i < count; i++) lengths[i] = strlen(keys[i]);
  return memcached_mget(memc, keys, lengths, count);
}

static int compare_strings(const void *left, const void *right) {
  return strcmp(*(char *const *) left, *(char *const *) right);
}

static const char *describe_result(const memcached_result_st *result) {
  int length = memcached_result_length(result);
  return text("%.*s=%.*s", (int) memcached_result_key_length(result),
              memcached_result_key_value(result), length,
              length ? memcached_result_value(result) : "");
}

const char *fetch_all(memcached_st *memc, memcached_return_t *end) {
  const char *items[64];
  size_t count = 0;
  memcached_return_t code;
  memcached_result_st result;
  CHECK(memcached_result_create(memc, &result));
  while (memcached_fetch_result(memc, &result, &code)) {
    CHECK(count < COUNT(items));
    items[count++] = describe_result(&result);
  }
  memcached_result_free(&result);
  if (end) *end = code;

  qsort(items, count, sizeof *items, compare_strings);
  const char *joined = count ? items[0] : "";
  for (size_t i = 1; i < count; i++) joined = text("%s %s", joined, items[i]);
  return joined;
}

memcached_return_t collect_result(const memcached_st *memc, memcached_result_st *result,
                                  void *context) {
  CHECK(memc);
  const char **collected = context;
  *collected = text("%s%s ", *collected, describe_result(result));
  return MEMCACHED_SUCCESS;
}

memcached_return_t collect_key(const memcached_st *memc, const char *key, size_t length,
                               void *context) {
  CHECK(memc && key[length] == '\0');
  const char **collected = context;
  *collected = text("%s%s ", *collected, key);
  return MEMCACHED_SUCCESS;
}

memcached_return_t collect_stat(const memcached_instance_st *server, const char *name,
                                size_t name_length, const char *value, size_t value_length,
                                void *context) {
  const char **collected = context;
  *collected = text("%s%d/%.*s=%.*s\n", *collected, memcached_server_port(server),
                    (int) name_length, name, (int) value_length, value);
  return MEMCACHED_SUCCESS;
}

const memcached_instance_st *instance_at(const memcached_st *memc, uint32_t position) {
  const memcached_instance_st *instance = memcached_server_instance_by_position(memc, position);
  CHECK(instance);
  return instance;
}

const char *key_on(const memcached_st *memc, uint32_t position) {
  for (int i = 0; i < 10000; i++) {
    const char *key = text("key-%d", i);
    if (memcached_generate_hash(memc, STR(key)) == position) return key;
  }
  FAIL("no key is placed on server %" PRIu32, position);
}

static void destroy_pool(void *pool) { memcached_pool_destroy(pool); }

memcached_pool_st *managed_pool(memcached_st *master, uint32_t initial, uint32_t max) {
  memcached_pool_st *pool = memcached_pool_create(master, initial, max);
  CHECK(pool);
  return defer(destroy_pool, pool);
}

memcached_st *take_from(memcached_pool_st *pool) {
  memcached_return_t code = MEMCACHED_FAILURE;
  memcached_st *memc = memcached_pool_fetch(pool, NULL, &code);
  CHECK_OK(code);
  return memc;
}
