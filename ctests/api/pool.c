/* The pool of handles. */
#include "support.h"

TEST(sizes) {
  memcached_st *master = new_client();
  CHECK(!memcached_pool_create(master, 0, 1));
  CHECK(!memcached_pool_create(master, 2, 1));
  CHECK(memcached_pool_destroy(memcached_pool_create(master, 2, 2)) == master);
  CHECK(!memcached_pool(STR("--SERVER=alpha --POOL-MIN=2")));
  CHECK(!memcached_pool(STR("--NONSENSE")));
}

TEST(from_an_option_string) {
  memcached_pool_st *pool = memcached_pool(STR("--SERVER=alpha --POOL-MAX=2"));
  memcached_st *first = take_from(pool), *second = take_from(pool);
  CHECK(!memcached_pool_fetch(pool, NULL, NULL));
  CHECK_STR(describe_servers(second), "alpha:11211");
  CHECK_OK(memcached_pool_release(pool, first));
  CHECK_OK(memcached_pool_release(pool, second));
  CHECK(!memcached_pool_destroy(pool));
}

TEST(last_in_first_out_and_as_left) {
  memcached_st *master = new_client();
  memcached_pool_st *pool = managed_pool(master, 1, 2);
  memcached_return_t code = MEMCACHED_FAILURE;
  memcached_st *first = memcached_pool_pop(pool, false, &code), *second = take_from(pool);
  CHECK_OK(code);
  CHECK(first != master && second != master && first != second);
  SET_BEHAVIOR(first, POLL_TIMEOUT, 77);
  CHECK_OK(memcached_pool_push(pool, second));
  CHECK_OK(memcached_pool_push(pool, first));
  CHECK(take_from(pool) == first);
  CHECK_EQ(GET_BEHAVIOR(first, POLL_TIMEOUT), 77);
  CHECK_OK(memcached_pool_release(pool, first));
}

TEST(exhaustion) {
  memcached_pool_st *pool = managed_pool(new_client(), 1, 1);
  memcached_st *only = take_from(pool);
  memcached_return_t code;
  CHECK(!memcached_pool_pop(pool, false, &code));
  CHECK_RC(code, NOTFOUND);
  CHECK(!memcached_pool_fetch(pool, &(struct timespec){0, 0}, &code));
  CHECK_RC(code, NOTFOUND);
  CHECK(!memcached_pool_fetch(pool, &(struct timespec){0, 1000}, &code));
  CHECK_RC(code, TIMEOUT);
  CHECK(!memcached_pool_fetch(pool, &(struct timespec){0, 1000000000}, &code));
  CHECK_RC(code, ERRNO);
  CHECK_OK(memcached_pool_release(pool, only));
}

static void *pop_blocking(void *pool) { return memcached_pool_pop(pool, true, NULL); }

TEST(a_release_wakes_a_waiter) {
  memcached_pool_st *pool = managed_pool(new_client(), 1, 1);
  void *only = take_from(pool);
  pthread_t waiter = start_thread(pop_blocking, pool);
  sleep_ms(50);
  CHECK_OK(memcached_pool_release(pool, only));
  CHECK(join_thread(waiter) == only);
  CHECK_OK(memcached_pool_release(pool, only));
}

TEST(behaviors_reach_every_handle) {
  memcached_st *master = new_client();
  memcached_pool_st *pool = managed_pool(master, 2, 3);
  memcached_st *out = take_from(pool), *handles[3];
  CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 77));
  CHECK_RC(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_SERVER_FAILURE_LIMIT, 0),
           INVALID_ARGUMENTS);
  uint64_t value;
  CHECK_OK(memcached_pool_behavior_get(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, &value));
  CHECK(value == 77 && GET_BEHAVIOR(master, POLL_TIMEOUT) == 77);
  CHECK_EQ(GET_BEHAVIOR(out, POLL_TIMEOUT), 5000);
  CHECK_OK(memcached_pool_release(pool, out));
  for (int i = 0; i < 3; i++)
    CHECK_EQ(GET_BEHAVIOR(handles[i] = take_from(pool), POLL_TIMEOUT), 77);
  for (int i = 0; i < 3; i++) CHECK_OK(memcached_pool_release(pool, handles[i]));
}

enum { THREADS = 8, ROUNDS = 100 };

static void *work(void *pool) {
  const char *own_key = text("%p", (void *) &pool);
  for (int round = 0; round < ROUNDS; round++) {
    memcached_st *memc = memcached_pool_fetch(pool, &(struct timespec){60, 0}, NULL);
    CHECK(memc && !memcached_set_user_data(memc, &round));
    const char *value = text("%s/%d", own_key, round);
    CHECK_OK(set_text(memc, own_key, value));
    CHECK_OK(perform(memc, OP_INCREMENT, STR("total")));
    CHECK_GET(memc, own_key, value);
    CHECK(memcached_set_user_data(memc, NULL) == &round);
    if (round == ROUNDS / 2)
      CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 20000));
    CHECK_OK(memcached_pool_release(pool, memc));
  }
  return NULL;
}

PROTOCOL_TEST(threads_never_share_a_handle) {
  test_server *server = server_start();
  raw_set(server, "total", "0");
  memcached_pool_st *pool = managed_pool(client_of(server), 1, 3);
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) threads[i] = start_thread(work, pool);
  for (int i = 0; i < THREADS; i++) join_thread(threads[i]);
  CHECK_EQ(atoi(raw_get(server, "total")), THREADS * ROUNDS);
}
