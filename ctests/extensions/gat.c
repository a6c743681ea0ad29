/* Reading and touching in one request. */
#include "support.h"

static const char *gat_text(memcached_st *memc, const char *key, time_t expiration) {
  memcached_return_t code;
  char *value = memcached_gat(memc, STR(key), expiration, NULL, NULL, &code);
  const char *outcome = code == MEMCACHED_SUCCESS ? text("%s", value) : code_text(code);
  release_value(memc, value);
  return outcome;
}

#define CHECK_GAT_RC(memc, key, name)                                                              \
  CHECK_STR(gat_text(memc, key, 1000), code_text(MEMCACHED_##name))

PROTOCOL_TEST(a_hit_gets_the_new_expiration) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_set(memc, STR("key"), BYTES("a\0b"), 100, UINT32_MAX));
  size_t length;
  uint32_t flags;
  memcached_return_t code;
  char *value = memcached_gat(memc, STR("key"), 5000, &length, &flags, &code);
  CHECK_OK(code);
  CHECK_BYTES(value, length + 1, BYTES("a\0b\0"));
  free(value);
  CHECK_EQ(flags, UINT32_MAX);
  CHECK_TTL(server, "key", 5000);

  free(memcached_gat(memc, STR("key"), time(NULL) + 9000, NULL, NULL, NULL));
  CHECK_TTL(server, "key", 9000);
  CHECK_STR(gat_text(memc, "key", 0), "a");
  CHECK_EQ(raw_ttl(server, "key"), -1);
}

PROTOCOL_TEST(a_miss_and_an_empty_value) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  size_t length = 9;
  uint32_t flags = 9;
  memcached_return_t code;
  CHECK(!memcached_gat(memc, STR("key"), 1000, &length, &flags, &code));
  CHECK_RC(code, NOTFOUND);
  CHECK(length == 0 && flags == 0 && !raw_get(server, "key"));

  CHECK_OK(memcached_set(memc, STR("key"), NULL, 0, 0, 7));
  CHECK(!memcached_gat(memc, STR("key"), 1000, &length, &flags, &code));
  CHECK_OK(code);
  CHECK(length == 0 && flags == 7);
  CHECK_TTL(server, "key", 1000);
}

PROTOCOL_TEST(one_request_does_both) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(set_text(memc, "key", "value"));
  int64_t before = raw_stat(server, "cmd_get") + raw_stat(server, "cmd_touch");
  CHECK_STR(gat_text(memc, "key", 1000), "value");
  CHECK_EQ(raw_stat(server, "cmd_get") + raw_stat(server, "cmd_touch"), before + 1);
}

/* More than fits the longest line that a server takes for anything but `get`. */
PROTOCOL_TEST(many_keys_over_several_servers) {
  enum { KEYS = 3000 };
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  static const char *keys[KEYS];
  static size_t lengths[KEYS];
  for (int i = 0; i < KEYS; i++) lengths[i] = strlen(keys[i] = text("%0100d", i));
  CHECK_OK(memcached_mset(memc, keys, lengths, keys, lengths, KEYS / 2, 100, NULL, NULL));
  CHECK_OK(memcached_mgat(memc, keys, lengths, KEYS, 5000));

  static bool seen[KEYS];
  int found = 0;
  memcached_return_t code;
  for (memcached_result_st *item = NULL; (item = memcached_fetch_result(memc, item, &code));) {
    CHECK_STR(memcached_result_value(item), memcached_result_key_value(item));
    int index = atoi(memcached_result_value(item));
    CHECK(!seen[index]);
    seen[index] = ++found;
  }
  CHECK_RC(code, END);
  CHECK_EQ(found, KEYS / 2);
  for (int i = 0; i < KEYS / 2; i += 149)
    CHECK_TTL(servers[memcached_generate_hash(memc, STR(keys[i]))], keys[i], 5000);
}

PROTOCOL_TEST(results_carry_the_cas_number) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  raw_set(server, "key", "value");
  CHECK_OK(memcached_mgat(memc, (const char *[]){"key"}, (size_t[]){3}, 1, 1000));
  memcached_result_st *result = memcached_fetch_result(memc, NULL, NULL);
  CHECK_EQ(memcached_result_cas(result), raw_cas(server, "key"));
  memcached_result_free(result);
}

PROTOCOL_TEST(by_key) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  const char *group = key_on(memc, 2), *key = key_on(memc, 0);
  raw_set(servers[2], key, "value");
  CHECK_GAT_RC(memc, key, NOTFOUND);
  char *value = memcached_gat_by_key(memc, STR(group), STR(key), 1000, NULL, NULL, NULL);
  CHECK_STR(defer(free, value), "value");
  CHECK_TTL(servers[2], key, 1000);
  CHECK_OK(memcached_mgat_by_key(memc, STR(group), &key, (size_t[]){strlen(key)}, 1, 5000));
  CHECK_STR(fetch_all(memc, NULL), text("%s=value", key));
  CHECK_TTL(servers[2], key, 5000);
}

PROTOCOL_TEST(namespace_encryption_and_allocator) {
  test_server *server = server_start();
  tracker *allocator = new_tracker();
  memcached_st *memc = add_server(tracked_client(allocator), server);
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_OK(memcached_set_encoding_key(memc, STR("passphrase")));
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_STR(gat_text(memc, "key", 1000), "value");
  CHECK_TTL(server, "app:key", 1000);
  CHECK_OK(memcached_mgat(memc, (const char *[]){"key"}, (size_t[]){3}, 1, 5000));
  CHECK_STR(fetch_all(memc, NULL), "key=value");
}

PROTOCOL_TEST(an_unread_mgat_confuses_no_later_call) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  raw_set(server, "first", "1");
  raw_set(server, "second", "2");
  CHECK_OK(memcached_mgat(memc, (const char *[]){"first"}, (size_t[]){5}, 1, 1000));
  CHECK_GET(memc, "second", "2");
  CHECK_TTL(server, "first", 1000);
}

PROTOCOL_TEST(refusals) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_GAT_RC(NULL, "key", INVALID_ARGUMENTS);
  CHECK_GAT_RC(new_client(), "key", NO_SERVERS);
  CHECK_GAT_RC(udp_client_of(server), "key", NOT_SUPPORTED);
  CHECK_GAT_RC(client_of(server_down()), "key", CONNECTION_FAILURE);
  CHECK_GAT_RC(memc, "", BAD_KEY_PROVIDED);
  CHECK_GAT_RC(memc, repeated('k', 251), BAD_KEY_PROVIDED);
  CHECK_RC(memcached_mgat(memc, (const char *[]){"key"}, (size_t[]){3}, 0, 1), INVALID_ARGUMENTS);
  CHECK_RC(memcached_mgat(memc, NULL, NULL, 1, 1), BAD_KEY_PROVIDED);
  raw_set(server, "two", "wrong");
  CHECK_GAT_RC(memc, "two words", NOTFOUND);
  CHECK_EQ(raw_ttl(server, "two"), -1);
}
