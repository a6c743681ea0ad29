/* Every way of copying a handle, for settings that copies must keep. */
#pragma once

#include "support.h"

/* Runs `check` on a clone on the heap, a clone of that in place, and two handles of a pool: one
 * made with the pool and one on demand. */
static inline void check_copies(memcached_st *source, void (*check)(memcached_st *copy)) {
  check_context("a clone");
  memcached_st *on_heap = memcached_clone(NULL, source), in_place;
  CHECK(on_heap && memcached_clone(&in_place, on_heap));
  check(on_heap);
  memcached_free(on_heap);
  check_context("a clone of a freed clone");
  check(&in_place);
  memcached_free(&in_place);

  check_context("a pool's handles");
  memcached_pool_st *pool = memcached_pool_create(source, 1, 2);
  memcached_st *handles[] = {take_from(pool), take_from(pool)};
  for (size_t i = 0; i < COUNT(handles); i++) {
    check(handles[i]);
    CHECK_OK(memcached_pool_release(pool, handles[i]));
  }
  CHECK(memcached_pool_destroy(pool) == source);
  check_context("%s", "");
}

static inline void check_round_trip(memcached_st *memc) {
  static int serial;
  const char *value = text("value-%d", __atomic_add_fetch(&serial, 1, __ATOMIC_RELAXED));
  CHECK_OK(set_text(memc, value, value));
  CHECK_GET(memc, value, value);
}
