/* --KEEP-CONNECTIONS: which connections outlive their handle, and who may have them. */
#include "pages.h"
#include "shifted_clock.h"

/* Takes each kept connection and quits, since a case may leave no descriptor open. */
static void close_kept(void *options) {
  for (int before = INT32_MAX, now; (now = open_descriptor_count()) < before; before = now) {
    memcached_st *memc = open_page(options);
    get_text(memc, "red");
    memcached_quit(memc);
    memcached_free(memc);
  }
}

static const char *keeping_up_to(int most, const test_server *server, const char *more) {
  return defer(close_kept, text("%s --KEEP-CONNECTIONS=%d %s", server_option(server), most, more));
}

static const char *keeping(const test_server *server, const char *more) {
  return keeping_up_to(4, server, more);
}

/* Opens that many pages at once, and closes them. Returns how many more descriptors are open. */
static int kept_after_pages(const char *options, int count) {
  int before = open_descriptor_count();
  memcached_st **pages = zeroed(count * sizeof *pages);
  for (int i = 0; i < count; i++) CHECK_GET(pages[i] = open_page(options), "red", "1");
  for (int i = 0; i < count; i++) memcached_free(pages[i]);
  return open_descriptor_count() - before;
}

PROTOCOL_TEST(pages_share_one_connection) {
  test_server *server = stock(server_start());
  const char *options = keeping(server, "");
  int64_t mark = connection_mark(server);
  for (int i = 0; i < 10; i++) {
    memcached_st *memc = open_page(options);
    check_in_step(memc);
    CHECK_OK(set_text(memc, "page", text("%d", i)));
    memcached_free(memc);
    CHECK_PAGE(options, "page", text("%d", i));
  }
  CHECK_EQ(connections_since(server, mark), 1);
}

TEST(a_handle_without_the_option_neither_leaves_nor_takes_one) {
  test_server *server = stock(server_start());
  CHECK_EQ(kept_after_pages(server_option(server), 1), 0);
  CHECK_EQ(kept_after_pages(keeping(server, ""), 1), 1);
  CHECK_EQ(kept_after_pages(server_option(server), 1), 0);
}

TEST(each_server_keeps_its_number) {
  for (int most = 1; most <= 3; most++)
    CHECK_EQ(kept_after_pages(keeping_up_to(most, stock(server_start()), ""), 5), most);
}

TEST(the_process_keeps_at_most_256) {
  CHECK_EQ(kept_after_pages(keeping_up_to(1000, stock(server_start()), ""), 260), 256);
}

TEST(quit_closes_and_reset_keeps) {
  const char *options = keeping(stock(server_start()), "");
  int before = open_descriptor_count();
  memcached_st *memc = open_page(options);
  CHECK_GET(memc, "red", "1");
  memcached_quit(memc);
  memcached_free(memc);
  CHECK_EQ(open_descriptor_count(), before);
  CHECK_GET(memc = lasting_page(options), "red", "1");
  CHECK_OK(memcached_reset(memc));
  CHECK_EQ(open_descriptor_count(), before + 1);
  CHECK_EQ(kept_after_pages(options, 1), 0);
}

TEST(idle_connections_expire) {
  test_server *server = stock(server_start());
  const char *options = keeping(server, ""), *elsewhere = keeping(stock(server_start()), "");
  CHECK_EQ(kept_after_pages(options, 3), 3);
  CHECK_EQ(kept_after_pages(elsewhere, 1), 1);
  skip_seconds(35);
  CHECK_EQ(kept_after_pages(elsewhere, 1), 0);
  skip_seconds(35);
  CHECK_EQ(kept_after_pages(elsewhere, 1), -3);
}

/* Among them are requests that may not be repeated, so the death has to show before they go. */
PROTOCOL_TEST(a_dead_one_costs_no_error) {
  test_server *server = server_start();
  const char *options = keeping(server, "");
  const operation operations[] = {OP_GET, OP_MGET, OP_ADD, OP_APPEND, OP_INCREMENT};
  for (size_t i = 0; i < COUNT(operations); i++) {
    enter_operation(operations[i]);
    stock(server);
    kept_after_pages(options, 3);
    server_restart(server);
    CHECK_CODE(page_perform(options, operations[i], "key"), code_if_missing(operations[i]));
  }
}

PROTOCOL_TEST(a_late_reply_reaches_no_later_page) {
  test_server *server = stock(server_start());
  const char *options = keeping(server, "");
  CHECK_PAGE(options, "red", "1");
  server_freeze(server);
  CHECK_PAGE_RC(waiting(options, 20), "missing", TIMEOUT);
  server_thaw(server);
  CHECK_PAGE(options, "green", "22");
}

PROTOCOL_TEST(one_that_is_owed_replies_is_closed) {
  test_server *server = stock(server_start());
  const char *options = keeping(server, "");
  const char *modes[] = {"", "--BUFFER-REQUESTS", "--NOREPLY"};
  for (size_t i = 0; i < COUNT(modes); i++) {
    check_context("%s", modes[i]);
    int before = open_descriptor_count();
    memcached_st *memc = open_page(text("%s %s", options, modes[i]));
    CHECK_GET(memc, "red", "1");
    SET_BEHAVIOR(memc, POLL_TIMEOUT, 20);
    server_freeze(server);
    CHECK(memcached_success(i ? set_text(memc, "key", "value") : MGET(memc, "missing", "blue")));
    memcached_free(memc);
    CHECK_EQ(open_descriptor_count(), before);
    server_thaw(server);
  }
}

PROTOCOL_TEST(a_page_inherits_no_results_and_no_namespace) {
  test_server *server = stock(server_start());
  const char *options = keeping(server, "");
  raw_set(server, "shop:red", "other");
  memcached_st *memc = open_page(text("%s --NAMESPACE=\"shop:\"", options));
  CHECK_OK(MGET(memc, "red", "green"));
  memcached_free(memc);
  memc = open_page(options);
  CHECK_OK(MGET(memc, "green", "blue"));
  CHECK_OK(memcached_flush_buffers(memc));
  memcached_free(memc);
  memc = lasting_page(options);
  CHECK_STR(fetch_all(memc, NULL), "");
  check_in_step(memc);
}

TEST(a_buffered_write_is_sent_by_its_own_page) {
  test_server *server = server_start();
  memcached_st *memc = open_page(keeping(server, "--BUFFER-REQUESTS"));
  CHECK_RC(set_text(memc, "key", "value"), BUFFERED);
  memcached_free(memc);
  CHECK_EVENTUALLY(raw_holds(server, "key", "value"));
}

TEST(a_spare_reply_reaches_no_later_page) {
  test_server *mock =
      MOCK_START({.reply = "END\r\nEND\r\n"}, {.reply = "VALUE red 0 1\r\n1\r\nEND\r\n"});
  const char *options = keeping(mock, "");
  page_get(options, "missing");
  CHECK_PAGE(options, "red", "1");
}

TEST(protocols_and_socket_options_are_kept_apart) {
  NEEDS_META();
  test_server *server = stock(server_start());
  const char *kinds[] = {"",           "--BINARY-PROTOCOL", "--META-PROTOCOL", "--TCP-KEEPALIVE",
                         "--NO-BLOCK", "--SOCKET-RECV-SIZE=65536"};
  for (size_t i = 0; i < COUNT(kinds); i++) {
    check_context("%s", kinds[i]);
    const char *options = keeping_up_to(COUNT(kinds), server, kinds[i]);
    CHECK_EQ(kept_after_pages(options, 1), 1);
    CHECK_EQ(kept_after_pages(options, 1), 0);
  }
}

TEST(tls_settings_are_kept_apart) {
  tls_server server = TLS_SERVER_START("other-name");
  stock(server.plain);
  const char *trusting = text("--TLS-CA-FILE=%s", CA_FILE);
  const char *lax[] = {keeping(server.secure, text("%s --TLS-NO-VERIFY", trusting)),
                       keeping(server.secure, text("%s --TLS-SERVER-NAME=cache.example", trusting))};
  for (size_t i = 0; i < COUNT(lax); i++) {
    CHECK_EQ(kept_after_pages(lax[i], 1), 1);
    CHECK_EQ(kept_after_pages(lax[i], 1), 0);
  }
  CHECK_PAGE_RC(keeping(server.secure, trusting), "red", CONNECTION_FAILURE);
  CHECK(strcmp(page_get(waiting(keeping(server.secure, ""), PATIENCE_MS), "red"), "1"));
}

TEST(a_plain_connection_never_serves_tls) {
  NEEDS_TLS();
  test_server *server = stock(server_start());
  const char *options = keeping(server, "");
  CHECK_PAGE(options, "red", "1");
  CHECK(strcmp(page_get(waiting(text("%s --TLS-NO-VERIFY", options), 50), "red"), "1"));
  CHECK_EQ(raw_stat(server, "get_hits"), 1);
}

/* The password file keeps its name while its contents change. */
PROTOCOL_TEST(a_login_serves_only_those_who_know_it) {
  test_server *server = server_start_with(demanding_login());
  const char *options = keeping(server, login_options(SASL_PASSWORD));
  int before = open_descriptor_count();
  CHECK_OK(page_perform(options, OP_SET, "key"));
  CHECK_PAGE(options, "key", "7");
  CHECK_EQ(open_descriptor_count(), before + 1);

  CHECK(strcmp(page_get(keeping(server, ""), "key"), "7"));
  CHECK(!unlink("password"));
  login_options("wrong");
  CHECK_PAGE_RC(options, "key", AUTH_FAILURE);
  CHECK(!unlink("password"));
  login_options(SASL_PASSWORD);
}

TEST(a_connection_is_not_kept_under_credentials_that_came_later) {
  NEEDS_SASL();
  const char *options = keeping(SERVER_START(.sasl = true), "--BINARY-PROTOCOL");
  memcached_st *memc = log_in(open_page(options));
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_OK(memcached_set_sasl_auth_data(memc, SASL_USER, "wrong"));
  memcached_free(memc);
  memc = lasting_page(options);
  CHECK_OK(memcached_set_sasl_auth_data(memc, SASL_USER, "wrong"));
  CHECK_GET_RC(memc, "key", AUTH_FAILURE);
}

TEST(none_crosses_a_fork) {
  test_server *server = stock(server_start());
  const char *options = keeping(server, "");
  CHECK_EQ(kept_after_pages(options, 2), 2);
  memcached_st *inherited = open_page(options);
  CHECK_GET(inherited, "red", "1");
  int64_t mark = connection_mark(server);
  int in_parent = open_descriptor_count();
  pid_t child = fork_dependent();
  if (!child) {
    memcached_free(inherited);
    for (int i = 0; i < 3; i++) CHECK_PAGE(options, "green", "22");
    CHECK_EQ(open_descriptor_count(), in_parent - 2 + 1);
    _exit(EXIT_SUCCESS);
  }
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  memcached_free(inherited);
  CHECK_EQ(kept_after_pages(options, 2), 0);
  CHECK_EQ(connections_since(server, mark), 1);
}

/* A daemon closes every descriptor, and its next socket gets the number. */
TEST(a_descriptor_that_the_host_took_back_is_left_alone) {
  test_server *server = stock(server_start());
  const char *options = keeping(server, "");
  for (int idle_seconds = 0; idle_seconds <= 100; idle_seconds += 100) {
    CHECK_PAGE(options, "red", "1");
    int number = descriptor_connected_to(server), pair[2];
    CHECK(!socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair));
    CHECK(dup2(pair[0], number) == number && !close(pair[0]));
    skip_seconds(idle_seconds);
    CHECK_PAGE(options, "green", "22");
    char byte;
    CHECK(read(pair[1], &byte, 1) < 0 && errno == EAGAIN);
    CHECK(!close(number) && !close(pair[1]));
  }
  CHECK(!close(descriptor_connected_to(server)));
  CHECK_PAGE(options, "blue", "333");
}

TEST(a_kept_connection_holds_nothing_of_its_pages_allocator) {
  const char *options = keeping(stock(server_start()), "");
  tracker *allocator = new_tracker();
  memcached_st *memc = open_page(options);
  CHECK_OK(install_tracker(memc, allocator));
  check_in_step(memc);
  memcached_free(memc);
  CHECK_EQ(allocator->live_blocks, 0);
  size_t requests = allocator->requests;
  CHECK_EQ(kept_after_pages(options, 1), 0);
  CHECK_EQ(allocator->requests, requests);
}

static void *serve_pages(void *options) {
  const char *key = text("key-%p", (void *) &options);
  for (int i = 0; i < 25; i++) {
    memcached_st *memc = open_page(options);
    CHECK_OK(set_text(memc, key, text("%s-%d", key, i)));
    memcached_free(memc);
    CHECK_PAGE(options, key, text("%s-%d", key, i));
  }
  return NULL;
}

TEST(threads_never_hold_the_same_one) {
  test_server *server = server_start();
  const char *options = keeping(server, "");
  int64_t mark = connection_mark(server);
  pthread_t threads[4];
  for (size_t i = 0; i < COUNT(threads); i++) threads[i] = start_thread(serve_pages, (void *) options);
  for (size_t i = 0; i < COUNT(threads); i++) join_thread(threads[i]);
  CHECK_BETWEEN(connections_since(server, mark), 1, COUNT(threads));
}
