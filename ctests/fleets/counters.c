/* What memcached_stat_execute gives for "client". */
#include "client_stats.h"
#include "cluster.h"

PROTOCOL_TEST(they_are_answered_without_a_connection) {
  test_server *listener = listener_start();
  const char *expected = "\n", *fields[] = {
      "requests=0", "hits=0",       "misses=0",         "errors=0",      "timeouts=0",
      "connects=0", "bytes_sent=0", "bytes_received=0", "state=unknown", "last_error=",
      "failovers=0", "circuits_opened=0", "previous_hits=0", "local_hits=0", "missed_writes=0"};
  for (size_t i = 0; i < COUNT(fields); i++)
    expected = text("%s%d/%s\n", expected, listener->port, fields[i]);
  CHECK_STR(client_stats(client_of(listener)), expected);
  CHECK_STR(client_stats(udp_client_of(listener)), expected);
  CHECK(!was_contacted(listener));
}

PROTOCOL_TEST(requests_hits_and_misses) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_GET(memc, "key", "value");
  CHECK_GET_RC(memc, "absent", NOTFOUND);
  CHECK_OK(MGET(memc, "red", "absent", "blue", "missing", "green"));
  CHECK_STR(fetch_all(memc, NULL), "blue=333 green=22 red=1");
  CHECK_RC(memcached_delete(memc, STR("absent"), 0), NOTFOUND);
  CHECK(!memcached_fatal(memcached_add(memc, STR("key"), STR("other"), 0, 0)));
  CHECK_EQ(counter(memc, server, "requests"), 10);
  CHECK_EQ(counter(memc, server, "hits"), 4);
  CHECK_EQ(counter(memc, server, "misses"), 3);
  CHECK_EQ(counter(memc, server, "errors"), 0);
  CHECK_EQ(counter(memc, server, "connects"), 1);
  CHECK_STR(client_stat(memc, server, "state"), "up");
  CHECK_STR(client_stat(memc, server, "last_error"), "");
}

PROTOCOL_TEST(each_operation_is_one_request) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  uint64_t requests = 0;
  FOR_EACH_OPERATION(op) {
    raw_set(server, "present", "1");
    CHECK_CODE(perform(memc, op, STR("present")), code_if_present(op));
    CHECK_EQ(counter(memc, server, "requests"), ++requests);
  }
  CHECK_EQ(counter(memc, server, "errors"), 0);
}

PROTOCOL_TEST(logins_and_barriers_are_no_requests) {
  test_server *server = server_start_with(demanding_login());
  memcached_st *memc = configured_for(server, text("--NOREPLY %s", login_options(SASL_PASSWORD)));
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_GET(memc, "key", "value");
  CHECK_EQ(counter(memc, server, "requests"), 2);
}

TEST(bytes_are_those_on_the_wire) {
  const char *reply = "VALUE key 0 5\r\nvalue\r\nEND\r\n";
  test_server *mock = MOCK_START({.reply = "STORED\r\n"}, {.reply = reply});
  memcached_st *memc = client_of(mock);
  CHECK_OK(set_text(memc, "key", repeated('v', 300000)));
  CHECK_GET(memc, "key", "value");
  CHECK_EQ(counter(memc, mock, "bytes_sent"), strlen(mock_received(mock, NULL)));
  CHECK_EQ(counter(memc, mock, "bytes_received"), strlen("STORED\r\n") + strlen(reply));
}

PROTOCOL_TEST(a_large_value_counts_once) {
  enum { SIZE = 500000, FRAMING = 500 };
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(set_text(memc, "key", repeated('v', SIZE)));
  CHECK_EQ(strlen(get_text(memc, "key")), SIZE);
  CHECK_BETWEEN(counter(memc, server, "bytes_sent"), SIZE, SIZE + FRAMING);
  CHECK_BETWEEN(counter(memc, server, "bytes_received"), SIZE, SIZE + FRAMING);
  CHECK_EQ(counter(memc, server, "hits"), 1);
}

TEST(tls_is_counted_too) {
  tls_server server = TLS_SERVER_START("server");
  raw_set(server.plain, "key", repeated('v', 50000));
  memcached_st *memc = trusting_client_of(server.secure);
  CHECK_EQ(strlen(get_text(memc, "key")), 50000);
  CHECK_BETWEEN(counter(memc, server.secure, "bytes_received"), 50000, 60000);
  CHECK_BETWEEN(counter(memc, server.secure, "bytes_sent"), strlen("get key\r\n"), 10000);
  CHECK_EQ(counter(memc, server.secure, "connects"), 1);
}

PROTOCOL_TEST(a_server_goes_down_and_returns) {
  test_server *healthy = server_start(), *server = server_down();
  memcached_st *memc = CLIENT_OF(healthy, server);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  CHECK_GET_RC(memc, key_on(memc, 0), NOTFOUND);
  CHECK_GET_RC(memc, key_on(memc, 1), CONNECTION_FAILURE);
  CHECK_EQ(counter(memc, server, "errors"), 1);
  CHECK_CONTAINS(client_stat(memc, server, "last_error"), "CONNECTION FAILURE");
  CHECK_GET_RC(memc, key_on(memc, 1), SERVER_TEMPORARILY_DISABLED);
  CHECK_EQ(counter(memc, server, "errors"), 2);
  CHECK_EQ(counter(memc, server, "misses") + counter(memc, server, "timeouts"), 0);
  CHECK_STR(client_stat(memc, server, "state"), "down");
  CHECK_EQ(counter(memc, healthy, "errors"), 0);
  CHECK_STR(client_stat(memc, healthy, "state"), "up");

  server_restart(server);
  CHECK_GET_RC(client_of(server), "key", NOTFOUND);
  CHECK_STR(client_stat(memc, server, "state"), "up");
  CHECK_CONTAINS(client_stat(memc, server, "last_error"), "CONNECTION FAILURE");
}

PROTOCOL_TEST(timeouts) {
  test_server *silent = listener_start(), *unreachable = server_unresponsive();
  memcached_st *memc = CLIENT_OF(silent, unreachable);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 20);
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 20);
  for (uint32_t position = 0; position < 2; position++) {
    const test_server *server = position ? unreachable : silent;
    CHECK_GET_RC(memc, key_on(memc, position), TIMEOUT);
    CHECK_EQ(counter(memc, server, "timeouts"), 1);
    CHECK_EQ(counter(memc, server, "misses"), 0);
    CHECK_CONTAINS(client_stat(memc, server, "last_error"), "TIMEOUT");
  }
}

TEST(an_error_reply_counts_but_its_words_are_not_kept) {
  test_server *mock = MOCK_START({.reply = "SERVER_ERROR cannot store private-key\r\n"});
  memcached_st *memc = client_of(mock);
  CHECK_RC(set_text(memc, "private-key", "value"), SERVER_ERROR);
  CHECK_EQ(counter(memc, mock, "errors"), 1);
  CHECK_CONTAINS(client_stat(memc, mock, "last_error"), "SERVER ERROR");
  CHECK(!strstr(client_stats(memc), "private-key"));
}

TEST(a_unix_socket_has_counters) {
  test_server *server = stock(SERVER_START(.transport = OVER_UNIX_SOCKET));
  CHECK_GET(client_of(server), "red", "1");
  CHECK_EQ(counter(client_of(server), server, "hits"), 1);
}

enum { READERS = 4, READS = 100 };

static void *read_with_own_handle(void *model) {
  memcached_st *memc = memcached_clone(NULL, model);
  for (int i = 0; i < READS; i++) CHECK_GET(memc, "red", "1");
  memcached_free(memc);
  return NULL;
}

PROTOCOL_TEST(they_are_summed_over_threads_and_outlast_handles) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  pthread_t threads[READERS];
  for (int i = 0; i < READERS; i++) threads[i] = start_thread(read_with_own_handle, memc);
  for (uint64_t last = 0, hits; last < READERS * READS; last = hits, sleep_ms(1))
    CHECK_BETWEEN(hits = counter(memc, server, "hits"), last, READERS * READS);
  for (int i = 0; i < READERS; i++) join_thread(threads[i]);
  CHECK_EQ(counter(memc, server, "requests"), READERS * READS);
  CHECK_EQ(counter(memc, server, "hits"), READERS * READS);
  CHECK_EQ(counter(memc, server, "connects"), READERS);
}

PROTOCOL_TEST(a_child_starts_at_zero) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_GET(memc, "red", "1");
  CHECK_GET(memc, "red", "1");
  pid_t child = fork_dependent();
  if (!child) {
    CHECK_EQ(counter(memc, server, "requests"), 0);
    CHECK_GET(memc, "red", "1");
    CHECK_EQ(counter(client_of(server), server, "hits"), 1);
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), 0);
  CHECK_EQ(counter(memc, server, "hits"), 2);
}

PROTOCOL_TEST(reading_them_leaves_a_fetch_loop_alone) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(MGET(memc, "red", "blue"));
  client_stats(memc);
  CHECK_STR(fetch_all(memc, NULL), "blue=333 red=1");
}

TEST(a_new_discovering_handle_reports_the_members_that_the_process_knows) {
  cluster *fleet = cluster_start(2, "ab");
  check_reaches(discovering(fleet->endpoint, ""), fleet, "ab");
  memcached_st *page = discovering(fleet->endpoint, "");
  CHECK_EQ(counter(page, node(fleet, 'a'), "hits"), 1);
  CHECK_EQ(counter(page, node(fleet, 'b'), "hits"), 1);
  CHECK_EQ(memcached_server_count(page), 1);
}
