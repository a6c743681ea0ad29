/* A circuit opens only for the server's own failures. */
#include "../async/loop.h"
#include "pages.h"
#include "slow_link.h"

#include <sched.h>
#include <sys/resource.h>

enum { LARGE = 1000000 };

static const char *guarded(const test_server *server) {
  return options_for(server, "--CIRCUIT-BREAKER --RETRY-TIMEOUT=1000");
}

static memcached_return_t call_on(const char *options, bool in_event_loop, const char *key,
                                  const char *value) {
  memcached_st *memc = lasting_page(options);
  if (!in_event_loop) return value ? set_text(memc, key, value) : perform(memc, OP_GET, STR(key));
  return (value ? loop_set(async_of(memc), key, value) : loop_get(async_of(memc), key)).code;
}

/* The link needs several times the deadline for the value, and is never silent for long. */
static void check_large_value_is_no_outage(bool in_event_loop, bool is_sent) {
  test_server *server = stock(server_start());
  const char *value = repeated('x', LARGE);
  raw_set(server, "large", value);
  const char *options = guarded(slow_link_to(server, 4096, PATIENCE_MS / 50));
  const char *limited = text("%s --CALL-TIMEOUT=%d", options, PATIENCE_MS);
  CHECK_RC(call_on(limited, in_event_loop, "large", is_sent ? value : NULL), TIMEOUT);
  CHECK_PAGE(options, "red", "1");
}

PROTOCOL_TEST(a_large_value_that_is_arriving) { check_large_value_is_no_outage(false, false); }
PROTOCOL_TEST(a_large_value_that_is_being_sent) { check_large_value_is_no_outage(false, true); }
PROTOCOL_TEST(a_large_value_for_the_event_loop) { check_large_value_is_no_outage(true, false); }
PROTOCOL_TEST(a_large_value_sent_by_the_event_loop) { check_large_value_is_no_outage(true, true); }

PROTOCOL_TEST(a_very_short_timeout_shuts_a_slow_server_off_for_nobody_more_patient) {
  const char *limits[] = {"--POLL-TIMEOUT=5", "--CALL-TIMEOUT=5"};
  test_server *server = stock(server_start());
  for (int i = 0; i < 4; i++) {
    check_context("%s, %s", limits[i / 2], i % 2 ? "event loop" : "blocking");
    const char *options = guarded(slow_link_to(server, 4096, 10));
    /* A client that is held up could otherwise find the reply waiting. */
    server_freeze(server);
    CHECK_RC(call_on(text("%s %s", options, limits[i / 2]), i % 2, "red", NULL), TIMEOUT);
    server_thaw(server);
    CHECK_OK(call_on(options, i % 2, "red", NULL));
  }
}

PROTOCOL_TEST(a_lack_of_descriptors) {
  if (under_valgrind() || under_emulation()) skip("needs the limit on descriptors");
  const char *options = guarded(stock(server_start()));
  memcached_st *memc = lasting_page(options);
  struct rlimit usual;
  CHECK(!getrlimit(RLIMIT_NOFILE, &usual));
  CHECK(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, usual.rlim_max}));
  memcached_return_t code = perform(memc, OP_GET, STR("red"));
  CHECK(!setrlimit(RLIMIT_NOFILE, &usual));
  CHECK_RC(code, ERRNO);
  CHECK_GET(memc, "red", "1");
  CHECK_PAGE(options, "red", "1");
}

static pthread_barrier_t all_have_started;

/* A call may run out of time in the crowd, but none may be turned away. */
static void *read_in_a_crowd(void *memc) {
  /* The server shares these cores, and would really fall silent if it had to queue with the crowd. */
  pthread_setschedparam(pthread_self(), SCHED_IDLE, &(struct sched_param){0});
  pthread_barrier_wait(&all_have_started);
  for (int i = 0; i < 20; i++) {
    memcached_return_t code = memcached_exist(memc, STR("red"));
    if (code != MEMCACHED_TIMEOUT) CHECK_OK(code);
  }
  return NULL;
}

static void check_crowd_is_no_outage(size_t count) {
  struct rlimit limit;
  CHECK(!getrlimit(RLIMIT_NOFILE, &limit));
  if (limit.rlim_max < 4 * count) skip("too few descriptors are allowed");
  CHECK(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}));
  const char *options = guarded(stock(SERVER_START(.arguments = text("-c %zu", 4 * count))));
  const char *limited = text("%s --CALL-TIMEOUT=%d", options, PATIENCE_MS);
  pthread_t *threads = zeroed(count * sizeof *threads);
  CHECK(!pthread_barrier_init(&all_have_started, NULL, count));
  for (size_t i = 0; i < count; i++)
    threads[i] = start_thread(read_in_a_crowd, lasting_page(limited));
  for (size_t i = 0; i < count; i++) join_thread(threads[i]);
  CHECK_PAGE(options, "red", "1");
}

TEST(many_threads) { check_crowd_is_no_outage(under_valgrind() || under_emulation() ? 16 : 200); }
PROTOCOL_TEST_IF(a_thousand_threads, is_long_run()) { check_crowd_is_no_outage(1000); }
