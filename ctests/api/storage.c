/* Commands that change an item, checked against what the server then holds. */
#include "support.h"

#include <time.h>

PROTOCOL_TEST(codes_and_effects) {
  const char *after[OP_COUNT] = {"7",  "10", "7", "107", "710", "10", NULL, "10",
                                 "11", "9",  "10", "10", "10",  "11", "9"};
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  FOR_EACH_OPERATION(op) {
    const char *missing = operation_name(op);
    CHECK_CODE(perform(memc, op, STR(missing)), code_if_missing(op));
    CHECK_STR(raw_get(server, missing), code_if_missing(op) == MEMCACHED_SUCCESS ? "7" : NULL);

    raw_set(server, "present", "10");
    CHECK_CODE(perform(memc, op, STR("present")), code_if_present(op));
    char *held = raw_get(server, "present");
    CHECK_STR(strsep(&held, " "), after[op]); /* memcached pads a number that got shorter */
  }
}

PROTOCOL_TEST(flags_and_expiration_reach_the_server) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  __typeof__(memcached_set) *stores[] = {memcached_add, memcached_replace, memcached_set};
  for (uint32_t i = 0; i < COUNT(stores); i++) {
    int seconds = 1000 * (i + 1);
    CHECK_OK(stores[i](memc, STR("key"), STR("value"), seconds, UINT32_MAX - i));
    CHECK_EQ(raw_flags(server, "key"), UINT32_MAX - i);
    CHECK_TTL(server, "key", seconds);
  }
  CHECK_OK(memcached_touch(memc, STR("key"), time(NULL) + 9000));
  CHECK_TTL(server, "key", 9000);
  CHECK_OK(memcached_touch(memc, STR("key"), 0));
  CHECK_EQ(raw_ttl(server, "key"), -1);
}

PROTOCOL_TEST(appending_keeps_flags_and_expiration) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_set(memc, STR("key"), STR("b"), 1000, 5));
  CHECK_OK(memcached_append(memc, STR("key"), STR("c"), 0, 6));
  CHECK_OK(memcached_prepend(memc, STR("key"), STR("a"), 0, 7));
  CHECK_STR(raw_get(server, "key"), "abc");
  CHECK_EQ(raw_flags(server, "key"), 5);
  CHECK_TTL(server, "key", 1000);
}

PROTOCOL_TEST_IF(a_negative_expiration_expires_at_once, !protocol->binary) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(memcached_set(memc, STR("key"), STR("value"), -1, 0));
  CHECK_GET_RC(memc, "key", NOTFOUND);
}

PROTOCOL_TEST(cas_succeeds_once) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  raw_set(server, "key", "old");
  uint64_t cas = raw_cas(server, "key");
  CHECK_OK(memcached_cas(memc, STR("key"), STR("first"), 1000, 3, cas));
  CHECK_RC(memcached_cas(memc, STR("key"), STR("second"), 0, 0, cas), DATA_EXISTS);
  CHECK_STR(raw_get(server, "key"), "first");
  CHECK_EQ(raw_flags(server, "key"), 3);
  CHECK_TTL(server, "key", 1000);
}

PROTOCOL_TEST_IF(cas_zero_is_a_replace, protocol->binary) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_RC(memcached_cas(memc, STR("key"), STR("new"), 0, 0, 0), NOTFOUND);
  raw_set(server, "key", "old");
  CHECK_OK(memcached_cas(memc, STR("key"), STR("new"), 0, 0, 0));
  CHECK_STR(raw_get(server, "key"), "new");
}

PROTOCOL_TEST(delete_takes_no_time) {
  test_server *server = server_start();
  raw_set(server, "key", "kept");
  CHECK_RC(memcached_delete(client_of(server), STR("key"), 10), INVALID_ARGUMENTS);
  CHECK_STR(raw_get(server, "key"), "kept");
}

PROTOCOL_TEST(values_of_any_bytes_and_size) {
  const size_t sizes[] = {1, 4095, 8191, 8196, 8197, 16384, 65537, 3000000};
  const char pattern[] = "\0\r\nEND\r\n\x80\x81\xff";
  char *value = zeroed(sizes[COUNT(sizes) - 1]);
  for (size_t i = 0; i < sizes[COUNT(sizes) - 1]; i++) value[i] = pattern[i % sizeof pattern];

  test_server *server = SERVER_START(.arguments = "-I 4m");
  memcached_st *memc = client_of(server);
  for (size_t i = 0; i < COUNT(sizes); i++) {
    size_t length;
    CHECK_OK(memcached_set(memc, STR("key"), value, sizes[i], 0, 0));
    const char *held = raw_get_bytes(server, "key", &length);
    CHECK_BYTES(held, length, value, sizes[i]);
    char *read = defer(free, memcached_get(memc, STR("key"), &length, NULL, NULL));
    CHECK_BYTES(read, length, value, sizes[i]);
  }
}

PROTOCOL_TEST(a_value_too_large_for_the_server) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_text(memc, "small", "value"));
  CHECK_RC(set_text(memc, "large", repeated('x', 1 << 21)), E2BIG);
  CHECK_GET(memc, "small", "value");
}

PROTOCOL_TEST(a_full_server) {
  memcached_st *memc = client_of(SERVER_START(.arguments = "-m 2 -M"));
  const char *value = repeated('x', 100000);
  memcached_return_t code = MEMCACHED_SUCCESS;
  for (int i = 0; i < 100 && !code; i++) code = set_text(memc, text("%d", i), value);
  CHECK_CODE(code, protocol->binary ? MEMCACHED_MEMORY_ALLOCATION_FAILURE
                                    : MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE);
  CHECK_GET(memc, "0", value);
}
