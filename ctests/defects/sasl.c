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
TEST(a_clone_has_its_own_copy_of_the_callers_callbacks) {
  memcached_st *source = add_server(memcached_create(NULL), SERVER_START(.sasl = true));
  SET_BEHAVIOR(source, BINARY_PROTOCOL, 1);
  size_t size = sizeof(sasl_callback_t);
  while (login_callbacks()[size / sizeof(sasl_callback_t) - 1].id != SASL_CB_LIST_END)
    size += sizeof(sasl_callback_t);
  sasl_callback_t *array = memcpy(malloc(size), login_callbacks(), size);
  memcached_set_sasl_callbacks(source, array);
  memcached_st *copy = managed(memcached_clone(NULL, source));
  memcached_free(source);
  free(memset(array, 0xff, size));
  CHECK(!memcmp(memcached_get_sasl_callbacks(copy), login_callbacks(), size));
  CHECK_OK(set_text(copy, "key", "value"));
}
#endif
