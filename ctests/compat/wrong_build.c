/* Preloaded in front of the library, this gets wrong the one thing that $WRONG names. */
#include <dlfcn.h>
#include <libmemcached/memcached.h>
#include <string.h>

#define REAL(function) ((__typeof__(function) *) dlsym(RTLD_NEXT, #function))

static bool is_wrong(const char *fault) { return !strcmp(getenv("WRONG"), fault); }

memcached_return_t memcached_add(memcached_st *memc, const char *key, size_t key_length,
                                 const char *value, size_t length, time_t expiration,
                                 uint32_t flags) {
  memcached_return_t code =
      REAL(memcached_add)(memc, key, key_length, value, length, expiration, flags);
  return code == MEMCACHED_DATA_EXISTS && is_wrong("return-code") ? MEMCACHED_NOTSTORED : code;
}

/* No call reports a lifetime, so only a look at the servers can find this one. */
memcached_return_t memcached_touch(memcached_st *memc, const char *key, size_t key_length,
                                   time_t expiration) {
  if (expiration > 0 && is_wrong("lifetime")) expiration += 20000;
  return REAL(memcached_touch)(memc, key, key_length, expiration);
}

/* Looks like a repair, and moves the keys of every program that uses a pool. */
memcached_st *memcached_clone(memcached_st *storage, const memcached_st *source) {
  memcached_st *copy = REAL(memcached_clone)(storage, source);
  if (is_wrong("clone-ring") &&
      memcached_behavior_get((memcached_st *) source, MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED))
    memcached_behavior_set(copy, MEMCACHED_BEHAVIOR_DISTRIBUTION,
                           MEMCACHED_DISTRIBUTION_CONSISTENT_WEIGHTED);
  return copy;
}
