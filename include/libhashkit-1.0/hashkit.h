#pragma once

/* Generated from the Rust sources by `make headers`. */


#include <libhashkit-1.0/configure.h>
#include <libhashkit-1.0/visibility.h>

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * The hash functions.
 */
typedef enum hashkit_hash_algorithm_t {
  HASHKIT_HASH_DEFAULT,
  HASHKIT_HASH_MD5,
  HASHKIT_HASH_CRC,
  HASHKIT_HASH_FNV1_64,
  HASHKIT_HASH_FNV1A_64,
  HASHKIT_HASH_FNV1_32,
  HASHKIT_HASH_FNV1A_32,
  HASHKIT_HASH_HSIEH,
  HASHKIT_HASH_MURMUR,
  HASHKIT_HASH_JENKINS,
  HASHKIT_HASH_MURMUR3,
  HASHKIT_HASH_CUSTOM,
  HASHKIT_HASH_MAX,
} hashkit_hash_algorithm_t;

/**
 * The outcome of a hashkit call. `hashkit_strerror` gives its text.
 */
typedef enum hashkit_return_t {
  HASHKIT_SUCCESS,
  HASHKIT_FAILURE,
  HASHKIT_MEMORY_ALLOCATION_FAILURE,
  HASHKIT_INVALID_HASH,
  HASHKIT_INVALID_ARGUMENT,
  HASHKIT_MAXIMUM_RETURN,
} hashkit_return_t;

/**
 * How values are encrypted. libmemcached 1.1.4 fixes this when it is built.
 */
typedef enum hashkit_encryption_format_t {
  /**
   * The format of builds with OpenSSL, such as Debian's. The default.
   */
  HASHKIT_ENCRYPTION_CBC,
  /**
   * The format of builds with the bundled AES.
   */
  HASHKIT_ENCRYPTION_ECB,
} hashkit_encryption_format_t;

/**
 * The output of `hashkit_encrypt` or `hashkit_decrypt`.
 */
typedef struct hashkit_string_st hashkit_string_st;

/**
 * Two hash functions and an encryption key. It may live in the caller's memory; the fields are private.
 */
typedef struct hashkit_st {
  void *__1[6];
} hashkit_st;

/**
 * A caller's own hash. It borrows `key`, which is not NUL-terminated.
 */
typedef uint32_t (*hashkit_hash_fn)(const char *key, size_t key_length, void *context);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Hashes `key`, which is borrowed, with a built-in function. Gives 1 if `algorithm` names none.
 */
uint32_t libhashkit_digest(const char *key,
                           size_t key_length,
                           hashkit_hash_algorithm_t algorithm);

/**
 * Whether the library has `algorithm`. A 32-bit build lacks the 64-bit FNVs.
 */
bool libhashkit_has_algorithm(hashkit_hash_algorithm_t algorithm);

/**
 * The name of `algorithm`, as a static string.
 */
const char *libhashkit_string_hash(hashkit_hash_algorithm_t algorithm);

/**
 * Writes the 16 bytes of the MD5 digest of `key` to `result`. Both are borrowed.
 */
void libhashkit_md5_signature(const unsigned char *key, size_t length, unsigned char *result);

/**
 * Jenkins's one-at-a-time hash of `key`, which is borrowed.
 */
uint32_t libhashkit_one_at_a_time(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_one_at_a_time`. `key` is borrowed.
 */
uint32_t hashkit_default(const char *key, size_t key_length);

/**
 * The low half of the 64-bit FNV-1 hash of `key`, which is borrowed.
 */
uint32_t libhashkit_fnv1_64(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_fnv1_64`. `key` is borrowed.
 */
uint32_t hashkit_fnv1_64(const char *key, size_t key_length);

/**
 * The low half of the 64-bit FNV-1a hash of `key`, which is borrowed.
 */
uint32_t libhashkit_fnv1a_64(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_fnv1a_64`. `key` is borrowed.
 */
uint32_t hashkit_fnv1a_64(const char *key, size_t key_length);

/**
 * The 32-bit FNV-1 hash of `key`, which is borrowed.
 */
uint32_t libhashkit_fnv1_32(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_fnv1_32`. `key` is borrowed.
 */
uint32_t hashkit_fnv1_32(const char *key, size_t key_length);

/**
 * The 32-bit FNV-1a hash of `key`, which is borrowed.
 */
uint32_t libhashkit_fnv1a_32(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_fnv1a_32`. `key` is borrowed.
 */
uint32_t hashkit_fnv1a_32(const char *key, size_t key_length);

/**
 * Bits 16 to 30 of the CRC-32 of `key`, which is borrowed.
 */
uint32_t libhashkit_crc32(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_crc32`. `key` is borrowed.
 */
uint32_t hashkit_crc32(const char *key, size_t key_length);

/**
 * Hsieh's SuperFastHash of `key`, which is borrowed.
 */
uint32_t libhashkit_hsieh(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_hsieh`. `key` is borrowed.
 */
uint32_t hashkit_hsieh(const char *key, size_t key_length);

/**
 * The MurmurHash2 of `key`, which is borrowed.
 */
uint32_t libhashkit_murmur(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_murmur`. `key` is borrowed.
 */
uint32_t hashkit_murmur(const char *key, size_t key_length);

/**
 * The 32-bit MurmurHash3 of `key`, which is borrowed.
 */
uint32_t libhashkit_murmur3(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_murmur3`. `key` is borrowed.
 */
uint32_t hashkit_murmur3(const char *key, size_t key_length);

/**
 * Jenkins's lookup3 hash of `key`, which is borrowed.
 */
uint32_t libhashkit_jenkins(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_jenkins`. `key` is borrowed.
 */
uint32_t hashkit_jenkins(const char *key, size_t key_length);

/**
 * The first little-endian word of the MD5 digest of `key`, which is borrowed.
 */
uint32_t libhashkit_md5(const char *key, size_t key_length);

/**
 * Another name for `libhashkit_md5`. `key` is borrowed.
 */
uint32_t hashkit_md5(const char *key, size_t key_length);

/**
 * Gives `kit` a key derived from `key`, and returns true. A NULL `key` removes the key, and
 * gives false. Both pointers are borrowed.
 */
bool hashkit_key(hashkit_st *kit, const char *key, size_t key_length);

/**
 * Selects the format that `kit`, which is borrowed, writes and reads. Not in libmemcached 1.1.4.
 */
hashkit_return_t hashkit_set_encryption_format(hashkit_st *kit,
                                               hashkit_encryption_format_t format);

/**
 * Encrypts `source`. Both pointers are borrowed. The caller owns the result, and ends it with
 * `hashkit_string_free`. Returns NULL if `kit` has no key or memory runs out.
 */
hashkit_string_st *hashkit_encrypt(hashkit_st *kit,
                                   const char *source,
                                   size_t source_length);

/**
 * Decrypts `source`. Both pointers are borrowed. The caller owns the result, and ends it with
 * `hashkit_string_free`. Returns NULL if `kit` has no key, or the length or padding is wrong.
 */
hashkit_string_st *hashkit_decrypt(hashkit_st *kit,
                                   const char *source,
                                   size_t source_length);

/**
 * The number of bytes in `string`, which is borrowed.
 */
size_t hashkit_string_length(const hashkit_string_st *string);

/**
 * The bytes of `string`, followed by a NUL. They belong to `string`, which is borrowed.
 */
const char *hashkit_string_c_str(const hashkit_string_st *string);

/**
 * Takes `string` from the caller, and frees it. NULL is ignored.
 */
void hashkit_string_free(hashkit_string_st *string);

/**
 * Sets up a hashkit with the default hash, in the caller's `storage` or, if that is NULL, on the
 * heap. Either way the caller ends it with `hashkit_free`. Returns NULL if memory runs out.
 */
hashkit_st *hashkit_create(hashkit_st *storage);

/**
 * Like `hashkit_create`, but with the functions and the key of `source`, which is borrowed.
 * The caller ends the copy with `hashkit_free`.
 */
hashkit_st *hashkit_clone(hashkit_st *storage, const hashkit_st *source);

/**
 * Ends `kit` and wipes its key. Storage that the caller provided stays the caller's.
 */
void hashkit_free(hashkit_st *kit);

/**
 * Whether the library allocated `kit`, which is borrowed.
 */
bool hashkit_is_allocated(const hashkit_st *kit);

/**
 * Whether both have the same two functions and contexts; keys are not compared. Both are borrowed.
 */
bool hashkit_compare(const hashkit_st *first, const hashkit_st *second);

/**
 * Hashes `key` with the key hash of `kit`. Both are borrowed.
 */
uint32_t hashkit_digest(const hashkit_st *kit, const char *key, size_t key_length);

/**
 * Another name for `hashkit_digest`. Both pointers are borrowed.
 */
uint32_t hashkit_value(const hashkit_st *kit, const char *key, size_t key_length);

/**
 * Selects a built-in key hash for `kit`, which is borrowed.
 */
hashkit_return_t hashkit_set_function(hashkit_st *kit,
                                      hashkit_hash_algorithm_t algorithm);

/**
 * Makes `function` the key hash. `kit` is borrowed. `context` stays the caller's, and must live
 * as long as `kit` and its copies.
 */
hashkit_return_t hashkit_set_custom_function(hashkit_st *kit,
                                             hashkit_hash_fn function,
                                             void *context);

/**
 * The key hash of `kit`, which is borrowed.
 */
hashkit_hash_algorithm_t hashkit_get_function(const hashkit_st *kit);

/**
 * Selects a built-in distribution hash for `kit`, which is borrowed. It has no effect on placement.
 */
hashkit_return_t hashkit_set_distribution_function(hashkit_st *kit,
                                                   hashkit_hash_algorithm_t algorithm);

/**
 * Makes `function` the distribution hash, which has no effect on placement. `kit` is borrowed,
 * and `context` stays the caller's.
 */
hashkit_return_t hashkit_set_custom_distribution_function(hashkit_st *kit,
                                                          hashkit_hash_fn function,
                                                          void *context);

/**
 * The distribution hash of `kit`, which is borrowed.
 */
hashkit_hash_algorithm_t hashkit_get_distribution_function(const hashkit_st *kit);

/**
 * The text of a code, as a static string. `kit` is not used, and may be NULL.
 */
const char *hashkit_strerror(hashkit_st *kit, hashkit_return_t code);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#include <libhashkit-1.0/types.h>
