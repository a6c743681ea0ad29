/* Every operation over each kind of stream, and the ways to name a server. */
#include "support.h"

static void check_operations(memcached_st *memc, const test_server *server) {
  FOR_EACH_OPERATION(op) {
    raw_set(server, "key", "1");
    CHECK_CODE(perform(memc, op, STR("key")), code_if_present(op));
  }
  const char *large = repeated('x', 600000);
  CHECK_OK(set_text(memc, "large", large));
  CHECK_GET(memc, "large", large);
}

static memcached_st *client_named(const char *host, const test_server *server) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add(memc, host, server->port));
  return memc;
}

PROTOCOL_TEST(ipv4_by_name) {
  test_server *server = server_start();
  check_operations(client_named("localhost", server), server);
}

PROTOCOL_TEST(ipv6_with_and_without_brackets) {
  test_server *server = SERVER_START(.transport = OVER_IPV6);
  check_operations(client_of(server), server);
  CHECK_OK(memcached_exist(client_named("[::1]", server), STR("large")));
}

PROTOCOL_TEST(unix_socket) {
  test_server *server = SERVER_START(.transport = OVER_UNIX_SOCKET);
  check_operations(client_of(server), server);
  CHECK_OK(memcached_exist(client_named(server->host, server), STR("large")));
}

PROTOCOL_TEST(small_socket_buffers_and_no_block) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, NO_BLOCK, 1);
  SET_BEHAVIOR(memc, SOCKET_SEND_SIZE, 65536);
  SET_BEHAVIOR(memc, SOCKET_RECV_SIZE, 65536);
  check_operations(memc, server);
}

TEST(a_socket_path_that_is_too_long) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_server_add_unix_socket(memc, scratch_path(repeated('p', 108))));
  CHECK_RC(set_text(memc, "key", "value"), FAIL_UNIX_SOCKET);
}
