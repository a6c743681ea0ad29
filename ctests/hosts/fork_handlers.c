/* The host's pthread_atfork handlers call the library and take locks. Those registered before the
 * library was loaded run closest to the fork: last before it, and first after it. */
#include "../extensions/secure.h"

typedef enum { BEFORE_LOADING, BEFORE_FIRST_USE, AFTER_FIRST_USE } moment;

static void *library;
static const char *options;
static memcached_st *connected, *awaiting;
static bool armed;
static int prepared, resumed, born;

#define CALL(function) IN(library, function)

static void check_read(memcached_st *memc) {
  memcached_return_t code;
  char *value = CALL(memcached_get)(memc, STR("green"), &(size_t){0}, &(uint32_t){0}, &code);
  CHECK_OK(code);
  CHECK_STR(value, "22");
  free(value);
}

/* An old connection, a new one, a clone and a pool. */
static void use_library(void) {
  check_read(connected);
  memcached_st *copy = CALL(memcached_clone)(NULL, connected);
  check_read(copy);
  CALL(memcached_free)(copy);
  memcached_st *fresh = CALL(memcached)(STR(options));
  check_read(fresh);
#ifdef LIBMEMCACHED_RS /* 1.1.4 has pools in another file */
  memcached_pool_st *pool = CALL(memcached_pool_create)(fresh, 1, 1);
  CHECK_OK(CALL(memcached_pool_release)(pool, CALL(memcached_pool_fetch)(pool, NULL, NULL)));
  CHECK(CALL(memcached_pool_destroy)(pool) == fresh);
#endif
  CALL(memcached_free)(fresh);
}

/* Keeps other threads out of the library across a fork, as hosts do. */
static pthread_mutex_t host_lock = PTHREAD_MUTEX_INITIALIZER;

static void before_fork(void) {
  if (!armed) return;
  CHECK(!pthread_mutex_lock(&host_lock));
  use_library();
  prepared++;
}

static void in_parent(void) {
  if (!armed) return;
  use_library();
  resumed++;
  CHECK(!pthread_mutex_unlock(&host_lock));
}

static void in_child(void) {
  if (!armed) return;
  use_library();
  check_read(awaiting);
  born++;
  CHECK(!pthread_mutex_unlock(&host_lock));
}

static void register_if(bool now) {
  if (now) CHECK(!pthread_atfork(before_fork, in_parent, in_child));
}

/* The fork begins while this thread holds the host's lock, and waits for it to call the library. */
static void *work_under_host_lock(void *barrier) {
  CHECK(!pthread_mutex_lock(&host_lock));
  pthread_barrier_wait(barrier);
  sleep_ms(20);
  use_library();
  CHECK(!pthread_mutex_unlock(&host_lock));
  pthread_barrier_wait(barrier);
  return NULL;
}

static void fork_with_handlers(moment registration, const char *chosen_options) {
  options = chosen_options;
  register_if(registration == BEFORE_LOADING);
  library = load_private_copy();
  register_if(registration == BEFORE_FIRST_USE);
  connected = CALL(memcached)(STR(options));
  awaiting = CALL(memcached)(STR(options));
  CHECK_OK(CALL(memcached_set)(connected, STR("green"), STR("22"), 0, 0));
  CHECK_OK(CALL(memcached_set)(connected, STR("red"), STR("1"), 0, 0));
  CHECK_OK(CALL(memcached_mget)(awaiting, (const char *[]){"red"}, (size_t[]){3}, 1));
  register_if(registration == AFTER_FIRST_USE);

  pthread_barrier_t barrier;
  CHECK(!pthread_barrier_init(&barrier, NULL, 2));
  pthread_t worker = start_thread(work_under_host_lock, &barrier);
  pthread_barrier_wait(&barrier);
  armed = true;
  pid_t child = fork_dependent();
  if (!child) {
    CHECK_EQ(born, 1);
    use_library();
    exit_from_threaded_fork();
  }
  armed = false;
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  CHECK(prepared == 1 && resumed == 1 && !born);
  pthread_barrier_wait(&barrier);
  join_thread(worker);

  memcached_return_t code;
  CHECK_STR(defer(free, CALL(memcached_fetch)(awaiting, NULL, NULL, NULL, NULL, &code)), "1");
  CALL(memcached_free)(awaiting);
  CALL(memcached_free)(connected);
}

static const char *plain(void) {
  return text("%s --DISTRIBUTION=consistent", server_option(server_start()));
}

static const char *with_tls(void) {
  const test_server *server = TLS_SERVER_START("server").secure;
  return text("%s --TLS-CA-FILE=\"%s\"", server_option(server), CA_FILE);
}

static const char *with_sasl(void) {
  NEEDS_SASL();
  return text("%s --BINARY-PROTOCOL %s", server_option(SERVER_START(.sasl = true)),
              login_options(SASL_PASSWORD));
}

#define AT_EACH_MOMENT(setup)                                                                      \
  TEST(setup##_before_loading) { fork_with_handlers(BEFORE_LOADING, setup()); }                    \
  TEST(setup##_before_first_use) { fork_with_handlers(BEFORE_FIRST_USE, setup()); }                \
  TEST(setup##_after_first_use) { fork_with_handlers(AFTER_FIRST_USE, setup()); }

AT_EACH_MOMENT(plain)
AT_EACH_MOMENT(with_tls)
AT_EACH_MOMENT(with_sasl)
