/* A process that may start no thread is served all the same. */
#include "../async/loop.h"
#include "../fleets/cluster.h"

#include <dlfcn.h>

#define NAME "cache.test"

/* The mocks are children, and keep their threads. */
static pid_t limited_process;
static int refusals;

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*body)(void *),
                   void *argument) {
  if (getpid() == limited_process) return refusals++, EAGAIN;
  __typeof__(pthread_create) *real = (__typeof__(real)) dlsym(RTLD_NEXT, "pthread_create");
  return real(thread, attributes, body, argument);
}

static void check_some_were_refused(void *unused) { (void) unused, CHECK(refusals > 0); }

static void refuse_threads(void) {
  limited_process = getpid();
  defer(check_some_were_refused, NULL);
}

static memcached_st *by_name(const char *options) {
  test_server *server = stock(server_start());
  resolver_answer(NAME, server->host);
  refuse_threads();
  return polling_client(text("--SERVER=" NAME ":%d %s", server->port, options));
}

PROTOCOL_TEST(a_name_under_a_deadline) { CHECK_GET(by_name("--CALL-TIMEOUT=20000"), "red", "1"); }
PROTOCOL_TEST(dns_discovery) { CHECK_GET(by_name("--DISCOVERY=DNS"), "red", "1"); }

/* An event loop may not wait for the resolver, but it can use what a blocking call has learnt. */
static void check_loop_needs_a_call(memcached_st *memc) {
  CHECK(memcached_failed(loop_get(async_of(memc), "red").code));
  CHECK_EQ(resolver_lookups(NAME), 0);
  CHECK_GET(memc, "red", "1");
  CHECK_LOOP_GET(async_of(memc), "red", "1");
}

TEST(a_name_in_the_event_loop) { check_loop_needs_a_call(by_name("--CALL-TIMEOUT=20000")); }
TEST(dns_discovery_in_the_event_loop) { check_loop_needs_a_call(by_name("--DISCOVERY=DNS")); }

PROTOCOL_TEST(elasticache_discovery_follows_the_list) {
  cluster *fleet = cluster_start(2, "a");
  refuse_threads();
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  check_reaches(memc, fleet, "a");
  announce(fleet, 2, "ab");
  check_follows(memc, fleet, "ab");
}

TEST(elasticache_discovery_in_the_event_loop) {
  cluster *fleet = cluster_start(2, "a");
  raw_set(node(fleet, 'a'), "node", "a");
  raw_set(node(fleet, 'b'), "node", "b");
  refuse_threads();
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  memcached_async_st *async = async_of(memc);
  CHECK(memcached_failed(loop_get(async, "node").code));
  CHECK_GET(memc, "node", "a");
  CHECK_LOOP_GET(async, "node", "a");
  announce(fleet, 2, "b");
  CHECK_COMES_TO_LIST(memc, members(fleet, "b"));
  CHECK_LOOP_GET(async, "node", "b");
}

static void check_circuit_closes(bool in_event_loop) {
  test_server *server = server_down();
  refuse_threads();
  const char *options = "--CIRCUIT-BREAKER --RETRY-TIMEOUT=1";
  CHECK_GET_RC(configured_for(server, options), "red", CONNECTION_FAILURE);
  memcached_st *memc = configured_for(server, options);
  memcached_async_st *async = in_event_loop ? async_of(memc) : NULL;
  CHECK_GET_RC(memc, "red", SERVER_TEMPORARILY_DISABLED);
  server_restart(server);
  stock(server);
  CHECK_EVENTUALLY(
      !strcmp(async ? outcome_of(loop_get(async, "red")) : get_text(memc, "red"), "1"));
  CHECK_GET(configured_for(server, options), "red", "1");
}

PROTOCOL_TEST(calls_close_a_circuit) { check_circuit_closes(false); }
PROTOCOL_TEST(the_event_loop_closes_a_circuit) { check_circuit_closes(true); }
