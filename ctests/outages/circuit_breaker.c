/* --CIRCUIT-BREAKER: what one page has learnt about a server spares the next the wait. */
#include "pages.h"
#include "resolver.h"

/* Longer than a case, so that there is a probe only where the case asks for PROBING. */
enum { PAUSE_SECONDS = 1000, SHORT_MS = 30 };

/* Silence for this long shuts a server off for every caller, however patient. */
enum { CONVINCING_MS = 250 };

#define PROBING "--RETRY-TIMEOUT=1"

static const char *guarded(const test_server *server, const char *more) {
  return options_for(server, text("--CIRCUIT-BREAKER --RETRY-TIMEOUT=%d %s", PAUSE_SECONDS, more));
}

#define CHECK_SHUT_OUT(options) CHECK_PAGE_RC(options, "red", SERVER_TEMPORARILY_DISABLED)

static void check_cause(const char *options, const char *cause) {
  memcached_st *memc = lasting_page(options);
  CHECK_GET_RC(memc, "red", SERVER_TEMPORARILY_DISABLED);
  const char *message = memcached_last_error_message(memc);
  if (!strcasestr(message, cause)) FAIL("\"%s\" does not say \"%s\"", message, cause);
}

PROTOCOL_TEST(a_hung_server_costs_one_wait) {
  test_server *server = stock(server_start());
  const char *options = guarded(server, PROBING);
  int threads = thread_count();
  CHECK_PAGE(options, "red", "1");
  server_freeze(server);
  CHECK_PAGE_RC(waiting(options, SHORT_MS), "red", TIMEOUT);
  FOR_EACH_OPERATION(op)
  CHECK_RC(page_perform(waiting(options, FOR_EVER_MS), op, "red"), SERVER_TEMPORARILY_DISABLED);
  check_cause(options, "time");
  server_thaw(server);
  /* No call is needed for the probe, so none fails for it. */
  CHECK_EVENTUALLY(thread_count() == threads);
  check_in_step(lasting_page(options));
}

TEST(a_handle_without_the_option_neither_tells_nor_listens) {
  test_server *server = server_down();
  for (int i = 0; i < 2; i++) CHECK_PAGE_RC(server_option(server), "red", CONNECTION_FAILURE);
  CHECK_PAGE_RC(guarded(server, ""), "red", CONNECTION_FAILURE);
  server_restart(server);
  check_cause(guarded(server, ""), "refused");
  CHECK_PAGE_RC(server_option(server), "red", NOTFOUND);
}

TEST(a_handle_that_is_connected_is_spared_too) {
  test_server *server = stock(server_start());
  memcached_st *memc = lasting_page(waiting(guarded(server, ""), FOR_EVER_MS));
  CHECK_GET(memc, "red", "1");
  server_freeze(server);
  CHECK_PAGE_RC(waiting(guarded(server, ""), SHORT_MS), "red", TIMEOUT);
  CHECK_GET_RC(memc, "red", SERVER_TEMPORARILY_DISABLED);
}

TEST(a_missed_deadline_and_a_failed_lookup_count) {
  const char *options = guarded(listener_start(), "--CALL-TIMEOUT=100");
  CHECK_PAGE_RC(options, "red", TIMEOUT);
  CHECK_SHUT_OUT(options);
  options = guarded(&(test_server){.host = "cache.test", .port = server_down()->port}, "");
  CHECK_PAGE_RC(options, "red", HOST_LOOKUP_FAILURE);
  CHECK_SHUT_OUT(options);
  CHECK_EQ(resolver_lookups("cache.test"), 1);
}

TEST(only_failures_in_a_row_reach_the_limit) {
  test_server *server = server_down();
  const char *options = guarded(server, "--SERVER-TIMEOUT-LIMIT=3");
  for (int i = 0; i < 2; i++) CHECK_PAGE_RC(options, "red", CONNECTION_FAILURE);
  server_restart(server);
  CHECK_PAGE_RC(options, "red", NOTFOUND);
  server_stop(server);
  for (int i = 0; i < 3; i++) CHECK_PAGE_RC(options, "red", CONNECTION_FAILURE);
  CHECK_SHUT_OUT(options);
}

TEST(a_server_that_answers_badly_or_hangs_up_is_not_down) {
  test_server *mock = MOCK_START({.reply = "SERVER_ERROR busy\r\n"}, {.hang_up = true},
                                 {.reply = "STORED\r\n"});
  for (int i = 0; i < 2; i++) CHECK(memcached_failed(page_perform(guarded(mock, ""), OP_ADD, "key")));
  CHECK_OK(page_perform(guarded(mock, ""), OP_ADD, "key"));
}

PROTOCOL_TEST(other_servers_go_on_and_no_key_passes_for_a_miss) {
  const char *options = options_for(server_start(), guarded(server_down(), ""));
  memcached_st *memc = lasting_page(options);
  const char *here = key_on(memc, 0), *there = key_on(memc, 1);
  CHECK_PAGE_RC(options, there, CONNECTION_FAILURE);
  CHECK_OK(set_text(memc, here, "1"));
  CHECK_OK(MGET(memc, here, there));
  CHECK_RC(memcached_last_error(memc), SERVER_TEMPORARILY_DISABLED);
  CHECK_STR(fetch_all(memc, NULL), text("%s=1", here));
}

/* The kernel accepts connections for a frozen server, so a probe has to ask for a reply. */
TEST(one_probe_runs_and_nobody_waits_for_it) {
  test_server *listener = listener_start();
  const char *options = guarded(listener, PROBING);
  int threads = thread_count();
  int64_t began = now_ms();
  CHECK_PAGE_RC(waiting(options, CONVINCING_MS), "red", TIMEOUT);
  close(accept(listener->reservation, NULL, NULL));
  CHECK_EVENTUALLY((CHECK_SHUT_OUT(waiting(options, FOR_EVER_MS)), was_contacted(listener)));
  CHECK(now_ms() - began >= 1000);
  CHECK_EQ(thread_count(), threads + 1);
  check_other_threads_block_signals();
  sleep_ms(5 * SHORT_MS);
  CHECK_SHUT_OUT(options);
}

/* In a file of its own, since a handle follows changes to its password file. */
static const char *wrong_login(void) {
  return text("--USERNAME=" SASL_USER " --PASSWORD-FILE=%s", write_file("wrong", STR("wrong")));
}

PROTOCOL_TEST(a_wrong_password_shuts_nobody_out) {
  test_server *server = server_start_with(demanding_login());
  memcached_st *knowing = lasting_page(guarded(server, login_options(SASL_PASSWORD)));
  const char *wrong = guarded(server, wrong_login());
  for (int i = 0; i < 2; i++) CHECK_PAGE_RC(wrong, "red", AUTH_FAILURE);
  CHECK_GET_RC(knowing, "red", NOTFOUND);
}

PROTOCOL_TEST(a_probe_with_a_wrong_password_finds_the_server_back) {
  test_server *server = server_down_with(demanding_login());
  memcached_st *knowing = lasting_page(guarded(server, login_options(SASL_PASSWORD)));
  int threads = thread_count();
  CHECK_PAGE_RC(guarded(server, text(PROBING " %s", wrong_login())), "red",
                CONNECTION_FAILURE);
  server_restart(server);
  CHECK_EVENTUALLY(thread_count() == threads);
  CHECK_GET_RC(knowing, "red", NOTFOUND);
}

TEST(wrong_tls_settings_shut_nobody_out) {
  tls_server server = TLS_SERVER_START("server");
  const char *mistakes[] = {text("--TLS-CA-FILE=%s", certificate_file("other-ca.pem")),
                            "--TLS-CA-FILE=missing.pem", "--POLL-TIMEOUT=30"};
  for (size_t i = 0; i < COUNT(mistakes); i++) {
    check_context("%s", mistakes[i]);
    CHECK(memcached_failed(page_perform(guarded(server.secure, mistakes[i]), OP_SET, "red")));
    CHECK_PAGE_RC(guarded(server.secure, text("--TLS-CA-FILE=%s", CA_FILE)), "red", NOTFOUND);
  }
  page_get(guarded(server.plain, "--TLS-NO-VERIFY --POLL-TIMEOUT=30"), "red");
  CHECK_PAGE_RC(guarded(server.plain, ""), "red", NOTFOUND);
}

TEST(a_handle_with_the_wrong_protocol_does_not_keep_the_circuit_open) {
  const char *options = guarded(SERVER_START(.arguments = "-B ascii"), "--RETRY-TIMEOUT=0");
  /* The server stays silent, unless the request's opaque happens to hold a line end. */
  const char *got = page_get(waiting(text("%s --BINARY-PROTOCOL", options), SHORT_MS), "red");
  CHECK(!strcmp(got, code_text(MEMCACHED_TIMEOUT)) ||
        !strcmp(got, code_text(MEMCACHED_UNKNOWN_READ_FAILURE)));
  CHECK_EVENTUALLY(!strcmp(page_get(options, "red"), code_text(MEMCACHED_NOTFOUND)));
}

TEST(a_child_starts_afresh) {
  test_server *server = server_down();
  const char *options = guarded(server, "");
  CHECK_PAGE_RC(options, "red", CONNECTION_FAILURE);
  server_restart(server);
  pid_t child = fork_dependent();
  if (!child) {
    CHECK_PAGE_RC(options, "red", NOTFOUND);
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  CHECK_SHUT_OUT(options);
}
