/* Names that libmemcached 1.1.4 does not export. */
#include "support.h"

TEST(short_hash_names) {
  uint32_t (*const by_algorithm[])(const char *, size_t) = {
      hashkit_default,  hashkit_md5,   hashkit_crc32,  hashkit_fnv1_64, hashkit_fnv1a_64,
      hashkit_fnv1_32,  hashkit_fnv1a_32, hashkit_hsieh, hashkit_murmur, hashkit_jenkins,
      hashkit_murmur3};
  for (size_t algorithm = 0; algorithm < COUNT(by_algorithm); algorithm++) {
    check_context("%s", libhashkit_string_hash(algorithm));
    CHECK_EQ(by_algorithm[algorithm](STR("pear")), libhashkit_digest(STR("pear"), algorithm));
  }
}

TEST(value_uses_the_selected_function) {
  hashkit_st *kit = hashkit_create(NULL);
  hashkit_set_function(kit, HASHKIT_HASH_MURMUR);
  CHECK_EQ(hashkit_value(kit, STR("pear")), libhashkit_murmur(STR("pear")));
  hashkit_free(kit);
}

TEST(is_allocated) {
  hashkit_st in_place, *on_heap = hashkit_create(NULL);
  CHECK(hashkit_is_allocated(on_heap));
  CHECK(!hashkit_is_allocated(hashkit_clone(&in_place, on_heap)));
  hashkit_free(&in_place);
  hashkit_free(on_heap);
}

TEST(versions) {
  CHECK_EQ(LIBMEMCACHED_RS, 1);
  CHECK_STR(libmemcached_rs_version(), LIBMEMCACHED_RS_VERSION);
  CHECK_STR(memcached_lib_version(), "1.1.4");
  CHECK_STR(LIBMEMCACHED_VERSION_STRING, "1.1.4");
  CHECK_EQ(LIBMEMCACHED_VERSION_HEX, 0x001001004);
}
