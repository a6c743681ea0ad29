/* Commands for all servers at once, and the libmemcached_util shortcuts. */
#include "support.h"

PROTOCOL_TEST(flush_carries_on_past_a_dead_server) {
  test_server *first = server_start(), *last = server_start();
  raw_set(first, "key", "value");
  CHECK_OK(memcached_flush(client_of(first), 0));
  CHECK(!raw_get(first, "key"));
  raw_set(last, "key", "value");
  CHECK_RC(memcached_flush(CLIENT_OF(first, server_down(), last), 0), SOME_ERRORS);
  CHECK(!raw_get(last, "key"));
}

PROTOCOL_TEST(flush_with_a_delay) {
  test_server *server = server_start();
  raw_set(server, "key", "value");
  CHECK_OK(memcached_flush(client_of(server), 1000));
  CHECK_STR(raw_get(server, "key"), "value");
  CHECK_BETWEEN(raw_stat(server, "oldest"), 990, 1100);
}

PROTOCOL_TEST(verbosity) {
  test_server *server = server_start();
  CHECK_OK(memcached_verbosity(client_of(server), 1));
  CHECK_EQ(raw_stat(server, "verbosity"), 1);
  CHECK_RC(memcached_verbosity(CLIENT_OF(server_down(), server), 0), SOME_ERRORS);
  CHECK_EQ(raw_stat(server, "verbosity"), 0);
}

PROTOCOL_TEST(version_is_known_while_connected) {
  test_server *server = server_start();
  memcached_st *memc = CLIENT_OF(server_down(), server);
  CHECK_STR(describe_version(memc, 1), "255.255.255");
  CHECK_RC(memcached_version(memc), SOME_ERRORS);
  CHECK_STR(describe_version(memc, 0), "255.255.255");
  CHECK_STR(describe_version(memc, 1), raw_version(server));
  memcached_quit(memc);
  CHECK_STR(describe_version(memc, 1), "255.255.255");
}

TEST(version_zero_is_a_failure) {
  CHECK_RC(memcached_version(client_of(MOCK_START({.reply = "VERSION 0.9.1\r\n"}))), SOME_ERRORS);
}

TEST(version_check) {
  memcached_st *memc = client_of(MOCK_START({.reply = "VERSION 1.6.18\r\n"}));
  CHECK(libmemcached_util_version_check(memc, 1, 6, 18));
  CHECK(libmemcached_util_version_check(memc, 1, 5, 99));
  CHECK(!libmemcached_util_version_check(memc, 1, 6, 19));
  CHECK(!libmemcached_util_version_check(memc, 2, 0, 0));
  CHECK(!libmemcached_util_version_check(add_server(memc, server_down()), 1, 0, 0));
}

static memcached_return_t reject_key(const memcached_st *memc, const char *key, size_t length,
                                     void *context) {
  collect_key(memc, key, length, context);
  return MEMCACHED_FAILURE;
}

PROTOCOL_TEST(dump_lists_whole_keys_from_every_server) {
  test_server *first = server_start(), *second = server_start();
  memcached_st *memc = CLIENT_OF(first, second);
  raw_set(first, "app:a", "1");
  raw_set(second, "b%20", "2");
  CHECK_OK(set_namespace(memc, "app:"));
  const char *seen = "";
  CHECK_OK(memcached_dump(memc, (memcached_dump_fn[]){collect_key}, &seen, 1));
  CHECK_STR(seen, "app:a b%20 ");
  seen = "";
  CHECK_RC(memcached_dump(memc, (memcached_dump_fn[]){reject_key}, &seen, 1), SOME_ERRORS);
  CHECK_STR(seen, "app:a b%20 ");
}

PROTOCOL_TEST(dump_failures) {
  const char *seen = "";
  CHECK_RC(memcached_dump(client_of(server_down()), (memcached_dump_fn[]){collect_key}, &seen, 1),
           CONNECTION_FAILURE);
}

PROTOCOL_TEST(without_servers) {
  memcached_st *memc = new_client();
  CHECK_RC(memcached_flush(memc, 0), NO_SERVERS);
  CHECK_RC(memcached_version(memc), NO_SERVERS);
  CHECK_RC(memcached_verbosity(memc, 0), NO_SERVERS);
  CHECK_RC(memcached_stat_execute(memc, NULL, collect_stat, NULL), NO_SERVERS);
}

#define CHECK_UTILITY(call, result, name)                                                          \
  do {                                                                                             \
    memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;                                            \
    CHECK_EQ(libmemcached_util_##call, result);                                                    \
    CHECK_CODE(code, MEMCACHED_##name);                                                            \
  } while (0)

TEST(utilities) {
  test_server *server = server_start();
  const char *host = server->host;
  in_port_t port = server->port;
  raw_set(server, "key", "value");
  CHECK_UTILITY(ping(host, port, &code), true, SUCCESS);
  CHECK_UTILITY(ping2(host, port, NULL, NULL, &code), true, SUCCESS);
  CHECK_UTILITY(getpid(host, port, &code), server->pid, SUCCESS);
  CHECK_UTILITY(getpid2(host, port, NULL, NULL, &code), server->pid, SUCCESS);
  CHECK_UTILITY(flush(host, port, &code), true, SUCCESS);
  CHECK(!raw_get(server, "key"));

  server_stop(server);
  CHECK_UTILITY(ping(host, port, &code), false, CONNECTION_FAILURE);
  CHECK_UTILITY(getpid(host, port, &code), -1, CONNECTION_FAILURE);
  CHECK_UTILITY(flush(host, port, &code), false, SOME_ERRORS);
}
