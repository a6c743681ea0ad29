/* Dumps, statistics and flushes, on servers of every age and whatever they call their version. */
#include "dialect.h"
#include "support.h"

#define TEXT_TEST(name) PROTOCOL_TEST_IF(name, !protocol->binary)

static const char *const odd_versions[] = {"UNKNOWN", "", "1.6", "0.9.1", "mcrouter 41.0.0",
                                           "v1.27.1-df", "1.6.256", "1.4.5_4_gaa7839e"};

static memcached_return_t dump(memcached_st *memc, const char **keys) {
  *keys = " ";
  return memcached_dump(memc, (memcached_dump_fn[]){collect_key}, keys, 1);
}

static void check_dump_of_stock(memcached_st *memc) {
  const char *keys;
  CHECK_OK(dump(memc, &keys));
  CHECK_CONTAINS(keys, " red ");
  CHECK_CONTAINS(keys, " green ");
  CHECK_CONTAINS(keys, " blue ");
  CHECK_EQ(strlen(keys), strlen(" red green blue "));
}

/* The dialects speak no binary, so that handle can only dump. */
PROTOCOL_TEST(dump_in_each_dialect) {
  for (dump_dialect each = DUMP_BY_HASH; each < DUMP_NEVER; each++) {
    check_context("dialect %d", each);
    test_server *server = DIALECT_START(.dump = each);
    memcached_st *memc = client_of(server);
    const char *keys;
    CHECK_OK(dump(memc, &keys));
    CHECK_STR(keys, " ");
    raw_set(server, "a%20b:OK", "1");
    CHECK_OK(dump(memc, &keys));
    CHECK_STR(keys, " a%20b:OK ");
    CHECK_STR(raw_ask(server, "delete a%20b:OK\r\n"), "DELETED\r\n");
    stock(server);
    check_dump_of_stock(memc);
    if (!protocol->binary) check_in_step(memc);
  }
}

TEST(a_server_that_lists_no_keys_is_not_called_empty) {
  memcached_st *memc = client_of(stock(DIALECT_START(.dump = DUMP_NEVER)));
  const char *keys;
  CHECK(memcached_failed(dump(memc, &keys)));
  check_in_step(memc);
}

PROTOCOL_TEST(dump_on_a_real_server_between_other_calls) {
  memcached_st *memc = client_of(stock(server_start()));
  check_in_step(memc);
  int connected = open_descriptor_count();
  check_dump_of_stock(memc);
  CHECK_EQ(open_descriptor_count(), connected);
  CHECK_EQ(GET_BEHAVIOR(memc, BINARY_PROTOCOL), protocol->binary);
  check_in_step(memc);
}

PROTOCOL_TEST_IF(dump_where_only_binary_is_spoken, protocol->binary) {
  memcached_st *memc = client_of(SERVER_START(.arguments = "--protocol=binary"));
  const char *keys;
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_RC(dump(memc, &keys), NOT_SUPPORTED);
  CHECK_GET(memc, "key", "value");
}

TEXT_TEST(nothing_but_the_version_depends_on_the_version) {
  for (size_t i = 0; i < COUNT(odd_versions); i++) {
    check_context("\"%s\"", odd_versions[i]);
    test_server *server = stock(DIALECT_START(.version = odd_versions[i]));
    memcached_st *memc = client_of(server);
    memcached_return_t code;
    memcached_stat_st *stats = memcached_stat(memc, NULL, &code);
    CHECK_OK(code);
    CHECK_EQ(stats->pid, server->pid);
    memcached_stat_free(memc, stats);

    const char *seen = "";
    CHECK_OK(memcached_stat_execute(memc, NULL, collect_stat, &seen));
    CHECK_CONTAINS(seen, text("/pid=%d\n", server->pid));
    check_dump_of_stock(memc);
    check_in_step(add_server(use_protocol(configured("--FETCH-VERSION")), server));

    memcached_stat_st by_name;
    CHECK_OK(memcached_stat_servername(&by_name, NULL, server->host, server->port));
    CHECK(libmemcached_util_ping(server->host, server->port, &code));
    CHECK_EQ(libmemcached_util_getpid(server->host, server->port, &code), server->pid);
  }
}

TEXT_TEST(an_unreadable_version_fails_only_its_own_call) {
  memcached_st *memc = client_of(stock(DIALECT_START(.version = "UNKNOWN")));
  CHECK_RC(memcached_version(memc), SOME_ERRORS);
  check_in_step(memc);
}

PROTOCOL_TEST(a_refused_flush_is_reported) {
  memcached_st *memc = client_of(stock(SERVER_START(.arguments = "--disable-flush-all")));
  CHECK_RC(memcached_flush(memc, 0), SOME_ERRORS);
  check_in_step(memc);
}

PROTOCOL_TEST(statistics_of_a_lone_dead_server) {
  test_server *server = server_down();
  const char *seen = "";
  CHECK_RC(memcached_stat_execute(client_of(server), NULL, collect_stat, &seen), SOME_ERRORS);
  memcached_st *memc = client_of(server);
  memcached_return_t code;
  memcached_stat_free(memc, memcached_stat(memc, NULL, &code));
  CHECK_RC(code, SOME_ERRORS);
  CHECK_RC(memcached_last_error(memc), CONNECTION_FAILURE);
}

TEST(a_flush_under_udp_cannot_reach_a_unix_socket) {
  test_server *server = stock(SERVER_START(.transport = OVER_UNIX_SOCKET));
  CHECK(memcached_failed(memcached_flush(udp_client_of(server), 0)));
  CHECK_STR(raw_get(server, "red"), "1");
}
