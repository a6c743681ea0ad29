/* Logging in over Unix sockets, after a reconnect, and from clones. */
#include "support.h"

TEST(over_a_unix_socket) {
  NEEDS_SASL();
  memcached_st *memc = log_in(client_of(SERVER_START(.sasl = true, .transport = OVER_UNIX_SOCKET)));
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_GET(memc, "key", "value");
}

TEST(when_a_stale_connection_is_replaced) {
  NEEDS_SASL();
  test_server *server = SERVER_START(.sasl = true);
  memcached_st *memc = log_in(client_of(server));
  CHECK_OK(set_text(memc, "key", "value"));
  server_restart(server);
  CHECK_GET_RC(memc, "key", NOTFOUND);
}

#if LIBMEMCACHED_WITH_SASL_SUPPORT
TEST(a_clone_shares_the_callers_callbacks) {
  memcached_st *source = add_server(memcached_create(NULL), SERVER_START(.sasl = true));
  SET_BEHAVIOR(source, BINARY_PROTOCOL, 1);
  memcached_set_sasl_callbacks(source, login_callbacks());
  memcached_st *copy = managed(memcached_clone(NULL, source));
  memcached_free(source);
  CHECK(memcached_get_sasl_callbacks(copy) == login_callbacks());
  CHECK_OK(set_text(copy, "key", "value"));
}
#endif
