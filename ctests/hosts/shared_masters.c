/* One handle that threads, children and pools all copy from or ask. */
#include "support.h"

static void *make_pools(void *master) {
  for (int i = 0; i < (under_valgrind() ? 20 : 2000); i++) {
    memcached_pool_st *pool = memcached_pool_create(master, 1, 2);
    CHECK(pool && memcached_pool_destroy(pool) == master);
  }
  return NULL;
}

TEST(threads_make_pools_from_one_master) {
  memcached_st *master = client_of(server_down());
  pthread_t threads[4];
  for (size_t i = 0; i < COUNT(threads); i++) threads[i] = start_thread(make_pools, master);
  for (size_t i = 0; i < COUNT(threads); i++) join_thread(threads[i]);
}

enum { SERVERS = 2000 };

static void *visit_servers(void *memc) {
  for (uint32_t i = 0; i < SERVERS; i++) CHECK(memcached_server_instance_by_position(memc, i));
  return NULL;
}

TEST(a_child_waits_for_no_thread_that_was_asking_for_a_server) {
  if (under_valgrind() || under_emulation()) skip("a fork must meet the thread at full speed");
  memcached_st *model = new_client();
  for (int i = 0; i < SERVERS; i++) CHECK_OK(memcached_server_add(model, "127.0.0.1", 1 + i));
  for (int round = 0; round < 40; round++) {
    memcached_st *memc = memcached_clone(NULL, model);
    pthread_t thread = start_thread(visit_servers, memc);
    pid_t child = fork_dependent();
    if (!child) visit_servers(memc), _exit(EXIT_SUCCESS);
    CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
    join_thread(thread);
    memcached_free(memc);
  }
}

static uint32_t count_calls(const char *key, size_t length, void *calls) {
  ++*(int *) calls;
  return libhashkit_md5(key, length);
}

TEST(a_clone_does_not_call_a_hash_that_has_been_replaced) {
  int calls = 0;
  memcached_st *source = CLIENT_OF(server_down(), server_down());
  SET_BEHAVIOR(source, KETAMA, 1);
  hashkit_set_custom_function(&source->hashkit, count_calls, &calls);
  memcached_st *clone = managed(memcached_clone(NULL, source));
  hashkit_set_function(&clone->hashkit, HASHKIT_HASH_MD5);
  calls = 0;
  CHECK(memcached_server_by_key(clone, STR("key"), NULL));
  SET_BEHAVIOR(clone, POLL_TIMEOUT, 1);
  CHECK_EQ(calls, 0);
}

static int slow_clones;

static memcached_return_t clone_slowly(memcached_st *clone, const memcached_st *source) {
  (void) clone, (void) source;
  if (__atomic_add_fetch(&slow_clones, 1, __ATOMIC_SEQ_CST) == 2)
    CHECK_EVENTUALLY(__atomic_load_n(&slow_clones, __ATOMIC_SEQ_CST) > 2);
  return MEMCACHED_SUCCESS;
}

static void *fetch_and_release(void *pool) {
  CHECK_OK(memcached_pool_release(pool, take_from(pool)));
  return NULL;
}

TEST(a_clone_whose_callback_outlasts_a_change_of_the_pool_is_replaced) {
  memcached_st *master = client_of(server_down());
  CHECK_OK(SET_CALLBACK(master, CLONE_FUNCTION, clone_slowly));
  memcached_pool_st *pool = managed_pool(master, 1, 2);
  memcached_st *first = take_from(pool);
  pthread_t thread = start_thread(fetch_and_release, pool);
  CHECK_EVENTUALLY(__atomic_load_n(&slow_clones, __ATOMIC_SEQ_CST) == 2);
  CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 123));
  __atomic_add_fetch(&slow_clones, 1, __ATOMIC_SEQ_CST);
  join_thread(thread);
  memcached_st *second = take_from(pool);
  CHECK_EQ(GET_BEHAVIOR(second, POLL_TIMEOUT), 123);
  CHECK_OK(memcached_pool_release(pool, second));
  CHECK_OK(memcached_pool_release(pool, first));
}
