/* Signals neither shorten nor extend a wait, and the library raises none. */
#include "support.h"

#include <signal.h>
#include <time.h>

enum { WAIT_MS = 300 };

static volatile sig_atomic_t interruptions;
static timer_t timer;

static void count_interruption(int number) { interruptions += number == SIGUSR1; }

static void stop_interrupting(void *unused) {
  (void) unused;
  CHECK(!timer_delete(timer));
  CHECK(interruptions > 0);
}

/* The signals come far more often than any timeout here, and until the case ends. */
static void keep_interrupting(int flags) {
  struct sigaction action = {.sa_handler = count_interruption, .sa_flags = flags};
  struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
  const struct timespec period = {0, 10 * 1000 * 1000};
  CHECK(!sigaction(SIGUSR1, &action, NULL) && !timer_create(CLOCK_MONOTONIC, &event, &timer));
  CHECK(!timer_settime(timer, 0, &(struct itimerspec){period, period}, NULL));
  defer(stop_interrupting, NULL);
}

#define CHECK_TIMES_OUT(call)                                                                      \
  do {                                                                                             \
    int64_t start = now_ms();                                                                      \
    CHECK_RC(call, TIMEOUT);                                                                       \
    CHECK_BETWEEN(now_ms() - start, WAIT_MS - 1, 20000);                                           \
  } while (0)

static void check_timeouts(int flags) {
  test_server *frozen = SERVER_START(.transport = OVER_UNIX_SOCKET);
  memcached_st *memc = client_of(frozen), *connecting = client_of(server_unresponsive());
  SET_BEHAVIOR(memc, POLL_TIMEOUT, WAIT_MS);
  SET_BEHAVIOR(connecting, CONNECT_TIMEOUT, WAIT_MS);
  server_freeze(frozen);
  keep_interrupting(flags);
  CHECK_TIMES_OUT(perform(memc, OP_GET, STR("key")));
  CHECK_TIMES_OUT(perform(memc, OP_MGET, STR("key")));
  CHECK_TIMES_OUT(set_text(memc, "fills-the-socket", repeated('x', 900000)));
  CHECK_TIMES_OUT(perform(connecting, OP_SET, STR("key")));
}

PROTOCOL_TEST(timeouts_hold) { check_timeouts(0); }
PROTOCOL_TEST(timeouts_hold_with_restarting_handlers) { check_timeouts(SA_RESTART); }

PROTOCOL_TEST(a_timeout_of_more_than_a_second_holds) {
  test_server *frozen = server_start();
  memcached_st *memc = client_of(frozen);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 2100);
  server_freeze(frozen);
  keep_interrupting(SA_RESTART);
  int64_t start = now_ms();
  CHECK_GET_RC(memc, "key", TIMEOUT);
  CHECK_BETWEEN(now_ms() - start, 2099, 20000);
}

PROTOCOL_TEST(a_late_reply_still_arrives) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  server_freeze(server);
  pid_t thawer = fork_dependent();
  if (!thawer) {
    sleep_ms(WAIT_MS);
    server_thaw(server);
    _exit(EXIT_SUCCESS);
  }
  keep_interrupting(0);
  CHECK_OK(perform(memc, OP_INCREMENT, STR("green")));
  CHECK_GET(memc, "green", "23");
  CHECK_EQ(wait_for_exit(thawer), EXIT_SUCCESS);
}

static memcached_return_t wait_for_handle(memcached_pool_st *pool) {
  memcached_return_t code;
  CHECK(!memcached_pool_fetch(pool, &(struct timespec){0, WAIT_MS * 1000 * 1000}, &code));
  return code;
}

TEST(a_pool_waits_its_full_time) {
  memcached_pool_st *pool = managed_pool(new_client(), 1, 1);
  memcached_st *only = take_from(pool);
  keep_interrupting(0);
  /* The later waits start well into a second. */
  for (int i = 0; i < 3; i++) CHECK_TIMES_OUT(wait_for_handle(pool));
  CHECK_OK(memcached_pool_release(pool, only));
}

PROTOCOL_TEST(writing_to_a_closed_socket_raises_no_sigpipe) {
  signal(SIGPIPE, SIG_DFL);
  test_server *server = SERVER_START(.transport = OVER_UNIX_SOCKET);
  memcached_st *small = client_of(server), *large = client_of(server), *idle = client_of(server);
  CHECK_OK(set_text(small, "key", "value"));
  CHECK_OK(set_text(large, "key", "value"));
  CHECK_OK(set_text(idle, "key", "value"));
  server_stop(server);
  CHECK(memcached_fatal(set_text(small, "key", "value")));
  CHECK(memcached_fatal(set_text(large, "key", repeated('x', 900000))));
  memcached_quit(idle);
}
