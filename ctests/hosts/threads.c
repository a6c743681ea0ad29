/* What threads may share: a handle that they only read, a pool, and the process's TLS and SASL.
 * run-helgrind runs these cases too.
 *
 * Helgrind cannot follow atomics, by which the library publishes what it builds on first use. So
 * under valgrind one thread does each case's work before the others start. */
#include "../extensions/secure.h"

enum { THREADS = 4 };

static void (*work)(void);
static int rounds;
static pthread_barrier_t start;

static void *repeat_work(void *unused) {
  pthread_barrier_wait(&start);
  for (int i = 0; i < rounds; i++) work();
  return unused;
}

static void in_all_threads(void (*chosen)(void), int native_rounds) {
  pthread_t threads[THREADS];
  work = chosen;
  rounds = under_valgrind() ? 3 : native_rounds;
  if (under_valgrind()) work();
  CHECK(!pthread_barrier_init(&start, NULL, THREADS));
  for (int i = 0; i < THREADS; i++) threads[i] = start_thread(repeat_work, NULL);
  for (int i = 0; i < THREADS; i++) join_thread(threads[i]);
  CHECK(!pthread_barrier_destroy(&start));
}

static memcached_st *shared;
static const char *const keys[] = {"apple", "banana", "cherry", "date", "elder", "fig"};
static uint32_t homes[COUNT(keys)];

/* The homes come from a twin, so that the shared handle is untouched when the threads start. */
static void share_named_servers(const char *options) {
  memcached_st *twin = add_named_servers(configured(options), 1);
  for (size_t i = 0; i < COUNT(keys); i++) homes[i] = memcached_generate_hash(twin, STR(keys[i]));
  shared = add_named_servers(configured(options), 1);
}

static void place_keys(void) {
  for (size_t i = 0; i < COUNT(keys); i++) {
    memcached_return_t code;
    CHECK_EQ(memcached_generate_hash(shared, STR(keys[i])), homes[i]);
    CHECK(memcached_server_by_key(shared, STR(keys[i]), &code) == instance_at(shared, homes[i]));
  }
}

TEST(placing_keys_by_modula) {
  share_named_servers("--NAMESPACE=app --HASH-WITH-NAMESPACE");
  in_all_threads(place_keys, 5000);
}

TEST(placing_keys_on_a_ring) {
  share_named_servers("--DISTRIBUTION=consistent --REMOVE-FAILED-SERVERS=1");
  in_all_threads(place_keys, 5000);
}

static uint32_t hash_by_length(const char *key, size_t length, void *context) {
  CHECK(key && !context);
  return length;
}

TEST(placing_keys_with_a_custom_hash) {
  hashkit_st kit;
  hashkit_set_custom_function(hashkit_create(&kit), hash_by_length, NULL);
  shared = add_named_servers(new_client(), 1);
  CHECK_OK(memcached_set_hashkit(shared, &kit));
  hashkit_free(&kit);
  for (size_t i = 0; i < COUNT(keys); i++) homes[i] = strlen(keys[i]) % 3;
  in_all_threads(place_keys, 5000);
}

static memcached_return_t add_port(const memcached_st *memc, const memcached_instance_st *server,
                                   void *sum) {
  CHECK(memc == shared);
  *(int *) sum += memcached_server_port(server);
  return MEMCACHED_SUCCESS;
}

static in_port_t refusing_port;

static void ask_about_handle(void) {
  CHECK_EQ(memcached_server_count(shared), 1);
  CHECK(memcached_get_user_data(shared) == &shared && memcached_query_id(shared));
  CHECK(!memcached_get_memory_allocators_context(shared));
  CHECK_RC(memcached_last_error(shared), CONNECTION_FAILURE);
  CHECK_CONTAINS(memcached_last_error_message(shared), "CONNECTION FAILURE");
  CHECK_CONTAINS(memcached_error(shared), "CONNECTION FAILURE");
  CHECK_EQ(memcached_last_error_errno(shared), ECONNREFUSED);
  CHECK_EQ(memcached_server_port(memcached_server_get_last_disconnect(shared)), refusing_port);
  CHECK_EQ(hashkit_digest(memcached_get_hashkit(shared), STR("key")),
           libhashkit_one_at_a_time(STR("key")));

  const memcached_instance_st *server = instance_at(shared, 0);
  CHECK_STR(memcached_server_name(server), "127.0.0.1");
  CHECK_STR(memcached_server_type(server), "TCP");
  CHECK_CONTAINS(memcached_server_error(server), "CONNECTION FAILURE");
  CHECK_EQ(memcached_server_response_count(server), 0);
  int ports = 0;
  CHECK_OK(memcached_server_cursor(shared, (memcached_server_fn[]){add_port}, &ports, 1));
  CHECK_EQ(ports, refusing_port);

  memcached_result_st *result = memcached_result_create(shared, NULL);
  CHECK_OK(memcached_result_set_value(result, STR("value")));
  memcached_result_free(result);
}

TEST(asking_about_servers_and_errors) {
  test_server *server = server_down();
  refusing_port = server->port;
  shared = client_of(server);
  memcached_set_user_data(shared, &shared);
  CHECK_RC(set_text(shared, "key", "value"), CONNECTION_FAILURE);
  in_all_threads(ask_about_handle, 3000);
}

static void copy_handle(void) {
  memcached_st *copy = memcached_clone(NULL, shared), *heir = memcached_create(NULL);
  CHECK_EQ(memcached_generate_hash(copy, STR(keys[0])), homes[0]);
  /* A change to a copy must not reach what it has in common with its source. */
  SET_BEHAVIOR(copy, POLL_TIMEOUT, 77);
  CHECK_OK(memcached_server_add(copy, "delta", 11211));
  CHECK_OK(memcached_push(heir, shared));
  CHECK_EQ(memcached_server_count(heir), 3);
  memcached_free(copy);
  memcached_free(heir);
  place_keys();
}

TEST(cloning) {
  share_named_servers("--DISTRIBUTION=consistent --NAMESPACE=app");
  in_all_threads(copy_handle, 100);
}

static void connect_a_clone(void) {
  memcached_st *memc = memcached_clone(NULL, shared);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_GET(memc, "key", "value");
  memcached_free(memc);
}

TEST(logging_in_with_sasl) {
  NEEDS_SASL();
  shared = log_in(client_of(SERVER_START(.sasl = true)));
  in_all_threads(connect_a_clone, 5);
}

/* For the threads, and the one that goes first under valgrind. */
static const char *tls_options[THREADS + 1];

static void connect_a_new_handle(void) {
  static unsigned taken;
  static __thread const char *options;
  if (!options) options = tls_options[__atomic_fetch_add(&taken, 1, __ATOMIC_RELAXED)];
  memcached_st *memc = memcached(STR(options));
  CHECK_OK(set_text(memc, "key", "value"));
  memcached_free(memc);
}

/* All handles share a server's tickets, which rustls keeps behind a bare futex. Helgrind cannot see
 * that lock, and would report each use of another thread's ticket. So there each thread has its own
 * server, and they share the rest: the cache, the configuration and the cryptography. */
TEST(connecting_with_tls) {
  const test_server *server = NULL;
  for (size_t i = 0; i < COUNT(tls_options); i++) {
    if (!server || under_valgrind()) server = TLS_SERVER_START("server").secure;
    tls_options[i] = text("%s --TLS-CA-FILE=\"%s\"", server_option(server), CA_FILE);
  }
  in_all_threads(connect_a_new_handle, 5);
}

/* Clones share rustls's store of tickets, whose lock is a bare futex and so unseen by helgrind. */
PROTOCOL_TEST_IF(resuming_tls_sessions, protocol == protocols && !under_valgrind()) {
  shared = trusting_client_of(TLS_SERVER_START("server").secure);
  in_all_threads(connect_a_clone, 5);
}

static memcached_pool_st *pool;

static void borrow(void) {
  uint64_t count;
  memcached_st *memc = memcached_pool_fetch(pool, &(struct timespec){60, 0}, NULL);
  CHECK(memc);
  CHECK_OK(memcached_increment(memc, STR("count"), 1, &count));
  CHECK_OK(memcached_pool_release(pool, memc));
  CHECK_OK(memcached_pool_behavior_get(pool, MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT, &count));
  CHECK_EQ(count, 4000);
}

static void share_a_pool(void (*use)(void)) {
  test_server *server = server_start();
  raw_set(server, "count", "0");
  pool = managed_pool(client_of(server), 1, THREADS / 2);
  in_all_threads(use, 50);
  CHECK_EQ(atoi(raw_get(server, "count")), THREADS * rounds + under_valgrind());
}

TEST(borrowing_from_a_pool) { share_a_pool(borrow); }

static void borrow_and_reconfigure(void) {
  borrow();
  CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 20000));
}

TEST(reconfiguring_a_pool) { share_a_pool(borrow_and_reconfigure); }
