/* The options for the other encryption format, weighted ketama and exact clones. */
#include "copies.h"

#define PASSPHRASE "0123456789abcdef0123456789abcdef"
#define HELLO_IN_CBC "7adc595ced4a05f966554c11853ecbff"
#define HELLO_IN_ECB "a59c096412eecb79830021104f861307"

static const char *encrypted(hashkit_st *kit, const char *plain) {
  hashkit_string_st *cipher = hashkit_encrypt(kit, STR(plain));
  const char *bytes = hashkit_string_c_str(cipher);
  size_t length = hashkit_string_length(cipher);
  hashkit_string_st *back = hashkit_decrypt(kit, bytes, length);
  CHECK_BYTES(hashkit_string_c_str(back), hashkit_string_length(back), STR(plain));
  const char *digits = hex(bytes, length);
  hashkit_string_free(back);
  hashkit_string_free(cipher);
  return digits;
}

TEST(ecb_ciphertexts) {
  const char *rows[][3] = {
      {PASSPHRASE, "hello", HELLO_IN_ECB},
      {PASSPHRASE "XYZ", "hello", "e47c12cad25de860e26ec10ff24bae39"},
      {"secret", "hello", "210ca09eb642ea37730c780a7e4304ec"},
      {PASSPHRASE, "", "8aa36241fde8df054dc325c6c695b89e"},
      {PASSPHRASE, "0123456789abcdef",
       "f83c9a60dc0cdb98219f79d6d5db16358aa36241fde8df054dc325c6c695b89e"},
  };
  hashkit_st *kit = hashkit_create(NULL);
  CHECK_EQ(hashkit_set_encryption_format(kit, HASHKIT_ENCRYPTION_ECB), HASHKIT_SUCCESS);
  for (size_t i = 0; i < COUNT(rows); i++) {
    CHECK(hashkit_key(kit, STR(rows[i][0])));
    CHECK_STR(encrypted(kit, rows[i][1]), rows[i][2]);
  }
  hashkit_free(kit);
}

TEST(the_format_may_follow_the_key_and_is_cloned) {
  hashkit_st *kit = hashkit_create(NULL);
  CHECK(hashkit_key(kit, STR(PASSPHRASE)));
  CHECK_EQ(hashkit_set_encryption_format(kit, HASHKIT_ENCRYPTION_ECB), HASHKIT_SUCCESS);
  hashkit_st *copy = hashkit_clone(NULL, kit);
  CHECK_EQ(hashkit_set_encryption_format(kit, HASHKIT_ENCRYPTION_CBC), HASHKIT_SUCCESS);
  CHECK_STR(encrypted(kit, "hello"), HELLO_IN_CBC);
  CHECK_STR(encrypted(copy, "hello"), HELLO_IN_ECB);
  hashkit_free(copy);
  hashkit_free(kit);
}

TEST(unknown_formats_change_nothing) {
  hashkit_st *kit = hashkit_create(NULL);
  CHECK(hashkit_key(kit, STR(PASSPHRASE)));
  CHECK_EQ(hashkit_set_encryption_format(kit, 2), HASHKIT_INVALID_ARGUMENT);
  CHECK_EQ(hashkit_set_encryption_format(NULL, HASHKIT_ENCRYPTION_ECB), HASHKIT_INVALID_ARGUMENT);
  CHECK_STR(encrypted(kit, "hello"), HELLO_IN_CBC);
  hashkit_free(kit);

  memcached_st *memc = configured("--ENCRYPTION-FORMAT=ecb");
  CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_ENCRYPTION_FORMAT, 2),
           INVALID_ARGUMENTS);
  CHECK_EQ(GET_BEHAVIOR(memc, ENCRYPTION_FORMAT), HASHKIT_ENCRYPTION_ECB);
  CHECK_CONTAINS(parse_error_of("--ENCRYPTION-FORMAT=GCM"), "GCM");
}

static void check_reads_hello(memcached_st *memc) { CHECK_GET(memc, "key", "hello"); }

PROTOCOL_TEST(a_handle_stores_in_its_format) {
  test_server *server = server_start();
  memcached_st *by_behavior = new_client();
  CHECK_EQ(GET_BEHAVIOR(by_behavior, ENCRYPTION_FORMAT), HASHKIT_ENCRYPTION_CBC);
  SET_BEHAVIOR(by_behavior, ENCRYPTION_FORMAT, HASHKIT_ENCRYPTION_ECB);
  const struct {
    memcached_st *memc;
    const char *stored;
  } rows[] = {{by_behavior, HELLO_IN_ECB},
              {configured("--ENCRYPTION-FORMAT=CBC"), HELLO_IN_CBC},
              {configured("--ENCRYPTION-FORMAT=ECB"), HELLO_IN_ECB}};
  for (size_t i = 0; i < COUNT(rows); i++) {
    memcached_st *memc = add_server(use_protocol(rows[i].memc), server);
    CHECK_OK(memcached_set_encoding_key(memc, STR(PASSPHRASE)));
    CHECK_OK(set_text(memc, "key", "hello"));
    size_t length;
    const char *stored = raw_get_bytes(server, "key", &length);
    CHECK_STR(hex(stored, length), rows[i].stored);
    check_copies(memc, check_reads_hello);
  }
  CHECK_GET_RC(rows[1].memc, "key", FAILURE);
}

#define SERVERS "--SERVER=alpha --SERVER=beta:11212 --SERVER=gamma"

TEST(weighted_ketama_as_an_option) {
  memcached_st *memc = configured("--KETAMA-WEIGHTED " SERVERS), *by_behavior = new_client();
  CHECK_STR(describe_placement(memc), "002102112021");
  CHECK_STR(describe_placement(configured("--KETAMA-WEIGHTED " SERVERS "/?3")), "222122212021");
  CHECK_STR(describe_placement(configured(SERVERS "/?3 --KETAMA-WEIGHTED")), "222122212021");
  SET_BEHAVIOR(by_behavior, KETAMA_WEIGHTED, 1);
  CHECK_STR(describe_handle(memc), describe_handle(add_named_servers(by_behavior, 1)));
}

static const memcached_st *original;

static int moved_keys(const memcached_st *copy) {
  int moved = 0;
  for (int i = 0; i < 500; i++) {
    const char *key = text("key-%d", i);
    moved += memcached_generate_hash(copy, STR(key)) != memcached_generate_hash(original, STR(key));
  }
  return moved;
}

static void check_moves_keys(memcached_st *copy) { CHECK(moved_keys(copy) > 0); }

static void check_exact(memcached_st *copy) {
  CHECK(GET_BEHAVIOR(copy, EXACT_CLONES));
  CHECK_EQ(moved_keys(copy), 0);
}

static void check_differs_until_exact(memcached_st *memc) {
  original = memc;
  CHECK(!GET_BEHAVIOR(memc, EXACT_CLONES));
  const char *before = describe_placement(memc);
  check_copies(memc, check_moves_keys);
  SET_BEHAVIOR(memc, EXACT_CLONES, 1);
  check_copies(memc, check_exact);
  CHECK_STR(describe_placement(memc), before);
}

TEST(exact_clones_of_equal_weights) {
  check_differs_until_exact(configured("--KETAMA-WEIGHTED " SERVERS));
}

TEST(exact_clones_of_weights_that_came_before_the_ring) {
  memcached_st *memc = add_named_servers(new_client(), 3);
  SET_BEHAVIOR(memc, KETAMA, 1);
  check_differs_until_exact(memc);
}

TEST(exact_clones_of_a_ring_older_than_its_hash) {
  memcached_st *memc = configured("--DISTRIBUTION=CONSISTENT " SERVERS);
  SET_BEHAVIOR(memc, HASH, MEMCACHED_HASH_MD5);
  check_differs_until_exact(memc);
}

TEST(exact_clones_as_an_option_and_after_more_servers) {
  memcached_st *memc = configured("--EXACT-CLONES --KETAMA-WEIGHTED " SERVERS);
  memcached_st *copy = managed(memcached_clone(NULL, memc));
  original = memc;
  check_exact(copy);
  CHECK_OK(memcached_server_add(memc, "delta", 11211));
  CHECK_OK(memcached_server_add(copy, "delta", 11211));
  check_exact(copy);
}
