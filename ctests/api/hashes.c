/* The hash functions, and the hashkit objects that select them. */
#include "support.h"

#include <limits.h>

static const char high_bytes[] = "caf\xc3\xa9\xff\x80";

/* Some functions read those as the platform's char. */
#define BY_CHAR(if_signed, if_unsigned) (CHAR_MIN < 0 ? if_signed : if_unsigned)

static const struct {
  const char *name;
  hashkit_hash_algorithm_t algorithm;
  uint32_t (*function)(const char *key, size_t length);
  uint32_t of_nothing, of_apple, of_high_bytes;
} hashes[] = {
    {"DEFAULT", HASHKIT_HASH_DEFAULT, libhashkit_one_at_a_time, 0, 0x88f08ef3,
     BY_CHAR(0x2fb0dae0, 0x606794e3)},
    {"MD5", HASHKIT_HASH_MD5, libhashkit_md5, 0xd98c1dd4, 0xbe70381f, 0x9db85a8e},
    {"CRC", HASHKIT_HASH_CRC, libhashkit_crc32, 0, 0x292e, 0x3e25},
#if SIZE_MAX > UINT32_MAX
    {"FNV1_64", HASHKIT_HASH_FNV1_64, libhashkit_fnv1_64, 0x84222325, 0x1c347217,
     BY_CHAR(0x4d108934, 0x28780d34)},
    {"FNV1A_64", HASHKIT_HASH_FNV1A_64, libhashkit_fnv1a_64, 0x84222325, 0x58befdbf,
     BY_CHAR(0x64e29466, 0xd420f066)},
#endif
    {"FNV1_32", HASHKIT_HASH_FNV1_32, libhashkit_fnv1_32, 0x811c9dc5, 0x04010657,
     BY_CHAR(0x0ca6e294, 0x84b65a94)},
    {"FNV1A_32", HASHKIT_HASH_FNV1A_32, libhashkit_fnv1a_32, 0x811c9dc5, 0x10bc2abf,
     BY_CHAR(0xdc475f26, 0xc3a60d26)},
    {"MURMUR", HASHKIT_HASH_MURMUR, libhashkit_murmur, 0, 0xf6e68f62, 0x78954747},
    {"JENKINS", HASHKIT_HASH_JENKINS, libhashkit_jenkins, 0xdeadbefc, 0x55f9f550, 0x3f1c6ee8},
    {"MURMUR3", HASHKIT_HASH_MURMUR3, libhashkit_murmur3, 0, 0x42c51629, 0x119c7984},
    {"HSIEH", HASHKIT_HASH_HSIEH, libhashkit_hsieh, 0, 0xdeda533e, BY_CHAR(0x862f6c25, 0xc5be3b64)},
};

#define FOR_EACH_HASH(i)                                                                           \
  for (size_t i = 0; i < COUNT(hashes) && (check_context("%s", hashes[i].name), true); i++)

TEST(known_values) {
  FOR_EACH_HASH(i) {
    CHECK_EQ(hashes[i].function(STR("")), hashes[i].of_nothing);
    CHECK_EQ(hashes[i].function(STR("apple")), hashes[i].of_apple);
    CHECK_EQ(hashes[i].function(STR(high_bytes)), hashes[i].of_high_bytes);
  }
}

TEST(selected_by_number) {
  FOR_EACH_HASH(i) {
    memcached_hash_t number = (memcached_hash_t) hashes[i].algorithm;
    CHECK_STR(libhashkit_string_hash(hashes[i].algorithm), hashes[i].name);
    CHECK_STR(libmemcached_string_hash(number), hashes[i].name);
    CHECK(libhashkit_has_algorithm(hashes[i].algorithm));
    CHECK_EQ(libhashkit_digest(STR("apple"), hashes[i].algorithm), hashes[i].of_apple);
    CHECK_EQ(memcached_generate_hash_value(STR("apple"), number), hashes[i].of_apple);
  }
}

TEST(selected_in_a_hashkit) {
  hashkit_st kit;
  CHECK(hashkit_create(&kit) == &kit);
  CHECK_EQ(hashkit_get_function(&kit), HASHKIT_HASH_DEFAULT);
  FOR_EACH_HASH(i) {
    CHECK_EQ(hashkit_set_function(&kit, hashes[i].algorithm), HASHKIT_SUCCESS);
    CHECK_EQ(hashkit_get_function(&kit), hashes[i].algorithm);
    CHECK_EQ(hashkit_digest(&kit, STR("apple")), hashes[i].of_apple);
  }
  hashkit_free(&kit);
}

#if SIZE_MAX == UINT32_MAX
TEST(a_32_bit_build_lacks_the_64_bit_hashes) {
  CHECK_EQ(libhashkit_fnv1_64(STR("apple")), 0);
  CHECK_EQ(libhashkit_fnv1a_64(STR("apple")), 0);
  for (int hash = MEMCACHED_HASH_FNV1_64; hash <= MEMCACHED_HASH_FNV1A_64; hash++) {
    CHECK(!libhashkit_has_algorithm(hash));
    CHECK_EQ(libhashkit_digest(STR("apple"), hash), 0);
    memcached_st *memc = new_client();
    SET_BEHAVIOR(memc, HASH, MEMCACHED_HASH_CRC);
    CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_HASH, hash), INVALID_ARGUMENTS);
    CHECK_EQ(GET_BEHAVIOR(memc, HASH), MEMCACHED_HASH_CRC);
  }
}
#endif

TEST(numbers_that_name_no_function) {
  CHECK(!libhashkit_has_algorithm(HASHKIT_HASH_MAX));
  CHECK_EQ(libhashkit_digest(STR("apple"), HASHKIT_HASH_CUSTOM), 1);
  CHECK_EQ(libhashkit_digest(STR("apple"), HASHKIT_HASH_MAX), 1);

  hashkit_st *kit = hashkit_create(NULL);
  CHECK_EQ(hashkit_set_function(kit, HASHKIT_HASH_CRC), HASHKIT_SUCCESS);
  CHECK_EQ(hashkit_set_function(kit, HASHKIT_HASH_CUSTOM), HASHKIT_INVALID_ARGUMENT);
  CHECK_EQ(hashkit_set_function(kit, HASHKIT_HASH_MAX + 1), HASHKIT_SUCCESS);
  CHECK_EQ(hashkit_get_function(kit), HASHKIT_HASH_CRC);
  CHECK_EQ(hashkit_set_function(kit, HASHKIT_HASH_MAX), HASHKIT_INVALID_HASH);
  CHECK_EQ(hashkit_get_function(kit), HASHKIT_HASH_DEFAULT);
  hashkit_free(kit);
}

TEST(md5_signature) {
  unsigned char digest[16];
  libhashkit_md5_signature((const unsigned char *) "abc", 3, digest);
  CHECK_STR(hex(digest, sizeof digest), "900150983cd24fb0d6963f7d28e17f72");
}

static uint32_t length_plus_context(const char *key, size_t length, void *context) {
  CHECK(key);
  return length + *(uint32_t *) context;
}

TEST(custom_functions) {
  uint32_t offset = 100;
  hashkit_st *kit = hashkit_create(NULL);
  CHECK_EQ(hashkit_set_custom_function(kit, NULL, NULL), HASHKIT_FAILURE);
  CHECK_EQ(hashkit_set_custom_function(kit, length_plus_context, &offset), HASHKIT_SUCCESS);
  CHECK_EQ(hashkit_get_function(kit), HASHKIT_HASH_CUSTOM);
  CHECK_EQ(hashkit_digest(kit, STR("apple")), 105);
  hashkit_free(kit);
}

TEST(distribution_function_is_separate) {
  uint32_t offset = 0;
  hashkit_st *kit = hashkit_create(NULL);
  CHECK_EQ(hashkit_set_distribution_function(kit, HASHKIT_HASH_MD5), HASHKIT_SUCCESS);
  CHECK_EQ(hashkit_get_distribution_function(kit), HASHKIT_HASH_MD5);
  CHECK_EQ(hashkit_set_custom_distribution_function(kit, NULL, NULL), HASHKIT_FAILURE);
  CHECK_EQ(hashkit_set_custom_distribution_function(kit, length_plus_context, &offset),
           HASHKIT_SUCCESS);
  CHECK_EQ(hashkit_get_distribution_function(kit), HASHKIT_HASH_CUSTOM);
  CHECK_EQ(hashkit_digest(kit, STR("apple")), hashes[0].of_apple);
  hashkit_free(kit);
}

TEST(clone_and_compare) {
  uint32_t one = 1, two = 2;
  hashkit_st *kit = hashkit_create(NULL), copy;
  hashkit_set_custom_function(kit, length_plus_context, &one);
  CHECK(hashkit_clone(&copy, kit) == &copy);
  CHECK(hashkit_compare(kit, &copy));
  CHECK(hashkit_key(&copy, STR(repeated('k', 32))));
  CHECK(hashkit_compare(kit, &copy));
  hashkit_set_custom_function(&copy, length_plus_context, &two);
  CHECK(!hashkit_compare(kit, &copy));

  hashkit_st *fresh = hashkit_clone(NULL, NULL);
  CHECK_EQ(hashkit_get_function(fresh), HASHKIT_HASH_DEFAULT);
  hashkit_free(fresh);
  hashkit_free(&copy);
  hashkit_free(kit);
}

TEST(a_handle_copies_its_hashkit) {
  uint32_t offset = 0;
  memcached_st *memc = add_named_servers(new_client(), 1);
  hashkit_st *kit = hashkit_clone(NULL, memcached_get_hashkit(memc));
  hashkit_set_custom_function(kit, length_plus_context, &offset);
  CHECK_OK(memcached_set_hashkit(memc, kit));
  CHECK(hashkit_compare(kit, memcached_get_hashkit(memc)));
  hashkit_free(kit);
  CHECK_EQ(GET_BEHAVIOR(memc, HASH), MEMCACHED_HASH_CUSTOM);
  CHECK_STR(describe_placement(memc), "200120221220");
}

TEST(error_texts) {
  const char *expected[] = {"SUCCESS",
                            "FAILURE",
                            "MEMORY ALLOCATION FAILURE",
                            "INVALID hashkit_hash_algorithm_t",
                            "INVALID ARGUMENT",
                            "INVALID hashkit_return_t"};
  for (size_t code = 0; code < COUNT(expected); code++) {
    CHECK_STR(hashkit_strerror(NULL, code), expected[code]);
    CHECK_EQ(hashkit_success(code), code == HASHKIT_SUCCESS);
    CHECK_EQ(hashkit_failed(code), code != HASHKIT_SUCCESS);
  }
}
