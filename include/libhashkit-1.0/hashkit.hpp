/* A hashkit_st that frees itself. */
#pragma once

#include <libhashkit-1.0/hashkit.h>

#include <string>

class Hashkit {
public:
  Hashkit() : kit_() { hashkit_create(&kit_); }
  Hashkit(const Hashkit &other) : kit_() { hashkit_clone(&kit_, &other.kit_); }
  ~Hashkit() { hashkit_free(&kit_); }

  Hashkit &operator=(const Hashkit &other) {
    if (&other != this) {
      hashkit_free(&kit_);
      hashkit_clone(&kit_, &other.kit_);
    }
    return *this;
  }

  /** Whether both use the same key hash and the same distribution hash. */
  friend bool operator==(const Hashkit &a, const Hashkit &b) {
    return hashkit_compare(&a.kit_, &b.kit_);
  }

  /** Chooses the hash that digest() computes. */
  hashkit_return_t set_function(hashkit_hash_algorithm_t algorithm) {
    return hashkit_set_function(&kit_, algorithm);
  }

  /** Chooses the distribution hash, which does not affect digest(). */
  hashkit_return_t set_distribution_function(hashkit_hash_algorithm_t algorithm) {
    return hashkit_set_distribution_function(&kit_, algorithm);
  }

  uint32_t digest(const char *bytes, size_t length) { return hashkit_digest(&kit_, bytes, length); }
  uint32_t digest(std::string &bytes) { return digest(bytes.data(), bytes.size()); }

private:
  hashkit_st kit_;
};
