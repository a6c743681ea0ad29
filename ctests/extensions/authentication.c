/* One user name and password: a text login for text and meta, SASL for binary. */
#include "copies.h"
#include "secure.h"

#define WRONG_PASSWORD "not-the-password"

static memcached_st *logged_in(memcached_st *memc, const char *password) {
  CHECK_OK(memcached_set_credentials(memc, SASL_USER, password));
  return memc;
}

PROTOCOL_TEST(every_operation) {
  memcached_st *memc = logged_in(client_of(server_start_with(demanding_login())), SASL_PASSWORD);
  CHECK_EQ(GET_BEHAVIOR(memc, BINARY_PROTOCOL), protocol->binary);
  FOR_EACH_OPERATION(op) {
    memcached_quit(memc);
    CHECK_CODE(perform(memc, op, STR(operation_name(op))), code_if_missing(op));
  }
  /* Only text has the command, and a server with SASL speaks only binary. */
  CHECK_CODE(memcached_verbosity(memc, 0),
             protocol->binary ? MEMCACHED_SOME_ERRORS : MEMCACHED_SUCCESS);
}

PROTOCOL_TEST(the_strings_are_copied_and_copies_log_in) {
  memcached_st *memc = client_of(server_start_with(demanding_login()));
  char user[] = SASL_USER, password[] = SASL_PASSWORD;
  CHECK_OK(memcached_set_credentials(memc, user, password));
  user[0] = password[0] = '?';
  check_copies(memc, check_round_trip);
}

PROTOCOL_TEST(from_options) {
  test_server *server = server_start_with(demanding_login());
  const char *files[] = {SASL_PASSWORD, SASL_PASSWORD "\n", SASL_PASSWORD "\r\n"};
  for (size_t i = 0; i < COUNT(files); i++)
    check_round_trip(configured_for(server, login_options(files[i])));
  memcached_st *memc = configured_for(server, "--PASSWORD-FILE=password --USERNAME=" SASL_USER);
  CHECK(!unlink("password"));
  check_copies(memc, check_round_trip);
}

PROTOCOL_TEST(a_restarted_server) {
  test_server *server = server_start_with(demanding_login());
  memcached_st *memc = logged_in(client_of(server), SASL_PASSWORD);
  check_round_trip(memc);
  server_restart(server);
  check_round_trip(memc);
}

PROTOCOL_TEST(a_wrong_password) {
  memcached_st *memc = logged_in(client_of(server_start_with(demanding_login())), WRONG_PASSWORD);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  CHECK_GET_RC(memc, "key", AUTH_FAILURE);
  check_not_quoted(memc, WRONG_PASSWORD);
  CHECK_GET_RC(memc, "key", SERVER_TEMPORARILY_DISABLED);
  check_not_quoted(memc, WRONG_PASSWORD);
  check_round_trip(logged_in(memc, SASL_PASSWORD));
}

PROTOCOL_TEST(unanswered_writes_still_wait_for_the_login) {
  test_server *server = server_start_with(demanding_login());
  memcached_st *right = logged_in(client_of(server), SASL_PASSWORD);
  memcached_st *wrong = logged_in(client_of(server), WRONG_PASSWORD);
  SET_BEHAVIOR(right, NOREPLY, 1);
  SET_BEHAVIOR(wrong, NOREPLY, 1);
  check_round_trip(right);
  CHECK_RC(set_text(wrong, "key", "value"), AUTH_FAILURE);
}

PROTOCOL_TEST(new_credentials_close_the_connections) {
  memcached_st *memc = logged_in(client_of(server_start_with(demanding_login())), SASL_PASSWORD);
  check_round_trip(memc);
  CHECK_GET_RC(logged_in(memc, WRONG_PASSWORD), "key", AUTH_FAILURE);
}

PROTOCOL_TEST(cleared_credentials) {
  test_server *server = server_start_with(demanding_login());
  memcached_st *memc = logged_in(client_of(server), SASL_PASSWORD);
  check_round_trip(memc);
  CHECK_OK(memcached_set_credentials(memc, NULL, NULL));
  memcached_return_t code = perform(memc, OP_GET, STR("key"));
  /* memcached 1.6.45 hangs up on a meta command that comes before the login. */
  if (code == MEMCACHED_CONNECTION_FAILURE) CHECK(GET_BEHAVIOR(memc, META_PROTOCOL));
  else if (code != MEMCACHED_AUTH_FAILURE) CHECK_RC(code, CLIENT_ERROR);
}

TEST(over_a_unix_socket) {
  test_server *server =
      SERVER_START(.transport = OVER_UNIX_SOCKET, .arguments = demand_text_login());
  check_round_trip(logged_in(client_of(server), SASL_PASSWORD));
}

TEST(namespace_and_encryption_do_not_touch_the_login) {
  memcached_st *memc = logged_in(client_of(server_start_with(demanding_login())), SASL_PASSWORD);
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_OK(memcached_set_encoding_key(memc, STR("passphrase")));
  check_round_trip(memc);
}

/* The login is a `set`, which a server that demands none would store for anyone to read. */
PROTOCOL_TEST_IF(a_server_without_logins_keeps_no_password, !protocol->binary) {
  test_server *server = server_start();
  check_round_trip(logged_in(client_of(server), SASL_PASSWORD));
  CHECK_EQ(raw_stat(server, "cmd_set"), protocol->extended ? 3 : 2); /* meta sends a probe */
  const char *keys = "";
  CHECK_OK(memcached_dump(client_of(server), (memcached_dump_fn[]){collect_key}, &keys, 1));
  CHECK_STR(keys, "value-1 ");
}

PROTOCOL_TEST_IF(an_echoed_password_reaches_no_message, !protocol->binary) {
  const char *echoes[] = {"CLIENT_ERROR bad " SASL_PASSWORD "\r\n",
                          "SERVER_ERROR bad " SASL_PASSWORD "\r\n", SASL_PASSWORD "\r\n"};
  for (size_t i = 0; i < COUNT(echoes); i++) {
    check_context("%s", echoes[i]);
    test_server *mock = MOCK_START({.reply = echoes[i]});
    memcached_st *memc = logged_in(client_of(mock), SASL_PASSWORD);
    CHECK(memcached_failed(set_text(memc, "private-key", "value")));
    check_not_quoted(memc, SASL_PASSWORD);
    CHECK(!strstr(mock_received(mock, NULL), "private-key"));
  }
}

TEST(half_a_login_sends_nothing) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_RC(memcached_set_credentials(memc, SASL_USER, NULL), INVALID_ARGUMENTS);
  CHECK_RC(memcached_set_credentials(memc, NULL, SASL_PASSWORD), INVALID_ARGUMENTS);
  check_not_quoted(memc, SASL_PASSWORD);
  CHECK_RC(memcached_set_credentials(NULL, SASL_USER, SASL_PASSWORD), INVALID_ARGUMENTS);

  write_file("password", BYTES(SASL_PASSWORD));
  const char *halves[] = {"--USERNAME=" SASL_USER, "--PASSWORD-FILE=password"};
  for (size_t i = 0; i < COUNT(halves); i++)
    CHECK_RC(set_text(configured_for(server, halves[i]), "key", "value"), AUTH_PROBLEM);
  CHECK_EQ(raw_stat(server, "cmd_set"), 0);
}

TEST(faults_in_options) {
  CHECK_CONTAINS(parse_error_of("--USERNAME=alice --PASSWORD-FILE=missing.txt"), "missing.txt");
  const char *later_fault = text("%s --NONSENSE", login_options(SASL_PASSWORD));
  CHECK(!strstr(parse_error_of(later_fault), SASL_PASSWORD));
  /* There is no such option, but it is an easy guess. */
  CHECK(!strstr(parse_error_of("--USERNAME=alice --PASSWORD=" SASL_PASSWORD), SASL_PASSWORD));
}

TEST(udp_sends_nothing) {
  test_server *server = SERVER_START(.udp = true);
  memcached_st *memc = logged_in(udp_client_of(server), SASL_PASSWORD);
  CHECK_RC(set_text(memc, "key", "value"), INVALID_HOST_PROTOCOL);
  CHECK_EQ(raw_stat(server, "cmd_set"), 0);
}

#if !LIBMEMCACHED_WITH_SASL_SUPPORT
PROTOCOL_TEST_IF(credentials_are_not_skipped_without_sasl, protocol->binary) {
  test_server *server = server_start();
  CHECK_RC(set_text(logged_in(client_of(server), SASL_PASSWORD), "key", "value"), NOT_SUPPORTED);
  CHECK(!raw_get(server, "key"));
}
#endif
