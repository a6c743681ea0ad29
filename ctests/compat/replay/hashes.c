/* Placement, the hash functions, the cipher, and the names of things. */
#include "handle.h"

enum { LONGEST_KEY = 300 };

static bool is_hsieh(unsigned algorithm) {
  return deliberate("hsieh", algorithm == HASHKIT_HASH_HSIEH);
}

/* A mix of everyday keys, keys of any bytes, and keys up to and past the length limit. */
static size_t invent_key(uint64_t *state, char *key) {
  unsigned kind = next_random(state) % 8;
  size_t length = 1 + next_random(state) % (kind == 0 ? LONGEST_KEY : 40);
  for (size_t i = 0; i < length; i++) {
    uint64_t random = next_random(state);
    key[i] = kind < 4 ? random : '!' + random % 94;
  }
  return length;
}

static void run_place(void) {
  uint64_t state = next_number(), count = next_number();
  char key[LONGEST_KEY];
  if (places_at_random() || deliberate("bad-arguments", !memcached_server_count(current->memc)))
    return;
  say(" placed");
  while (count--) {
    size_t length = invent_key(&state, key);
    say(" %u", memcached_generate_hash(current->memc, key, length));
  }
}

static uint32_t custom_hash(const char *key, size_t length, void *multiplier) {
  uint32_t hash = 1;
  while (length--) hash = (hash + (unsigned char) *key++) * (uint32_t) (uintptr_t) multiplier;
  return hash;
}

/* Gives the handle a hashkit with the key hash and the distribution hash of these numbers. */
static void run_set_hashkit(void) {
  unsigned key_hash = next_number(), distribution_hash = next_number();
  if (is_hsieh(key_hash) || is_hsieh(distribution_hash)) return;
  hashkit_st in_place, *kit = hashkit_create(next_is("in_place") ? &in_place : NULL);
  hashkit_return_t code = key_hash == HASHKIT_HASH_CUSTOM
                              ? hashkit_set_custom_function(kit, custom_hash, (void *) 0x9e3779b1)
                              : hashkit_set_function(kit, key_hash);
  say(" <%s>", hashkit_strerror(kit, code));
  say(" <%s>", hashkit_strerror(kit, hashkit_set_distribution_function(kit, distribution_hash)));
  say(" functions=%d,%d", hashkit_get_function(kit), hashkit_get_distribution_function(kit));
  say(" equal=%d", hashkit_compare(kit, memcached_get_hashkit(current->memc)));
  say_code(memcached_set_hashkit(current->memc, kit));
  say(" equal=%d", hashkit_compare(kit, memcached_get_hashkit(current->memc)));
  hashkit_free(kit);
  current->encrypts = false;
}

static void run_digests(void) {
  static uint32_t (*const functions[])(const char *, size_t) = {
      libhashkit_one_at_a_time, libhashkit_md5,     libhashkit_crc32,    libhashkit_fnv1_64,
      libhashkit_fnv1a_64,      libhashkit_fnv1_32, libhashkit_fnv1a_32, libhashkit_hsieh,
      libhashkit_murmur,        libhashkit_jenkins, libhashkit_murmur3};
  bytes key = next_bytes();
  unsigned char signature[16];
  for (unsigned algorithm = 0; algorithm <= HASHKIT_HASH_MAX; algorithm++) {
    if (is_hsieh(algorithm)) continue;
    say(" %s:%d,%x,%x", libhashkit_string_hash(algorithm), libhashkit_has_algorithm(algorithm),
        libhashkit_digest(key.data, key.length, algorithm),
        memcached_generate_hash_value(key.data, key.length, algorithm));
    if (algorithm < HASHKIT_HASH_CUSTOM) say(",%x", functions[algorithm](key.data, key.length));
  }
  say(" own=%x", hashkit_digest(memcached_get_hashkit(current->memc), key.data, key.length));
  libhashkit_md5_signature((unsigned char *) key.data, key.length, signature);
  say_bytes("md5", (char *) signature, sizeof signature);
}

static void say_and_free(const char *label, hashkit_string_st *string) {
  if (!string) return say(" %s=NULL", label);
  size_t length = hashkit_string_length(string);
  say_bytes(label, length ? hashkit_string_c_str(string) : "", length);
  hashkit_string_free(string);
}

static void run_cipher(void) {
  bytes passphrase = next_bytes(), text = next_bytes();
  hashkit_st *kit = hashkit_create(NULL);
  say(" keyed=%d", hashkit_key(kit, passphrase.data, passphrase.length));
  hashkit_st *copy = hashkit_clone(NULL, kit);
  hashkit_string_st *sealed = hashkit_encrypt(kit, text.data, text.length);
  say_and_free("opened",
               hashkit_decrypt(copy, hashkit_string_c_str(sealed), hashkit_string_length(sealed)));
  say_and_free("sealed", sealed);
  say_and_free("forged", hashkit_decrypt(kit, text.data, text.length));
  hashkit_free(copy);
  hashkit_free(kit);
}

/* Every name, and the first number that has none. */
static void run_names(void) {
  for (int code = 0; code <= MEMCACHED_MAXIMUM_RETURN; code++) say_code(code);
  for (int code = 0; code <= HASHKIT_MAXIMUM_RETURN; code++)
    say(" <%s>", hashkit_strerror(NULL, code));
  for (int value = 0; value <= MEMCACHED_BEHAVIOR_MAX; value++)
    say(" <%s>", libmemcached_string_behavior(value));
  for (int value = 0; value <= MEMCACHED_DISTRIBUTION_CONSISTENT_MAX; value++)
    say(" <%s>", libmemcached_string_distribution(value));
  for (int value = 0; value <= MEMCACHED_HASH_MAX; value++)
    say(" <%s>", libmemcached_string_hash(value));
  say(" <%s>", memcached_lib_version());
}

const verb hash_verbs[] = {
    {"place", run_place},     {"set_hashkit", run_set_hashkit},
    {"digests", run_digests}, {"cipher", run_cipher},
    {"names", run_names},     {NULL, NULL},
};
