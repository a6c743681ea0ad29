/* One thread forks while others are inside the library. The child does the same work on handles
 * of its own, and must not wait for anything that the vanished threads held. */
#include "../extensions/secure.h"

enum { THREADS = 3 };

static void (*work)(void);
static bool stopping;

static void *work_until_stopped(void *unused) {
  do work();
  while (!__atomic_load_n(&stopping, __ATOMIC_ACQUIRE));
  return unused;
}

/* The first forks fall among the threads' first calls, which set up what the process shares. */
static void fork_during(void (*parent_work)(void), void (*child_work)(void)) {
  pthread_t threads[THREADS];
  pid_t children[12];
  const size_t forks = under_valgrind() ? 2 : COUNT(children);
  work = parent_work;
  for (int i = 0; i < THREADS; i++) threads[i] = start_thread(work_until_stopped, NULL);
  for (size_t i = 0; i < forks; i++) {
    sleep_ms(i / 2);
    if ((children[i] = fork_dependent())) continue;
    set_time_limit(15);
    child_work();
    exit_from_threaded_fork();
  }
  __atomic_store_n(&stopping, true, __ATOMIC_RELEASE);
  for (int i = 0; i < THREADS; i++) join_thread(threads[i]);
  for (size_t i = 0; i < forks; i++) CHECK_EQ(wait_for_exit(children[i]), EXIT_SUCCESS);
}

static memcached_st *model;

static void make_and_free_handles(void) {
  memcached_st *memc = memcached(STR("--SERVER=alpha --SERVER=beta --DISTRIBUTION=consistent"));
  memcached_st *copy = memcached_clone(NULL, memc);
  CHECK_EQ(memcached_generate_hash(copy, STR("key")), memcached_generate_hash(memc, STR("key")));
  memcached_free(copy);
  memcached_free(memc);
}

TEST(that_make_and_free_handles) { fork_during(make_and_free_handles, make_and_free_handles); }

static void connect_a_clone(void) {
  memcached_st *memc = memcached_clone(NULL, model);
  CHECK_OK(set_text(memc, "key", "value"));
  memcached_free(memc);
}

TEST(that_connect) {
  model = client_of(server_start());
  fork_during(connect_a_clone, connect_a_clone);
}

TEST(that_log_in_with_sasl) {
  NEEDS_SASL();
  model = log_in(client_of(SERVER_START(.sasl = true)));
  fork_during(connect_a_clone, connect_a_clone);
}

TEST(that_use_tls) {
  model = trusting_client_of(TLS_SERVER_START("server").secure);
  fork_during(connect_a_clone, connect_a_clone);
}

static memcached_pool_st *crowded;

static void borrow_briefly(memcached_pool_st *pool) {
  memcached_st *memc = memcached_pool_fetch(pool, &(struct timespec){60, 0}, NULL);
  CHECK(memc);
  usleep(20);
  CHECK_OK(memcached_pool_release(pool, memc));
}

static void borrow_from_crowded(void) { borrow_briefly(crowded); }

static memcached_pool_st *new_pools[48];
static size_t new_pool_count;
static pthread_barrier_t next_pool;

static void *borrow_from_each(void *unused) {
  for (size_t i = 0; i < new_pool_count; i++) {
    pthread_barrier_wait(&next_pool);
    borrow_briefly(new_pools[i]);
  }
  return unused;
}

/* The new threads get the stacks of the vanished ones. Were sleepers kept in a table by address,
 * one of this many pools would share a chain with the parent's, which still leads into those. */
static void crowd_new_pools(void) {
  pthread_t threads[THREADS];
  new_pool_count = under_valgrind() ? 2 : COUNT(new_pools);
  CHECK(!pthread_barrier_init(&next_pool, NULL, THREADS));
  for (size_t i = 0; i < new_pool_count; i++) new_pools[i] = managed_pool(new_client(), 1, 1);
  for (int i = 0; i < THREADS; i++) threads[i] = start_thread(borrow_from_each, NULL);
  for (int i = 0; i < THREADS; i++) join_thread(threads[i]);
}

TEST(that_wait_for_a_pool) {
  crowded = managed_pool(new_client(), 1, 1);
  fork_during(borrow_from_crowded, crowd_new_pools);
}
