#include "support.h"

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
  return value ? defer(free, value) : "";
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

const char *fetch_all(memcached_st *memc, memcached_return_t *end) {
  const char *items[64];
  size_t count = 0;
  memcached_return_t code;
  memcached_result_st result;
  CHECK(memcached_result_create(memc, &result));
  while (memcached_fetch_result(memc, &result, &code)) {
    CHECK(count < COUNT(items));
    int length = memcached_result_length(&result);
    items[count++] = text("%.*s=%.*s", (int) memcached_result_key_length(&result),
                          memcached_result_key_value(&result), length,
                          length ? memcached_result_value(&result) : "");
  }
  memcached_result_free(&result);
  if (end) *end = code;

  qsort(items, count, sizeof *items, compare_strings);
  const char *joined = count ? items[0] : "";
  for (size_t i = 1; i < count; i++) joined = text("%s %s", joined, items[i]);
  return joined;
}

const char *key_on(const memcached_st *memc, uint32_t position) {
  for (int i = 0; i < 10000; i++) {
    const char *key = text("key-%d", i);
    if (memcached_generate_hash(memc, STR(key)) == position) return key;
  }
  FAIL("no key is placed on server %" PRIu32, position);
}
