/* TLS connections that must fail: each says why, and none falls back to plaintext. */
#include "copies.h"
#include "secure.h"

static void check_message(memcached_st *memc, const char *cause) {
  CHECK_CONTAINS(memcached_last_error_message(memc), "TLS: ");
  CHECK_CONTAINS(memcached_last_error_message(memc), cause);
}

static void check_refused(memcached_st *memc, const char *cause) {
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  check_message(memc, cause);
  CHECK_CONTAINS(memcached_server_error(instance_at(memc, 0)), cause);
}

static void check_certificate_refused(const char *certificate, const char *cause) {
  tls_server server = TLS_SERVER_START(certificate);
  memcached_st *memc = trusting_client_of(server.secure);
  check_refused(memc, cause);
  CHECK_CONTAINS(memcached_last_error_message(memc), text("127.0.0.1:%d", server.secure->port));
  CHECK_EQ(raw_stat(server.plain, "cmd_set"), 0);
}

PROTOCOL_TEST(an_expired_certificate) { check_certificate_refused("expired", "expired"); }
TEST(a_wrong_name) { check_certificate_refused("other-name", "not valid for the name"); }
TEST(an_unknown_authority) { check_certificate_refused("untrusted", "unknown authority"); }
TEST(a_self_signed_certificate) { check_certificate_refused("self-signed", "unknown authority"); }

TEST(the_server_name_replaces_the_host) {
  memcached_st *memc = client_of(TLS_SERVER_START("server").secure);
  CHECK_OK(memcached_set_tls(memc, CA_FILE, NULL, NULL, "cache.example"));
  check_refused(memc, "not valid for the name \"cache.example\"");
}

TEST(the_ca_file_replaces_the_systems_roots) {
  tls_server server = TLS_SERVER_START("untrusted");
  setenv("SSL_CERT_FILE", certificate_file("other-ca.pem"), 1);
  check_refused(trusting_client_of(server.secure), "unknown authority");
}

TEST(the_systems_roots_are_checked) {
  tls_server server = TLS_SERVER_START("untrusted");
  setenv("SSL_CERT_FILE", CA_FILE, 1);
  check_refused(configured_for(server.secure, "--TLS"), "unknown authority");
}

static void check_expired(memcached_st *memc) { check_refused(memc, "expired"); }

TEST(copies_verify_too) {
  check_copies(trusting_client_of(TLS_SERVER_START("expired").secure), check_expired);
}

TEST(an_unverified_session_is_not_resumed_once_verification_is_on) {
  tls_server server = TLS_SERVER_START("expired", .arguments = "-o ssl_session_cache");
  memcached_st *memc = trusting_client_of(server.secure);
  SET_BEHAVIOR(memc, TLS_VERIFY, 0);
  check_round_trip(memc);
  SET_BEHAVIOR(memc, TLS_VERIFY, 1);
  check_expired(memc);
}

TEST(a_read_reports_the_failure_and_not_a_miss) {
  tls_server server = TLS_SERVER_START("expired");
  CHECK_GET_RC(trusting_client_of(server.secure), "key", CONNECTION_FAILURE);
  memcached_st *memc = trusting_client_of(server.secure);
  CHECK_RC(perform(memc, OP_MGET, STR("key")), CONNECTION_FAILURE);
  check_message(memc, "expired");
}

TEST(a_failed_handshake_disables_the_server) {
  memcached_st *memc = trusting_client_of(TLS_SERVER_START("expired").secure);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  check_expired(memc);
  CHECK_RC(set_text(memc, "key", "value"), SERVER_TEMPORARILY_DISABLED);
}

TEST(unusable_files) {
  tls_server server = TLS_SERVER_START("server");
  const char *certificate = certificate_file("client.pem"), *key = certificate_file("client.key");
  const char *junk = write_file("junk.pem", BYTES("-----BEGIN top-secret\n"));
  const char *empty = write_file("empty.pem", "", 0), *stranger = certificate_file("server.key");
  const struct {
    const char *ca, *certificate, *key, *role, *culprit;
  } rows[] = {
      {"missing.pem", NULL, NULL, "CA", "missing.pem"},
      {"/", NULL, NULL, "CA", "/"},
      {empty, NULL, NULL, "CA", empty},
      {junk, NULL, NULL, "CA", junk},
      {key, NULL, NULL, "CA", key},
      {CA_FILE, "missing.pem", key, "certificate", "missing.pem"},
      {CA_FILE, junk, key, "certificate", junk},
      {CA_FILE, certificate, "missing.key", "key", "missing.key"},
      {CA_FILE, certificate, junk, "key", junk},
      {CA_FILE, certificate, NULL, "key", certificate},
      {CA_FILE, certificate, stranger, "key", stranger},
  };
  const char *key_material = text("%.40s", strchr(read_file(key, NULL), '\n') + 1);
  for (size_t i = 0; i < COUNT(rows); i++) {
    check_context("row %zu", i);
    memcached_st *memc = client_of(server.secure);
    CHECK_OK(memcached_set_tls(memc, rows[i].ca, rows[i].certificate, rows[i].key, NULL));
    check_refused(memc, text("cannot read the %s file /", rows[i].role));
    check_message(memc, text("%s: ", rows[i].culprit));
    check_not_quoted(memc, "top-secret");
    check_not_quoted(memc, key_material);
  }
  CHECK_EQ(raw_stat(server.plain, "cmd_set"), 0);
}

TEST(a_key_without_its_certificate) {
  memcached_st *memc = client_of(TLS_SERVER_START("server").secure);
  CHECK_OK(memcached_set_tls(memc, CA_FILE, NULL, certificate_file("client.key"), NULL));
  check_refused(memc, "no certificate file");
}

TEST(a_file_that_appears_later_is_read) {
  memcached_st *memc = client_of(TLS_SERVER_START("server").secure);
  CHECK_OK(memcached_set_tls(memc, "late.pem", NULL, NULL, NULL));
  check_refused(memc, "cannot read the");
  CHECK(!symlink(CA_FILE, "late.pem"));
  memcached_quit(memc);
  check_round_trip(memc);
}

/* In TLS 1.3 the server's verdict comes after the client has finished its handshake. */
PROTOCOL_TEST(a_missing_or_foreign_client_certificate) {
  tls_server server = TLS_SERVER_START("server", .arguments = demand_client_certificate());
  check_refused(trusting_client_of(server.secure), "requires a client certificate");
  memcached_st *memc = client_of(server.secure);
  CHECK_OK(memcached_set_tls(memc, CA_FILE, certificate_file("untrusted.pem"),
                             certificate_file("untrusted.key"), NULL));
  check_refused(memc, "refused the client certificate");
  CHECK_EQ(raw_stat(server.plain, "cmd_set"), 0);
}

static memcached_st *impatient(memcached_st *memc) {
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, 500);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 500);
  return memc;
}

/* Whether memcached answers a handshake depends on where its random bytes hold a line end. */
static void check_taken_for_plaintext(memcached_st *memc) {
  memcached_return_t code = set_text(impatient(memc), "key", "value");
  if (code != MEMCACHED_TIMEOUT) CHECK_RC(code, CONNECTION_FAILURE);
  check_message(memc, "plaintext");
}

PROTOCOL_TEST(a_plaintext_server) {
  test_server *server = server_start();
  memcached_st *memc = trusting_client_of(server);
  check_taken_for_plaintext(memc);
  memcached_quit(memc);
  check_taken_for_plaintext(memc);
  check_taken_for_plaintext(configured_for(server, "--TLS-NO-VERIFY"));
  CHECK(!raw_get(server, "key"));
}

TEST(a_plaintext_unix_socket) {
  test_server *server = SERVER_START(.transport = OVER_UNIX_SOCKET);
  check_taken_for_plaintext(trusting_client_of(server));
  CHECK(!raw_get(server, "key"));
}

TEST(switching_tls_on_closes_plain_connections) {
  NEEDS_TLS();
  test_server *server = server_start();
  memcached_st *by_function = client_of(server), *by_behavior = client_of(server);
  check_round_trip(by_function);
  check_round_trip(by_behavior);
  setenv("SSL_CERT_FILE", CA_FILE, 1);
  CHECK_OK(memcached_set_tls(by_function, NULL, NULL, NULL, NULL));
  SET_BEHAVIOR(by_behavior, TLS, 1);
  check_taken_for_plaintext(by_function);
  check_taken_for_plaintext(by_behavior);
  CHECK(!raw_get(server, "key"));
}

PROTOCOL_TEST(a_silent_server_sees_only_a_handshake) {
  test_server *listener = listener_start();
  memcached_st *memc = impatient(trusting_client_of(listener));
  if (!protocol->binary || LIBMEMCACHED_WITH_SASL_SUPPORT)
    CHECK_OK(memcached_set_credentials(memc, "private-user", "private-password"));
  CHECK_RC(set_text(memc, "private-key", "private-value"), TIMEOUT);
  check_message(memc, "plaintext");
  memcached_quit(memc);

  enum { HANDSHAKE_RECORD = 22 };
  size_t length;
  const char *sent = listener_received(listener, &length);
  CHECK(length > 0 && sent[0] == HANDSHAKE_RECORD);
  CHECK(!memmem(sent, length, BYTES("private")) && !memmem(sent, length, BYTES("quit")));
  CHECK(!was_contacted(listener));
}

TEST(a_server_that_stops_answering) {
  tls_server server = TLS_SERVER_START("server");
  memcached_st *memc = trusting_client_of(server.secure);
  check_round_trip(memc);
  server_freeze(server.secure);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 100);
  CHECK_GET_RC(memc, "key", TIMEOUT);
  server_thaw(server.secure);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 5000);
  check_round_trip(memc);
}

PROTOCOL_TEST(udp_sends_nothing) {
  test_server *server = server_down();
  memcached_st *tls_first = trusting_client_of(server), *udp_first = udp_client_of(server);
  int datagrams = server_bind_udp(server);
  SET_BEHAVIOR(tls_first, USE_UDP, 1);
  CHECK_OK(memcached_set_tls(udp_first, CA_FILE, NULL, NULL, NULL));
  CHECK_RC(set_text(tls_first, "key", "value"), INVALID_HOST_PROTOCOL);
  CHECK_RC(set_text(udp_first, "key", "value"), INVALID_HOST_PROTOCOL);
  CHECK_CONTAINS(memcached_last_error_message(udp_first), "TLS");
  CHECK(recv(datagrams, &(char){0}, 1, MSG_DONTWAIT) < 0 && errno == EAGAIN);
  close(datagrams);
}
