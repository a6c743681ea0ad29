/* MEMCACHED_ERRNO from a pool has no handle to keep its number in, so errno has it. */
#include "support.h"

TEST(an_impossible_wait_sets_errno) {
  const long nanoseconds[] = {1000000000, -1};
  memcached_pool_st *pool = managed_pool(new_client(), 1, 1);
  memcached_st *only = take_from(pool);
  for (size_t i = 0; i < COUNT(nanoseconds); i++) {
    memcached_return_t code;
    errno = 0;
    CHECK(!memcached_pool_fetch(pool, &(struct timespec){0, nanoseconds[i]}, &code));
    CHECK_EQ(errno, EINVAL);
    CHECK_RC(code, ERRNO);
  }
  CHECK_OK(memcached_pool_release(pool, only));
}
