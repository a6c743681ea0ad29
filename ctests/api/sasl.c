/* Authentication. */
#include "support.h"

#if LIBMEMCACHED_WITH_SASL_SUPPORT

static void check_login_with(const char *mechanisms) {
  memcached_st *memc = log_in(client_of(SERVER_START(.sasl = true, .mechanisms = mechanisms)));
  CHECK(GET_BEHAVIOR(memc, BINARY_PROTOCOL));
  CHECK_OK(set_text(memc, "key", "value"));
  memcached_quit(memc);
  CHECK_GET(memc, "key", "value");
}

TEST(plain) { check_login_with("plain"); }
TEST(a_mechanism_with_several_steps) { check_login_with("cram-md5"); }

TEST(credentials_are_copied_and_cloned) {
  char user[] = SASL_USER, password[] = SASL_PASSWORD;
  memcached_st *source = add_server(memcached_create(NULL), SERVER_START(.sasl = true));
  CHECK_OK(memcached_set_sasl_auth_data(source, user, password));
  user[0] = password[0] = '?';
  memcached_st *copy = managed(memcached_clone(NULL, source));
  memcached_free(source);
  CHECK_OK(set_text(copy, "key", "value"));
}

static void check_failed_login(memcached_st *memc, memcached_return_t expected) {
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  CHECK_CODE(set_text(memc, "key", "value"), expected);
  CHECK_RC(set_text(memc, "key", "value"), SERVER_TEMPORARILY_DISABLED);
}

TEST(a_wrong_password) {
  memcached_st *memc = client_of(SERVER_START(.sasl = true));
  CHECK_OK(memcached_set_sasl_auth_data(memc, SASL_USER, "not-the-password"));
  check_failed_login(memc, MEMCACHED_AUTH_FAILURE);
  CHECK(!strstr(memcached_server_error(instance_at(memc, 0)), "not-the-password"));
}

TEST(credentials_are_never_skipped) {
  test_server *open_server = SERVER_START(.udp = true);
  check_failed_login(log_in(client_of(open_server)), MEMCACHED_UNKNOWN_READ_FAILURE);
  memcached_st *in_text = log_in(client_of(open_server));
  SET_BEHAVIOR(in_text, BINARY_PROTOCOL, 0);
  check_failed_login(in_text, MEMCACHED_INVALID_ARGUMENTS);
  CHECK_RC(set_text(log_in(udp_client_of(open_server)), "key", "value"), INVALID_HOST_PROTOCOL);
  CHECK(!raw_get(open_server, "key"));
}

TEST(destroyed_credentials) {
  memcached_st *memc = log_in(client_of(SERVER_START(.sasl = true)));
  CHECK(memcached_get_sasl_callbacks(memc));
  CHECK_OK(memcached_destroy_sasl_auth_data(memc));
  CHECK(!memcached_get_sasl_callbacks(memc));
  CHECK_RC(set_text(memc, "key", "value"), AUTH_FAILURE);
  CHECK_RC(memcached_set_sasl_auth_data(memc, NULL, SASL_PASSWORD), INVALID_ARGUMENTS);
  CHECK_RC(memcached_set_sasl_auth_data(memc, SASL_USER, NULL), INVALID_ARGUMENTS);
}

TEST(the_callers_own_callbacks) {
  memcached_st *memc = client_of(SERVER_START(.sasl = true));
  const sasl_callback_t *callbacks = login_callbacks();
  memcached_set_sasl_callbacks(memc, callbacks);
  CHECK(memcached_get_sasl_callbacks(memc) == callbacks);
  CHECK(!GET_BEHAVIOR(memc, BINARY_PROTOCOL));
  SET_BEHAVIOR(memc, BINARY_PROTOCOL, 1);
  CHECK_OK(set_text(memc, "key", "value"));
}

TEST(utilities) {
  test_server *server = SERVER_START(.sasl = true);
  memcached_return_t code;
  CHECK(libmemcached_util_ping2(server->host, server->port, SASL_USER, SASL_PASSWORD, &code));
  CHECK_EQ(libmemcached_util_getpid2(server->host, server->port, SASL_USER, SASL_PASSWORD, &code),
           server->pid);
  CHECK_OK(code);
  CHECK(!libmemcached_util_ping2(server->host, server->port, SASL_USER, "wrong", &code));
  CHECK(memcached_failed(code));
}

#else

TEST(not_built_in) {
  memcached_st *memc = new_client();
  CHECK_RC(memcached_set_sasl_auth_data(memc, SASL_USER, SASL_PASSWORD), NOT_SUPPORTED);
  memcached_set_sasl_callbacks(memc, NULL);
  CHECK(!memcached_get_sasl_callbacks(memc));
  memcached_return_t code = memcached_destroy_sasl_auth_data(memc);
  CHECK(code == MEMCACHED_NOT_SUPPORTED || code == MEMCACHED_SUCCESS);
}

#endif
