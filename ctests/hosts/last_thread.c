/* No thread of the library keeps a process alive after the program's last has ended. */
#include "../async/loop.h"
#include "../fleets/cluster.h"

#include <sys/wait.h>

#define NAME "cache.test"

typedef enum { FREES_ITS_HANDLE, KEEPS_ITS_HANDLE, KEEPS_AN_EVENT_LOOP, PROGRAM_COUNT } program;

static pid_t start_program(program kind, const char *options) {
  pid_t child = fork_dependent();
  if (child) return child;
  int threads = thread_count();
  memcached_st *memc = memcached(STR(options));
  CHECK(memc);
  if (kind == KEEPS_AN_EVENT_LOOP) loop_get(async_of(memc), "key");
  else get_text(memc, "key");
  CHECK(thread_count() > threads);
  if (kind == FREES_ITS_HANDLE) memcached_free(memc);
  pthread_exit(NULL);
}

static void check_programs_end(const char *options) {
  if (under_valgrind() || under_emulation()) skip("the program must be alone in its process");
  pid_t children[PROGRAM_COUNT];
  for (program kind = 0; kind < PROGRAM_COUNT; kind++)
    children[kind] = start_program(kind, options);
  for (program kind = 0; kind < PROGRAM_COUNT; kind++) {
    check_context("program %d", kind);
    int status;
    CHECK_EVENTUALLY(waitpid(children[kind], &status, WNOHANG) == children[kind]);
    CHECK_EQ(status, 0);
  }
}

TEST(probes_of_a_dead_server) {
  check_programs_end(text("%s --CIRCUIT-BREAKER", server_option(server_down())));
}

TEST(probes_of_a_silent_server) {
  const char *server = server_option(listener_start());
  check_programs_end(text("%s --CIRCUIT-BREAKER --POLL-TIMEOUT=250", server));
}

TEST(dns_discovery) {
  test_server *server = server_start();
  resolver_answer(NAME, server->host);
  check_programs_end(text("--SERVER=" NAME ":%d --DISCOVERY=DNS", server->port));
}

TEST(elasticache_discovery_and_probes_together) {
  cluster *fleet = cluster_start(1, "a");
  server_stop(node(fleet, 'a'));
  check_programs_end(text("%s --DISCOVERY=ELASTICACHE --FAILOVER --CIRCUIT-BREAKER",
                          server_option(fleet->endpoint)));
}
