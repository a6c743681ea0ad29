/* --CALL-TIMEOUT. Every other timeout outlasts the case, so only the deadline can end a wait. */
#include "pages.h"
#include "resolver.h"
#include "shifted_clock.h"

enum { SHORT_MS = 30 };

#define NAME "cache.test"

static const char *deadline(int milliseconds) {
  return text("--CALL-TIMEOUT=%d --POLL-TIMEOUT=%d --CONNECT-TIMEOUT=%d", milliseconds,
              FOR_EVER_MS, FOR_EVER_MS);
}

static const char *named(const test_server *server, int milliseconds) {
  return text("--SERVER=" NAME ":%d %s", server->port, deadline(milliseconds));
}

PROTOCOL_TEST(each_operation_ends_with_its_deadline) {
  test_server *server = server_start();
  server_freeze(server);
  FOR_EACH_OPERATION(op)
  CHECK_RC(page_perform(options_for(server, deadline(SHORT_MS)), op, "key"), TIMEOUT);
}

static memcached_st *connected_and_frozen(test_server *server, const char *more) {
  server_thaw(server);
  memcached_st *memc = open_page(options_for(server, text("%s %s", deadline(0), more)));
  CHECK_GET_RC(memc, "key", NOTFOUND);
  SET_BEHAVIOR(memc, CALL_TIMEOUT, SHORT_MS);
  server_freeze(server);
  return memc;
}

PROTOCOL_TEST(calls_on_every_server_and_goodbyes_end_too) {
  test_server *server = server_start();
  memcached_return_t code;
  CHECK(memcached_failed(memcached_flush(managed(connected_and_frozen(server, "")), 0)));
  CHECK(memcached_failed(memcached_version(managed(connected_and_frozen(server, "")))));
  memcached_st *memc = managed(connected_and_frozen(server, ""));
  CHECK_RC(memcached_mdelete(memc, (const char *[]){"key"}, (size_t[]){3}, 1, &code), SOME_ERRORS);
  CHECK_RC(code, TIMEOUT);
  memc = connected_and_frozen(server, "--BUFFER-REQUESTS");
  CHECK_RC(set_text(memc, "other", "value"), BUFFERED);
  memcached_free(memc);
}

TEST(a_connect_that_hangs) {
  CHECK_PAGE_RC(options_for(server_unresponsive(), deadline(SHORT_MS)), "key", TIMEOUT);
}

PROTOCOL_TEST(a_login_that_hangs) {
  if (protocol->binary) NEEDS_SASL();
  const char *more = text("%s %s", deadline(SHORT_MS), login_options(SASL_PASSWORD));
  CHECK_PAGE_RC(options_for(listener_start(), more), "key", TIMEOUT);
}

TEST(a_handshake_that_hangs) {
  NEEDS_TLS();
  const char *more = text("%s --TLS-NO-VERIFY", deadline(SHORT_MS));
  CHECK_PAGE_RC(options_for(listener_start(), more), "key", TIMEOUT);
}

PROTOCOL_TEST(a_reply_that_never_pauses_for_long) {
  test_server *mock = MOCK_START({.announce = 100000, .flood = 100000, .drip_ms = 2});
  CHECK_PAGE_RC(options_for(mock, deadline(100)), "key", TIMEOUT);
}

TEST(a_write_that_nobody_reads) {
  enum { SIZE = 8 << 20 };
  memcached_st *memc = lasting_page(options_for(listener_start(), deadline(SHORT_MS)));
  CHECK_RC(memcached_set(memc, STR("key"), zeroed(SIZE), SIZE, 0, 0), TIMEOUT);
}

TEST(replicas_and_failover_end_with_the_deadline) {
  enum { SERVERS = 12 };
  const char *options = text("%s --BINARY-PROTOCOL --NUMBER-OF-REPLICAS=%d",
                             deadline(PATIENCE_MS / 2), SERVERS - 1);
  for (int i = 0; i < SERVERS; i++) options = options_for(server_unresponsive(), options);
  for (int i = 0; i < 4; i++)
    CHECK_RC(page_perform(text("%s --FAILOVER=%d", options, i / 2), i % 2 ? OP_GET : OP_SET, "key"),
             TIMEOUT);
}

PROTOCOL_TEST(fetches_share_the_deadline_and_deliver_what_has_come) {
  test_server *live = server_start(), *frozen = server_start();
  memcached_st *memc = add_server(lasting_page(options_for(live, deadline(FOR_EVER_MS))), frozen);
  const char *here = key_on(memc, 0), *there = key_on(memc, 1);
  CHECK_OK(set_text(memc, here, "1"));
  CHECK_OK(set_text(memc, there, "2"));
  server_freeze(frozen);
  CHECK_OK(MGET(memc, here, there));
  CHECK_EVENTUALLY(raw_stat(live, "get_hits") == 1);
  skip_seconds(FOR_EVER_MS / 1000);
  memcached_return_t end;
  CHECK_STR(fetch_all(memc, &end), text("%s=1", here));
  CHECK_RC(end, TIMEOUT);
}

PROTOCOL_TEST(the_next_call_has_a_new_deadline_and_its_own_reply) {
  test_server *server = stock(server_start());
  memcached_st *memc = managed(connected_and_frozen(server, ""));
  CHECK_GET_RC(memc, "missing", TIMEOUT);
  server_thaw(server);
  SET_BEHAVIOR(memc, CALL_TIMEOUT, FOR_EVER_MS);
  for (int i = 0; i < 2; i++, skip_seconds(2 * FOR_EVER_MS / 1000)) check_in_step(memc);
}

TEST(a_shorter_timeout_still_holds) {
  CHECK_PAGE_RC(waiting(options_for(listener_start(), deadline(FOR_EVER_MS)), SHORT_MS), "key",
                TIMEOUT);
}

static void await_two_attempts(const test_server *server) {
  int64_t attempts = raw_stat(server, "cmd_set");
  CHECK_EVENTUALLY(raw_stat(server, "cmd_set") >= attempts + 2);
}

/* In steps, none of which ends the attempt that it may fall into. */
static void *release_after_the_deadline(void *server) {
  for (int i = 0; i < 4; i++, skip_seconds(FOR_EVER_MS / 2000)) await_two_attempts(server);
  await_two_attempts(server);
  raw_ask(server, "delete lock\r\n");
  return NULL;
}

TEST(a_wait_for_a_lock_may_outlast_the_deadline) {
  test_server *server = server_start();
  memcached_st *memc = lasting_page(options_for(server, deadline(FOR_EVER_MS)));
  memcached_lock_st holder = {0}, waiter = {0};
  CHECK_OK(memcached_lock_acquire(memc, STR("lock"), 100, 0, 0, &holder));
  CHECK_RC(memcached_lock_acquire(memc, STR("lock"), 100, 100, 50, &waiter), TIMEOUT);
  pthread_t releaser = start_thread(release_after_the_deadline, server);
  CHECK_OK(memcached_lock_acquire(memc, STR("lock"), 100, 10 * FOR_EVER_MS, 50, &waiter));
  join_thread(releaser);
}

TEST(a_late_lookup_serves_later_calls) {
  test_server *server = stock(server_start());
  int threads = thread_count();
  resolver_answer(NAME, server->host);
  resolver_delay(NAME, 2 * PATIENCE_MS);
  memcached_st *memc = lasting_page(named(server, SHORT_MS));
  CHECK_GET_RC(memc, "red", TIMEOUT);
  CHECK_EVENTUALLY(thread_count() == threads);
  resolver_delay(NAME, FOR_EVER_MS);
  CHECK_PAGE(named(server, 10 * PATIENCE_MS), "red", "1");
  skip_seconds(5);
  SET_BEHAVIOR(memc, CALL_TIMEOUT, 10 * PATIENCE_MS);
  CHECK_GET(memc, "red", "1");
}

TEST(pages_share_one_hung_lookup_whose_thread_takes_no_signal) {
  test_server *server = server_down();
  int threads = thread_count();
  resolver_delay(NAME, FOR_EVER_MS);
  for (int i = 0; i < 5; i++) CHECK_PAGE_RC(named(server, SHORT_MS), "key", TIMEOUT);
  CHECK_EVENTUALLY(resolver_lookups(NAME) == 1);
  CHECK_EQ(thread_count(), threads + 1);
  check_other_threads_block_signals();
}

TEST(a_name_that_has_moved_is_followed) {
  test_server *server = stock(server_start());
  const char *options = named(server, 10 * PATIENCE_MS);
  resolver_answer(NAME, server->host);
  CHECK_PAGE(options, "red", "1");
  /* The server's port is not open there. */
  resolver_answer(NAME, "127.0.0.2");
  CHECK_EVENTUALLY(!strcmp(page_get(options, "red"), code_text(MEMCACHED_CONNECTION_FAILURE)));
}

TEST(a_name_that_does_not_exist_is_no_timeout) {
  CHECK_PAGE_RC(named(server_down(), FOR_EVER_MS), "key", HOST_LOOKUP_FAILURE);
}

TEST(a_child_does_not_wait_for_its_parents_lookup) {
  test_server *server = stock(server_start());
  resolver_answer(NAME, server->host);
  resolver_delay(NAME, FOR_EVER_MS);
  CHECK_PAGE_RC(named(server, SHORT_MS), "red", TIMEOUT);
  CHECK_EVENTUALLY(resolver_lookups(NAME) == 1);
  pid_t child = fork_dependent();
  if (!child) {
    resolver_delay(NAME, 0);
    CHECK_PAGE(named(server, FOR_EVER_MS), "red", "1");
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}
