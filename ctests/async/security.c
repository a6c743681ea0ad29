/* TLS and logins. */
#include "../extensions/secure.h"
#include "loop.h"

PROTOCOL_TEST(over_tls) {
  enum { GETS = 40 };
  tls_server server = TLS_SERVER_START("server");
  memcached_async_st *async = async_of(trusting_client_of(server.secure));
  check_service(async);

  /* Replies that are already decrypted leave nothing on the socket to wake the host. */
  const char *value = repeated('v', 300000);
  submit_set(async, 0, "large", value);
  submit_set(async, 1, "small", "s");
  submit_get(async, 2, "large");
  for (int i = 3; i < GETS; i++) submit_get(async, i, "small");
  const completion *all = await_all(async, GETS);
  CHECK(!strcmp(outcome_of(all[2]), value) && raw_holds(server.plain, "large", value));
  for (int i = 3; i < GETS; i++) CHECK_STR(outcome_of(all[i]), "s");
}

static void check_all_refused(memcached_st *memc, const char *cause) {
  memcached_async_st *async = async_of(memc);
  submit_set(async, 0, "key", "value");
  submit_get(async, 1, "key");
  const completion *all = await_all(async, 2);
  memcached_return_t blocking = set_text(memc, "key", "value");
  CHECK(memcached_fatal(blocking));
  for (int i = 0; i < 2; i++) {
    CHECK_CODE(all[i].code, blocking);
    CHECK_STR(all[i].message, memcached_last_error_message(memc));
    CHECK_CONTAINS(all[i].message, cause);
  }
}

TEST(an_untrusted_certificate) {
  tls_server server = TLS_SERVER_START("untrusted");
  check_all_refused(trusting_client_of(server.secure), "certificate");
  CHECK(!raw_get(server.plain, "key"));
}

PROTOCOL_TEST(a_login_on_each_connection) {
  test_server *server = server_start_with(demanding_login());
  memcached_async_st *async = async_of(configured_for(server, login_options(SASL_PASSWORD)));
  check_service(async);
  server_restart(server);
  check_service(async);
}

PROTOCOL_TEST(a_wrong_password) {
  test_server *server = server_start_with(demanding_login());
  check_all_refused(configured_for(server, login_options("not-the-password")),
                    memcached_strerror(NULL, MEMCACHED_AUTH_FAILURE));
}

PROTOCOL_TEST(a_login_over_tls) {
  memcached_st *memc = trusting_client_of(tls_server_start("server", demanding_login()).secure);
  CHECK_OK(memcached_set_credentials(memc, SASL_USER, SASL_PASSWORD));
  check_service(async_of(memc));
}

#if LIBMEMCACHED_WITH_SASL_SUPPORT
PROTOCOL_TEST_IF(sasl_with_several_steps, protocol->binary) {
  check_service(async_of(log_in(client_of(SERVER_START(.sasl = true, .mechanisms = "cram-md5")))));
}

PROTOCOL_TEST_IF(sasl_with_the_callers_callbacks, protocol->binary) {
  memcached_st *memc = client_of(SERVER_START(.sasl = true));
  memcached_set_sasl_callbacks(memc, login_callbacks());
  check_service(async_of(memc));
}
#endif
