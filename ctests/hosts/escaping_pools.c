/* Clone and cleanup callbacks that do not return to the pool that caused them. */
#include "escape.h"

enum { POOL_SIZE = 3 };

static memcached_pool_st *pool;
static memcached_st *borrowed;

/* The new handle connects, so that losing it would show. */
static memcached_return_t on_clone(memcached_st *copy, const memcached_st *source) {
  CHECK(source);
  CHECK_GET(copy, "red", "1");
  escape_if_due();
  return MEMCACHED_SUCCESS;
}

static memcached_return_t on_cleanup(const memcached_st *memc) {
  CHECK(memc);
  escape_if_due();
  return MEMCACHED_SUCCESS;
}

static memcached_st *new_master(void) {
  memcached_st *master = client_of(stock(server_start()));
  CHECK_OK(SET_CALLBACK(master, CLONE_FUNCTION, on_clone));
  CHECK_OK(SET_CALLBACK(master, CLEANUP_FUNCTION, on_cleanup));
  return master;
}

/* No lock may still be held, and no place kept for a handle that never came. */
static void *use_whole_pool(void *unused) {
  memcached_st *handles[POOL_SIZE];
  CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 7000));
  for (int i = 0; i < POOL_SIZE; i++) {
    check_in_step(handles[i] = take_from(pool));
    CHECK_EQ(GET_BEHAVIOR(handles[i], POLL_TIMEOUT), 7000);
  }
  CHECK(!memcached_pool_fetch(pool, NULL, NULL));
  for (int i = 0; i < POOL_SIZE; i++) CHECK_OK(memcached_pool_release(pool, handles[i]));
  return unused;
}

/* Each way on from an escape: in another thread, in the same one, and straight to the end. */
enum { OTHER_THREAD, SAME_THREAD, NO_THREAD, WAYS_ON };

static void go_on(int way, memcached_st *master) {
  if (way == OTHER_THREAD) join_thread(start_thread(use_whole_pool, NULL));
  if (way != NO_THREAD) use_whole_pool(NULL);
  CHECK(memcached_pool_destroy(pool) == master);
}

static void fetch_one(memcached_st *master) { CHECK((borrowed = take_from(pool)) != master); }

TEST(while_the_pool_grows) {
  memcached_st *master = new_master();
  for (int way = 0; way < WAYS_ON; way++) {
    check_context("way %d", way);
    pool = memcached_pool_create(master, 1, POOL_SIZE);
    memcached_st *first = take_from(pool);
    CHECK(escapes_at(1, PTHREAD_CANCEL_ENABLE, fetch_one, master));
    CHECK_OK(memcached_pool_release(pool, first));
    go_on(way, master);
  }
}

static void release_one(memcached_st *memc) { CHECK_OK(memcached_pool_release(pool, memc)); }

/* One callback clones the replacement, and another frees the outdated handle. */
TEST(while_a_handle_is_replaced) {
  memcached_st *master = new_master();
  for (size_t chance = 1; chance <= 2; chance++) {
    for (int way = 0; way < WAYS_ON; way++) {
      check_context("callback %zu, way %d", chance, way);
      pool = memcached_pool_create(master, 1, POOL_SIZE);
      fetch_one(master);
      CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 6000));
      CHECK(escapes_at(chance, PTHREAD_CANCEL_ENABLE, release_one, borrowed));
      go_on(way, master);
    }
  }
}

static void destroy(memcached_st *master) { CHECK(memcached_pool_destroy(pool) == master); }

TEST(while_the_pool_is_destroyed) {
  memcached_st *master = new_master();
  for (size_t chance = 1; chance <= POOL_SIZE; chance++) {
    check_context("handle %zu", chance);
    pool = memcached_pool_create(master, POOL_SIZE, POOL_SIZE);
    CHECK(escapes_at(chance, PTHREAD_CANCEL_ENABLE, destroy, master));
    destroy(master);
  }
  check_in_step(master);
}

static memcached_return_t escape_on_clone(memcached_st *copy, const memcached_st *source) {
  CHECK(copy && source);
  escape_if_due();
  return MEMCACHED_SUCCESS;
}

static void create(memcached_st *master) {
  CHECK((pool = memcached_pool_create(master, POOL_SIZE, POOL_SIZE)));
}

/* The caller never gets this pool, so what it held can only go with the master. */
TEST(while_the_pool_is_made) {
  memcached_st *master = new_master();
  CHECK_OK(SET_CALLBACK(master, CLONE_FUNCTION, escape_on_clone));
  for (size_t chance = 1; chance <= POOL_SIZE; chance++)
    CHECK(escapes_at(chance, PTHREAD_CANCEL_ENABLE, create, master));
  create(master);
  go_on(OTHER_THREAD, master);
}
