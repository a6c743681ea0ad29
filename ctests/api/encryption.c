/* Value encryption in the default format, with full-length passphrases. */
#include "support.h"

#define PASSPHRASE "0123456789abcdef0123456789abcdef"
#define HELLO_ENCRYPTED "7adc595ced4a05f966554c11853ecbff"

static void check_round_trip(const char *passphrase, const char *plain, const char *cipher_hex) {
  hashkit_st *kit = hashkit_create(NULL);
  CHECK(hashkit_key(kit, STR(passphrase)));
  hashkit_string_st *cipher = hashkit_encrypt(kit, STR(plain));
  CHECK_STR(hex(hashkit_string_c_str(cipher), hashkit_string_length(cipher)), cipher_hex);
  hashkit_string_st *back =
      hashkit_decrypt(kit, hashkit_string_c_str(cipher), hashkit_string_length(cipher));
  CHECK_BYTES(hashkit_string_c_str(back), hashkit_string_length(back), STR(plain));
  hashkit_string_free(back);
  hashkit_string_free(cipher);
  hashkit_free(kit);
}

TEST(known_ciphertexts) {
  check_round_trip(PASSPHRASE, "hello", HELLO_ENCRYPTED);
  check_round_trip(PASSPHRASE "XYZ", "hello", "7c2009f4b3360bd78c4029313f2fa97e");
  check_round_trip(PASSPHRASE, "0123456789abcdef",
                   "9db2c30a06767d52a7e0d61cfdcfeb47a754ce1a9be73a850fd96d2de9201efb");
}

TEST(decryption_refuses_what_it_did_not_make) {
  hashkit_st *kit = hashkit_create(NULL);
  CHECK(hashkit_key(kit, STR(PASSPHRASE)));
  CHECK(!hashkit_decrypt(kit, STR("")));
  CHECK(!hashkit_decrypt(kit, STR("not a whole block")));
  CHECK(!hashkit_decrypt(kit, STR("wrongly padded..")));
  CHECK(!hashkit_key(kit, NULL, 0));
  hashkit_free(kit);
}

static memcached_st *encrypting_client(const test_server *server) {
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_set_encoding_key(memc, STR(PASSPHRASE)));
  return memc;
}

static const char *stored_hex(const test_server *server, const char *key) {
  size_t length = 0;
  const char *bytes = raw_get_bytes(server, key, &length);
  return hex(bytes, length);
}

PROTOCOL_TEST(stores_encrypt) {
  test_server *server = server_start();
  memcached_st *memc = encrypting_client(server);
  raw_set(server, "cas", "old");
  raw_set(server, "replace", "old");
  CHECK_OK(memcached_cas(memc, STR("cas"), STR("hello"), 0, 0, raw_cas(server, "cas")));
  CHECK_OK(memcached_replace(memc, STR("replace"), STR("hello"), 0, 0));
  CHECK_OK(memcached_add(memc, STR("add"), STR("hello"), 0, 0));
  CHECK_OK(set_text(memc, "set", "hello"));
  const char *keys[] = {"cas", "replace", "add", "set"};
  for (size_t i = 0; i < COUNT(keys); i++) CHECK_STR(stored_hex(server, keys[i]), HELLO_ENCRYPTED);
}

PROTOCOL_TEST(edits_in_place_are_not_supported) {
  memcached_st *memc = encrypting_client(server_start());
  uint64_t counter = 5;
  CHECK_RC(perform(memc, OP_APPEND, STR("key")), NOT_SUPPORTED);
  CHECK_RC(perform(memc, OP_PREPEND, STR("key")), NOT_SUPPORTED);
  CHECK_RC(memcached_increment(memc, STR("key"), 1, &counter), NOT_SUPPORTED);
  CHECK_RC(memcached_decrement(memc, STR("key"), 1, &counter), NOT_SUPPORTED);
  CHECK_EQ(counter, 5);
}

TEST(the_key_follows_the_hashkit) {
  test_server *server = server_start();
  memcached_st *memc = encrypting_client(server);
  CHECK_OK(set_text(memc, "key", "hello"));
  CHECK_GET(managed(memcached_clone(NULL, memc)), "key", "hello");

  hashkit_st *keyless = hashkit_create(NULL);
  CHECK_OK(memcached_set_hashkit(memc, keyless));
  hashkit_free(keyless);
  CHECK_OK(set_text(memc, "key", "plain"));
  CHECK_STR(raw_get(server, "key"), "plain");
}

TEST(a_null_key_switches_it_off) {
  test_server *server = server_start();
  memcached_st *memc = encrypting_client(server);
  CHECK_OK(memcached_set_encoding_key(memc, NULL, 0));
  CHECK_OK(set_text(memc, "key", "plain"));
  CHECK_STR(raw_get(server, "key"), "plain");
}
