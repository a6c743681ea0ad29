/* Host names whose lookups fail, whose servers move, and which have several addresses. */
#include "resolver.h"
#include "support.h"

#include <arpa/inet.h>
#include <poll.h>

#define NAME "cache.test"
#define HERE "127.0.0.1"
#define THERE "127.0.0.2"

static memcached_st *client_by_name(const test_server *server, const char *addresses) {
  resolver_answer(NAME, addresses);
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add(memc, NAME, server->port));
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  return memc;
}

static memcached_st *disconnected(memcached_st *memc) {
  memcached_quit(memc);
  return memc;
}

static memcached_st *client_whose_resolver_failed(const test_server *server, int error) {
  memcached_st *memc = client_by_name(server, HERE);
  CHECK_GET(memc, "red", "1");
  resolver_fail(NAME, error);
  return memc;
}

PROTOCOL_TEST(a_failed_lookup_falls_back_and_is_not_repeated) {
  const int errors[] = {EAI_NONAME, EAI_AGAIN, EAI_FAIL, EAI_SYSTEM};
  test_server *server = stock(server_start());
  for (size_t i = 0; i < COUNT(errors); i++) {
    memcached_st *memc = client_whose_resolver_failed(server, errors[i]);
    int before = resolver_lookups(NAME);
    FOR_EACH_OPERATION(op)
      CHECK_CODE(perform(disconnected(memc), op, STR(text("%zu-%d", i, op))), code_if_missing(op));
    CHECK_EQ(resolver_lookups(NAME), before + 1);
  }
}

TEST(clones_and_pools_fall_back_too) {
  memcached_st *memc = client_whose_resolver_failed(stock(server_start()), EAI_NONAME);
  memcached_st *clone = managed(memcached_clone(NULL, memc));
  check_in_step(clone);
  int before = resolver_lookups(NAME);
  check_in_step(managed(memcached_clone(NULL, clone)));
  CHECK_EQ(resolver_lookups(NAME), before);

  memcached_pool_st *pool = managed_pool(memc, 1, 1);
  memcached_st *pooled = take_from(pool);
  check_in_step(pooled);
  CHECK_OK(memcached_pool_release(pool, pooled));
}

PROTOCOL_TEST(a_forked_child_falls_back_too) {
  memcached_st *memc = client_whose_resolver_failed(stock(server_start()), EAI_NONAME);
  pid_t child = fork_dependent();
  if (!child) {
    check_in_step(memc);
    int before = resolver_lookups(NAME);
    check_in_step(disconnected(memc));
    CHECK_EQ(resolver_lookups(NAME), before);
    _exit(EXIT_SUCCESS);
  }
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
  check_in_step(memc);
}

TEST(a_slow_failure_leaves_time_for_the_old_address) {
  memcached_st *memc = client_whose_resolver_failed(stock(server_start()), EAI_AGAIN);
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 200);
  resolver_delay(NAME, 250);
  CHECK_GET(disconnected(memc), "red", "1");
}

/* A second server, which also has the first one's port at the other address. */
static test_server *server_there(const test_server *first) {
  test_server *second = SERVER_START(.arguments = text("--listen=" THERE ":%d", first->port));
  raw_set(second, "red", "moved");
  return second;
}

PROTOCOL_TEST(a_name_that_has_moved_is_followed) {
  test_server *server = stock(server_start());
  server_there(server);
  memcached_st *memc = client_by_name(server, HERE);
  CHECK_GET(memc, "red", "1");
  resolver_answer(NAME, THERE);
  CHECK_GET(disconnected(memc), "red", "moved");
  resolver_fail(NAME, EAI_AGAIN);
  CHECK_GET(disconnected(memc), "red", "moved");
}

TEST(the_resolver_is_asked_again_after_the_retry_timeout) {
  test_server *server = stock(server_start());
  server_there(server);
  memcached_st *memc = client_whose_resolver_failed(server, EAI_AGAIN);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1);
  CHECK_GET(disconnected(memc), "red", "1");
  resolver_answer(NAME, THERE);
  CHECK_EVENTUALLY((sleep_ms(50), !strcmp(get_text(disconnected(memc), "red"), "moved")));
}

TEST(addresses_that_never_worked_are_no_fallback) {
  memcached_st *memc = client_by_name(stock(server_start()), HERE);
  CHECK_GET(memc, "red", "1");
  resolver_answer(NAME, THERE);
  CHECK_GET_RC(disconnected(memc), "red", CONNECTION_FAILURE);
  resolver_fail(NAME, EAI_NONAME);
  CHECK_GET(disconnected(memc), "red", "1");
}

PROTOCOL_TEST(a_name_that_never_resolved) {
  memcached_st *memc = client_by_name(server_down(), HERE);
  resolver_fail(NAME, EAI_NONAME);
  CHECK_GET_RC(memc, "key", HOST_LOOKUP_FAILURE);
  CHECK(!strstr(memcached_last_error_message(memc), "commas"));
  CHECK_GET_RC(memc, "key", SERVER_TEMPORARILY_DISABLED);
  CHECK_CONTAINS(memcached_last_error_message(memc), gai_strerror(EAI_NONAME));
  resolver_fail(NAME, EAI_AGAIN);
  CHECK_GET_RC(disconnected(memc), "key", TIMEOUT);
}

TEST(a_list_without_commas_is_one_host_and_its_error_says_so) {
  const char *lists[] = {"one.test;two.test", "one.test two.test", "one.test; two.test"};
  for (size_t i = 0; i < COUNT(lists); i++) {
    resolver_fail(lists[i], EAI_NONAME);
    memcached_st *memc = new_client();
    memcached_server_st *list = memcached_servers_parse(lists[i]);
    CHECK_OK(memcached_server_push(memc, list));
    CHECK_STR(describe_list(list), text("%s:11211", lists[i]));
    CHECK_GET_RC(memc, "key", HOST_LOOKUP_FAILURE);
    CHECK_CONTAINS(memcached_last_error_message(memc), "commas separate servers");
  }
}

static void close_descriptor(void *descriptor) { close((intptr_t) descriptor); }

static int managed_socket(void) {
  intptr_t descriptor = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  defer(close_descriptor, (void *) descriptor);
  return descriptor;
}

/* A listener whose queue is full, so that it drops connections until `reopen`. */
static int black_hole(const char *host, in_port_t port) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(port)};
  CHECK(inet_pton(AF_INET, host, &address.sin_addr));
  int listener = managed_socket();
  CHECK(!bind(listener, (struct sockaddr *) &address, sizeof address) && !listen(listener, 0));
  CHECK(!connect(managed_socket(), (struct sockaddr *) &address, sizeof address));
  return listener;
}

static void reopen(int listener) { CHECK(!close(accept(listener, NULL, NULL))); }
static bool was_dialled(int listener) { return poll(&(struct pollfd){listener, POLLIN, 0}, 1, 0); }

PROTOCOL_TEST(addresses_are_raced_and_the_winner_goes_first) {
  test_server *server = stock(server_start());
  int hole = black_hole(THERE, server->port), unconnected = open_descriptor_count();
  memcached_st *memc = client_by_name(server, THERE " " HERE);
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, -1);
  int64_t start = now_ms();
  CHECK_GET(memc, "red", "1");
  CHECK(now_ms() - start >= 249);
  CHECK_EQ(open_descriptor_count(), unconnected + 1);

  reopen(hole);
  CHECK_GET(disconnected(memc), "red", "1");
  CHECK_GET(managed(memcached_clone(NULL, memc)), "red", "1");
  CHECK(!was_dialled(hole));
}

TEST(a_multi_get_races_too) {
  test_server *server = stock(server_start());
  black_hole(THERE, server->port);
  memcached_st *memc = add_server(client_by_name(server, THERE " " HERE), stock(server_start()));
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, -1);
  CHECK_OK(MGET(memc, "red", "green", "blue", key_on(memc, 0), key_on(memc, 1)));
  CHECK_STR(fetch_all(memc, NULL), "blue=333 green=22 red=1");
  descriptor_connected_to(server);
}

TEST(a_good_first_address_is_the_only_one_dialled) {
  test_server *server = stock(server_start());
  int spare = black_hole(THERE, server->port);
  reopen(spare);
  check_in_step(client_by_name(server, HERE " " THERE));
  CHECK(!was_dialled(spare));
}

TEST(addresses_that_refuse_are_passed_over) {
  check_in_step(client_by_name(stock(server_start()), THERE " 127.0.0.3 " HERE));
}

TEST(a_race_that_nobody_wins_times_out) {
  test_server *server = server_unresponsive();
  black_hole(THERE, server->port);
  int unconnected = open_descriptor_count();
  memcached_st *memc = client_by_name(server, THERE " " HERE);
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 300);
  CHECK_GET_RC(memc, "key", TIMEOUT);
  CHECK_EQ(open_descriptor_count(), unconnected);
}
