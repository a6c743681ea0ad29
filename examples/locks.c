/* A keyed mutex. Eviction or a restart of the server loses it: see docs/locks.md. */
#include "example.h"

enum { LIFETIME = 30, WAIT_MS = 100, RETRY_MS = 20 };

static memcached_return_t acquire(memcached_st *memc, const char *who, memcached_lock_st *lock) {
  memcached_return_t code =
      memcached_lock_acquire(memc, STR("lock:report"), LIFETIME, WAIT_MS, RETRY_MS, lock);
  printf("%s: %s\n", who, memcached_strerror(memc, code));
  return code;
}

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  memcached_lock_st first = {0}, second = {0};
  check(memc, acquire(memc, "first", &first));
  acquire(memc, "second", &second);

  /* Long work renews the lock as it goes, and stops if that fails. */
  check(memc, memcached_lock_extend(memc, STR("lock:report"), LIFETIME, &first));
  check(memc, memcached_lock_release(memc, STR("lock:report"), &first));

  check(memc, acquire(memc, "second", &second));
  check(memc, memcached_lock_release(memc, STR("lock:report"), &second));
  memcached_free(memc);
}

// first: SUCCESS
// second: A TIMEOUT OCCURRED
// second: SUCCESS
