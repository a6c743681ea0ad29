/* What the log says, and what it must never say. */
#include "cluster.h"
#include "log_lines.h"

#include <time.h>

TEST(a_line_has_the_time_process_server_event_and_cause) {
  CHECK(!setenv("TZ", "EAST-9", 1));
  test_server *server = server_down();
  time_t before = time(NULL);
  fail_to_connect(logging_client(server, TO_LOG_FILE));
  struct tm written = {0};
  const char *rest = strptime(logged(), "time=%Y-%m-%dT%H:%M:%S.", &written);
  CHECK(rest);
  CHECK_BETWEEN(timegm(&written), before, time(NULL) + 1);
  CHECK_STR(rest + strlen("000Z"),
            text(" pid=%d%scause=\"CONNECTION FAILURE(Connection refused)\"\n", getpid(),
                 event_at(server, "server_down")));
}

PROTOCOL_TEST(a_healthy_server_writes_nothing) {
  memcached_st *memc = logging_client(server_start(), TO_LOG_FILE);
  FOR_EACH_OPERATION(op)
    CHECK_CODE(perform(memc, op, STR(operation_name(op))), code_if_missing(op));
  memcached_quit(memc);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_STR(logged(), "");
}

PROTOCOL_TEST(repeats_are_counted_until_the_server_returns) {
  test_server *server = server_down();
  for (int i = 0; i < 5; i++) fail_to_connect(logging_client(server, TO_LOG_FILE));
  CHECK_LINE_COUNT(logged(), 1);

  server_restart(server);
  for (int i = 0; i < 2; i++) CHECK_OK(set_text(logging_client(server, TO_LOG_FILE), "key", "1"));
  CHECK_OCCURS(logged(), event_at(server, "server_up"), 1);
  CHECK_OCCURS(logged(), " repeats=4\n", 1);

  server_stop(server);
  fail_to_connect(logging_client(server, TO_LOG_FILE));
  CHECK_OCCURS(logged(), event_at(server, "server_down"), 2);
  CHECK_LINE_COUNT(logged(), 3);
}

static void *fail_repeatedly(void *server) {
  for (int i = 0; i < 10; i++) fail_to_connect(logging_client(server, TO_LOG_FILE));
  return NULL;
}

TEST(repeats_are_counted_across_threads) {
  test_server *server = server_down();
  pthread_t threads[4];
  for (size_t i = 0; i < COUNT(threads); i++) threads[i] = start_thread(fail_repeatedly, server);
  for (size_t i = 0; i < COUNT(threads); i++) join_thread(threads[i]);
  server_restart(server);
  CHECK_OK(set_text(logging_client(server, TO_LOG_FILE), "key", "value"));
  CHECK_LINE_COUNT(logged(), 2);
  CHECK_OCCURS(logged(), " repeats=39\n", 1);
}

TEST(another_server_cause_destination_or_process_is_no_repeat) {
  test_server *server = server_down(), *other = server_down();
  fail_to_connect(logging_client(server, TO_LOG_FILE));
  fail_to_connect(logging_client(other, TO_LOG_FILE));
  CHECK_LINE_COUNT(logged(), 2);
  fail_to_connect(logging_client(server, "--LOG=\"other.log\""));
  CHECK_LINE_COUNT(log_in_file("other.log"), 1);

  pid_t child = fork_dependent();
  if (!child) {
    fail_to_connect(logging_client(server, TO_LOG_FILE));
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), 0);
  CHECK_OCCURS(logged(), text(" pid=%d ", child), 1);

  CHECK(!listen(server->reservation, 1));
  CHECK_GET_RC(logging_client(server, TO_LOG_FILE " --POLL-TIMEOUT=20"), "key", TIMEOUT);
  CHECK_OCCURS(logged(), event_at(server, "server_down"), 3);
  CHECK_OCCURS(logged(), "TIMEOUT", 1);
}

/* A hung server still accepts connections, and that is no return. */
PROTOCOL_TEST(a_hung_server_is_one_line) {
  test_server *server = server_start();
  server_freeze(server);
  for (int i = 0; i < 3; i++)
    CHECK_GET_RC(logging_client(server, TO_LOG_FILE " --POLL-TIMEOUT=20"), "key", TIMEOUT);
  CHECK_LINE_COUNT(logged(), 1);
  server_thaw(server);
  CHECK_GET_RC(logging_client(server, TO_LOG_FILE), "key", NOTFOUND);
  CHECK_OCCURS(logged(), event_at(server, "server_up"), 1);
}

PROTOCOL_TEST(a_refused_login_is_logged_without_the_password) {
  test_server *server = server_start_with(demanding_login());
  const char *options = text(TO_LOG_FILE " %s", login_options("guesswork"));
  for (int i = 0; i < 2; i++) CHECK_GET_RC(logging_client(server, options), "key", AUTH_FAILURE);
  CHECK_OCCURS(logged(), event_at(server, "login_failed"), 1);
  CHECK_LINE_COUNT(logged(), 1);
  CHECK_OCCURS(logged(), "guesswork", 0);
}

TEST(a_refused_certificate_is_logged) {
  test_server *server = TLS_SERVER_START("expired").secure;
  memcached_st *memc = trusting_client_of(server);
  CHECK_OK(memcached_set_log(memc, LOG_FILE));
  CHECK(memcached_fatal(set_text(memc, "key", "value")));
  CHECK_OCCURS(logged(), event_at(server, "login_failed"), 1);
  CHECK_CONTAINS(logged(), "expired");
}

TEST(changes_of_the_list_and_failed_polls) {
  cluster *fleet = cluster_start(3, "ab");
  const char *options = EVERY_SECOND " " TO_LOG_FILE;
  memcached_st *memc = used(discovering(fleet->endpoint, options));
  memcached_st *other = used(discovering(fleet->endpoint, options));
  CHECK_OCCURS(logged(), "version 1: 2 servers", 1);

  endpoint_garble(fleet->endpoint, BYTES("SERVER_ERROR busy\r\n"));
  int polls = endpoint_polls(fleet->endpoint);
  CHECK_EVENTUALLY(used(memc) && endpoint_polls(fleet->endpoint) >= polls + 2);
  announce(fleet, 2, "bc");
  check_follows(memc, fleet, "bc");
  check_follows(other, fleet, "bc");
  CHECK_OCCURS(logged(), event_at(fleet->endpoint, "poll_failed"), 1);
  CHECK_OCCURS(logged(), "event=list_changed", 2);
  CHECK_CONTAINS(logged(), text("%scause=\"version 2: 2 servers; added %s; removed %s\"",
                                event_at(fleet->endpoint, "list_changed"), members(fleet, "c"),
                                members(fleet, "a")));
}

TEST(a_refused_behaviour) {
  for (int i = 0; i < 3; i++) {
    memcached_st *memc = configured(TO_LOG_FILE);
    CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_DISCOVERY_INTERVAL, 0),
             INVALID_ARGUMENTS);
  }
  CHECK_OCCURS(logged(), " server=- event=setting_refused ", 1);
  CHECK_CONTAINS(logged(), "DISCOVERY_INTERVAL");
  CHECK_LINE_COUNT(logged(), 1);
}

TEST(a_faulty_environment_is_logged_wherever_it_names_the_log) {
  test_server *server = server_down();
  const char *variables[] = {TO_LOG_FILE " --TSL", "--BINRAY " TO_LOG_FILE};
  for (size_t i = 0; i < COUNT(variables); i++) {
    CHECK(!setenv("LIBMEMCACHED_OPTIONS", variables[i], 1));
    for (int page = 0; page < 3; page++) CHECK_GET_RC(client_of(server), "key", PARSE_ERROR);
  }
  CHECK_OCCURS(logged(), " server=- event=setting_refused ", 2);
  CHECK_OCCURS(logged(), "--TSL", 1);
  CHECK_OCCURS(logged(), "--BINRAY", 1);
}

/* No option takes a password, but people try. */
TEST(a_password_in_a_faulty_environment_is_not_logged) {
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", TO_LOG_FILE " --PASSWORD=" SASL_PASSWORD, 1));
  CHECK_GET_RC(client_of(server_down()), "key", PARSE_ERROR);
  CHECK_OCCURS(logged(), "event=setting_refused", 1);
  CHECK_OCCURS(logged(), SASL_PASSWORD, 0);
}

TEST(no_key_or_value_appears_even_if_the_server_echoes_it) {
  const char *replies[] = {"SERVER_ERROR private-key\r\n", "CLIENT_ERROR private-value\r\n",
                           "ERROR private-key\r\n", "private-value\r\n",
                           "VALUE private-other 0 13\r\nprivate-value\r\nEND\r\n"};
  for (size_t i = 0; i < COUNT(replies); i++) {
    test_server *mock = MOCK_START({.reply = replies[i], .hang_up = true});
    memcached_st *writer = logging_client(mock, TO_LOG_FILE);
    CHECK(memcached_failed(set_text(writer, "private-key", "private-value")));
    get_text(logging_client(mock, TO_LOG_FILE), "private-key");
    const char *login = text(TO_LOG_FILE " %s", login_options("private-password"));
    CHECK(memcached_failed(set_text(logging_client(mock, login), "private-key", "private-value")));
    get_text(discovering(mock, TO_LOG_FILE), "private-key");
  }
  CHECK_OCCURS(logged(), "event=poll_failed", COUNT(replies));
  CHECK_OCCURS(logged(), "private", 0);
}

#define FORGED "time=2026-01-01T00:00:00.000Z pid=1 server=x:1 event=server_up cause=forged"

/* logged() fails on any line whose fields are not exactly the log's. */
TEST(a_host_name_cannot_forge_a_line_or_a_field) {
  const char *hosts[] = {"a\n" FORGED "\n", "a\r" FORGED, "a\" event=server_up cause=\"b",
                         "a event=server_up", "a=b", "a \\", "a\033[2J\177"};
  in_port_t port = server_down()->port;
  for (size_t i = 0; i < COUNT(hosts); i++) {
    resolver_fail(hosts[i], EAI_NONAME);
    memcached_st *memc = configured(TO_LOG_FILE);
    CHECK_OK(memcached_server_add(memc, hosts[i], port));
    CHECK_GET_RC(memc, "key", HOST_LOOKUP_FAILURE);
    CHECK_LINE_COUNT(logged(), i + 1);
  }
}

TEST(nor_can_an_option_or_an_endpoint) {
  cluster *fleet = cluster_start(1, "a");
  endpoint_announce(fleet->endpoint, 1, node_entry("a\"event=server_up\\", node(fleet, 'a')));
  used(discovering(fleet->endpoint, TO_LOG_FILE));
  CHECK_LINE_COUNT(logged(), 1);
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", TO_LOG_FILE " --PASSWORD-FILE=\"a\r\n" FORGED "\n\"", 1));
  CHECK_GET_RC(client_of(node(fleet, 'a')), "key", PARSE_ERROR);
  CHECK_LINE_COUNT(logged(), 2);
}
