/* Encryption with short passphrases, empty values and no key, and in every way of reading. */
#include "support.h"

#include <malloc.h>

static void free_kit(void *kit) { hashkit_free(kit); }
static void free_string(void *string) { hashkit_string_free(string); }

static hashkit_st *keyed_kit(const char *passphrase, size_t length) {
  hashkit_st *kit = defer(free_kit, hashkit_create(NULL));
  CHECK(hashkit_key(kit, passphrase, length));
  return kit;
}

#define CONTENTS(string) hashkit_string_c_str(string), hashkit_string_length(string)

TEST(what_follows_a_short_passphrase_does_not_matter) {
  hashkit_st *kit = keyed_kit("secret, and then the rest of the program's memory", 6);
  hashkit_string_st *cipher = defer(free_string, hashkit_encrypt(kit, STR("hello")));
  CHECK_STR(hex(CONTENTS(cipher)), "dece957babaf5f297a1475aa913b6e2e");
}

TEST(an_empty_value_is_one_block_in_either_format) {
  const hashkit_encryption_format_t formats[] = {HASHKIT_ENCRYPTION_CBC, HASHKIT_ENCRYPTION_ECB};
  for (size_t i = 0; i < COUNT(formats); i++) {
    hashkit_st *kit = keyed_kit(STR("secret"));
    CHECK_EQ(hashkit_set_encryption_format(kit, formats[i]), HASHKIT_SUCCESS);
    hashkit_string_st *cipher = defer(free_string, hashkit_encrypt(kit, STR("")));
    CHECK_EQ(hashkit_string_length(cipher), 16);
    hashkit_string_st *plain = defer(free_string, hashkit_decrypt(kit, CONTENTS(cipher)));
    CHECK(plain && !hashkit_string_length(plain));
  }
}

TEST(without_a_key_there_is_no_result) {
  hashkit_st *kit = defer(free_kit, hashkit_create(NULL));
  CHECK(!hashkit_encrypt(kit, STR("hello")));
  CHECK(!hashkit_decrypt(kit, STR("0123456789abcdef")));
}

TEST(nothing_is_left_on_the_heap) {
#ifndef __GLIBC__
  skip("only glibc says how much of the heap is in use");
#else
  enum { SIZE = 4096 };
  hashkit_st *kit = keyed_kit(STR(repeated('k', 32)));
  const char *value = repeated('x', SIZE);
  int64_t before = mallinfo2().uordblks;
  for (int i = 0; i < 100; i++) {
    hashkit_string_st *cipher = hashkit_encrypt(kit, value, SIZE);
    hashkit_string_free(hashkit_decrypt(kit, CONTENTS(cipher)));
    hashkit_string_free(cipher);
  }
  CHECK((int64_t) mallinfo2().uordblks - before < 10 * SIZE);
#endif
}

static memcached_st *encrypting_client(const test_server *server) {
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_set_encoding_key(memc, STR(repeated('k', 32))));
  return memc;
}

PROTOCOL_TEST(every_read_decrypts) {
  memcached_st *memc = encrypting_client(server_start());
  const char *large = repeated('x', 300000), *seen = "";
  CHECK_OK(set_text(memc, "a", "hello"));
  CHECK_OK(set_text(memc, "empty", ""));
  CHECK_OK(set_text(memc, "large", large));
  CHECK_GET(memc, "a", "hello");
  CHECK_GET(memc, "empty", "");
  CHECK_GET(memc, "large", large);
  CHECK_OK(MGET(memc, "a", "empty"));
  CHECK_STR(fetch_all(memc, NULL), "a=hello empty=");
  CHECK_OK(MGET(memc, "a", "a"));
  CHECK_STR(defer(free, memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL)), "hello");
  CHECK_OK(memcached_fetch_execute(memc, (memcached_execute_fn[]){collect_result}, &seen, 1));
  CHECK_STR(seen, "a=hello ");
}

PROTOCOL_TEST(a_value_that_does_not_decrypt_is_a_failure) {
  test_server *server = server_start();
  memcached_st *memc = encrypting_client(server);
  raw_set(server, "plain", "never encrypted");
  raw_set(server, "empty", "");
  CHECK_OK(set_text(memc, "key", "hello"));
  CHECK_GET_RC(memc, "plain", FAILURE);
  CHECK_RC(perform(memc, OP_MGET, STR("plain")), FAILURE);
  CHECK_GET(memc, "empty", "");
  CHECK_GET(memc, "key", "hello");
}
