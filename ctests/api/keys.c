/* What makes a key acceptable, and the namespace in front of it. */
#include "support.h"

PROTOCOL_TEST(length_limits) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  const char *key = repeated('k', 251);
  FOR_EACH_OPERATION(op) {
    raw_set(server, key + 1, "1");
    CHECK_CODE(perform(memc, op, key, 250), code_if_present(op));
    if (op == OP_EXIST) continue;
    CHECK_RC(perform(memc, op, key, 251), BAD_KEY_PROVIDED);
    CHECK_RC(perform(memc, op, key, 0), BAD_KEY_PROVIDED);
  }
}

TEST(verification_wants_graphic_characters) {
  memcached_st *memc = client_of(server_start());
  SET_BEHAVIOR(memc, VERIFY_KEY, 1);
  CHECK_OK(set_text(memc, "!~", "edges"));
  const char *refused[] = {"a b", "a\tb", "a\n", "\x7f", "caf\xc3\xa9"};
  FOR_EACH_OPERATION(op) {
    for (size_t i = 0; i < COUNT(refused) && op != OP_EXIST; i++)
      CHECK_RC(perform(memc, op, STR(refused[i])), BAD_KEY_PROVIDED);
  }
}

PROTOCOL_TEST(unverified_keys_may_hold_control_and_high_bytes) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  const char *key = "caf\xc3\xa9\x01\xff";
  CHECK_OK(set_text(memc, key, "value"));
  CHECK_STR(raw_get(server, key), "value");
  CHECK_GET(memc, key, "value");
}

PROTOCOL_TEST_IF(keys_may_hold_any_byte, protocol->extended) {
  memcached_st *memc = client_of(server_start());
  const char key[] = "a b\r\n\0c";
  FOR_EACH_OPERATION(op) {
    CHECK_OK(perform(memc, OP_SET, BYTES(key)));
    CHECK_CODE(perform(memc, op, BYTES(key)), code_if_present(op));
  }
  CHECK_RC(perform(memc, OP_GET, STR(key)), NOTFOUND);
  CHECK_OK(set_text(memc, "x y", "spaced"));
  CHECK_OK(MGET(memc, "x y"));
  CHECK_STR(fetch_all(memc, NULL), "x y=spaced");
}

PROTOCOL_TEST(every_operation_uses_the_namespace) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(set_namespace(memc, "app:"));
  FOR_EACH_OPERATION(op) {
    raw_set(server, "app:key", "1");
    CHECK_CODE(perform(memc, op, STR("key")), code_if_present(op));
    CHECK(!raw_get(server, "key"));
  }
}

PROTOCOL_TEST(results_lose_the_namespace) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  raw_set(server, "app:key", "inside");
  raw_set(server, "key", "outside");
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_OK(MGET(memc, "key"));
  CHECK_STR(fetch_all(memc, NULL), "key=inside");
  CHECK_OK(set_namespace(memc, NULL));
  CHECK_GET(memc, "key", "outside");
}

PROTOCOL_TEST(namespace_limits) {
  memcached_st *memc = new_client();
  memcached_return_t code;
  CHECK(!memcached_callback_get(memc, MEMCACHED_CALLBACK_NAMESPACE, &code));
  CHECK_OK(code);
  CHECK_OK(set_namespace(memc, repeated('n', 127)));
  CHECK_RC(set_namespace(memc, ""), INVALID_ARGUMENTS);
  CHECK_RC(set_namespace(memc, repeated('n', 128)), KEY_TOO_BIG);
  CHECK_RC(set_namespace(memc, repeated('n', 251)), BAD_KEY_PROVIDED);
  CHECK_STR(memcached_callback_get(memc, MEMCACHED_CALLBACK_NAMESPACE, &code), repeated('n', 127));
  CHECK_CODE(set_namespace(memc, "a b"),
             protocol->extended ? MEMCACHED_SUCCESS : MEMCACHED_BAD_KEY_PROVIDED);
}
