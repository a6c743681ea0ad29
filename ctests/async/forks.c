/* An object on both sides of a fork. */
#include "../extensions/secure.h"
#include "loop.h"

#include <signal.h>

static void check_child_starts_afresh(memcached_st *memc, test_server *server,
                                      const test_server *witness) {
  memcached_async_st *async = async_of(without_timeouts(memc));
  int descriptor = memcached_async_fd(async);
  CHECK_OK(loop_set(async, "count", "0").code);
  server_freeze(server);
  CHECK_OK(memcached_async_increment(async, 0, STR("count"), 1));
  CHECK_IDLE(async);
  CHECK_OK(memcached_async_increment(async, 1, STR("count"), 10));

  pid_t child = fork_dependent();
  if (!child) {
    CHECK_EQ(memcached_async_fd(async), descriptor);
    CHECK(fcntl(descriptor, F_GETFD) & FD_CLOEXEC);
    const completion *all = await_all(async, 2);
    CHECK_RC(all[0].code, CONNECTION_FAILURE);
    CHECK_RC(all[1].code, CONNECTION_FAILURE);
    check_service(async);
    memcached_async_free(async);
    _exit(EXIT_SUCCESS);
  }
  server_thaw(server);
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  const completion *all = await_all(async, 2);
  CHECK_STR(outcome_of(all[0]), "1");
  CHECK_STR(outcome_of(all[1]), "11");
  CHECK_STR(raw_get(witness, "count"), "11");
  check_service(async);
}

PROTOCOL_TEST(outstanding_requests_stay_with_the_parent) {
  test_server *server = server_start();
  check_child_starts_afresh(client_of(server), server, server);
}

TEST(over_tls) {
  tls_server server = TLS_SERVER_START("server");
  check_child_starts_afresh(trusting_client_of(server.secure), server.secure, server.plain);
}

static void submit_first(memcached_async_st *async) {
  submit_get(async, 1, "green");
  const completion *all = await_all(async, 2);
  CHECK_RC(all[0].code, CONNECTION_FAILURE);
  CHECK_STR(outcome_of(all[1]), "22");
}

static void collect_first(memcached_async_st *async) {
  completion done;
  CHECK(try_collect(async, &done));
  CHECK_RC(done.code, CONNECTION_FAILURE);
}

/* The epoll set and the timer are shared until the child replaces them. */
TEST(no_first_call_in_a_child_disturbs_the_parent) {
  void (*const first_calls[])(memcached_async_st *) = {submit_first, collect_first,
                                                       memcached_async_free};
  memcached_async_st *async = async_of(client_of(stock(server_start())));
  CHECK_LOOP_GET(async, "red", "1");
  for (size_t i = 0; i < COUNT(first_calls); i++) {
    check_context("first call %zu", i);
    submit_get(async, 0, "blue");
    pid_t child = fork_dependent();
    if (!child) first_calls[i](async), _exit(EXIT_SUCCESS);
    CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
    CHECK(is_readable(async));
    CHECK_STR(outcome_of(*await_all(async, 1)), "333");
  }
}

TEST(a_child_does_not_take_its_parents_write_for_unanswered) {
  test_server *server = server_start();
  memcached_st *memc = without_timeouts(configured_for(server, "--FAILOVER"));
  memcached_async_st *async = async_of(memc);
  server_freeze(server);
  submit_set(async, 0, "key", "value");
  CHECK_IDLE(async);
  pid_t child = fork_dependent();
  if (!child) {
    memcached_async_free(async);
    CHECK_EVENTUALLY(raw_holds(server, "key", "value"));
    CHECK_GET(memc, "key", "value");
    _exit(EXIT_SUCCESS);
  }
  server_thaw(server);
  CHECK_OK(await_one(async).code);
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}

TEST(a_childs_free_leaves_the_parents_timeout) {
  memcached_st *memc = client_of(listener_start());
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 200);
  memcached_async_st *async = async_of(memc);
  submit_get(async, 0, "key");
  completion done;
  bool completed = try_collect(async, &done);
  pid_t child = fork_dependent();
  if (!child) memcached_async_free(async), _exit(EXIT_SUCCESS);
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  CHECK_RC((completed ? done : await_one(async)).code, TIMEOUT);
}

/* Closing a socket takes it out of an epoll set only if no other process has it open. */
TEST(a_socket_that_a_child_still_holds_wakes_nobody) {
  test_server *server = server_start();
  memcached_async_st *async = async_of(client_of(server));
  check_service(async);
  pid_t child = fork_dependent();
  if (!child)
    for (;;) pause();
  server_restart(server);
  run_until_quiet(async, 10);
  check_service(async);
  CHECK(!kill(child, SIGKILL));
  CHECK_EQ(wait_for_exit(child), 128 + SIGKILL);
}
