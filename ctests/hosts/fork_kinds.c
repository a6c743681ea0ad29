/* A child never takes its parent's replies, however it was made and whenever. */
#include "support.h"

#include <signal.h>
#include <sys/syscall.h>

enum { LARGE = 300000 };

static pid_t fork_without_handlers(void) {
  pid_t (*function)(void) = (pid_t (*)(void)) dlsym(RTLD_DEFAULT, "_Fork");
  if (!function) skip("this libc has no _Fork");
  return function();
}

static pid_t fork_by_system_call(void) {
#ifdef SYS_fork
  return syscall(SYS_fork);
#else
  return syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0);
#endif
}

static pid_t (*make_child)(void);

/* True in the child. In the parent, only once the child has ended well. */
static bool in_child(void) {
  pid_t child = make_child();
  CHECK(child >= 0);
  if (child) CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  return !child;
}

static void work_and_exit(memcached_st *memc) {
  check_in_step(memc);
  memcached_free(memc);
  _exit(EXIT_SUCCESS);
}

#define FOR_EACH_KIND_OF_FORK(name)                                                                \
  static void name(void);                                                                          \
  PROTOCOL_TEST(fork_##name) { make_child = fork, name(); }                                        \
  TEST(bare_fork_##name) { make_child = fork_without_handlers, name(); }                           \
  TEST(system_call_##name) { make_child = fork_by_system_call, name(); }                           \
  static void name(void)

FOR_EACH_KIND_OF_FORK(with_replies_unread) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_OK(MGET(memc, "red", "blue"));
  if (in_child()) work_and_exit(memc);
  CHECK_STR(fetch_all(memc, NULL), "blue=333 red=1");
  check_in_step(memc);
}

FOR_EACH_KIND_OF_FORK(with_writes_buffered) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  CHECK_RC(set_text(memc, "key", "value"), BUFFERED);
  if (in_child()) work_and_exit(memc);
  CHECK_STR(raw_get(server, "key"), NULL);
  CHECK_GET(memc, "key", "value");
}

/* After the first result, "green" has been received and most of "large" has not. */
static memcached_st *client_with_three_results_pending(void) {
  test_server *server = stock(server_start());
  raw_set(server, "large", repeated('x', LARGE));
  memcached_st *memc = client_of(server);
  CHECK_OK(MGET(memc, "red", "green", "large"));
  return memc;
}

FOR_EACH_KIND_OF_FORK(in_a_fetch_loop) {
  memcached_st *memc = client_with_three_results_pending();
  CHECK_STR(defer(free, memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL)), "1");
  if (in_child()) {
    memcached_return_t end;
    CHECK_STR(fetch_all(memc, &end), "");
    CHECK_RC(end, CONNECTION_FAILURE);
    work_and_exit(memc);
  }
  CHECK_STR(fetch_all(memc, NULL), text("green=22 large=%s", repeated('x', LARGE)));
}

static bool is_child;

static memcached_return_t fork_at_first_result(const memcached_st *memc,
                                               memcached_result_st *result, void *count) {
  CHECK(memc && result && !is_child);
  if (!(*(int *) count)++) is_child = in_child();
  return MEMCACHED_SUCCESS;
}

FOR_EACH_KIND_OF_FORK(in_an_execute_callback) {
  memcached_st *memc = client_with_three_results_pending();
  int count = 0;
  memcached_return_t code =
      memcached_fetch_execute(memc, (memcached_execute_fn[]){fork_at_first_result}, &count, 1);
  if (is_child) work_and_exit(memc);
  CHECK_OK(code);
  CHECK_EQ(count, 3);
}

/* The middle process never calls the library, so it has had no chance to notice anything. */
FOR_EACH_KIND_OF_FORK(twice) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(MGET(memc, "red", "blue"));
  if (in_child()) {
    if (in_child()) work_and_exit(memc);
    _exit(EXIT_SUCCESS);
  }
  CHECK_STR(fetch_all(memc, NULL), "blue=333 red=1");
}
