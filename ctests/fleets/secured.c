/* Discovery over TLS and with logins. A real memcached plays the endpoint, as an old engine. */
#include "cluster.h"

static const char *trusting(void) { return text("--TLS-CA-FILE=\"%s\"", CA_FILE); }

static test_server *tls_endpoint_of(const char *host, tls_server member) {
  resolver_fail(host, EAI_NONAME);
  tls_server endpoint = TLS_SERVER_START("server");
  raw_set(endpoint.plain, LIST_KEY, cluster_body(1, node_entry(host, member.secure)));
  return endpoint.secure;
}

PROTOCOL_TEST(a_node_is_checked_against_its_host_name) {
  tls_server member = TLS_SERVER_START("other-name");
  stock(member.plain);
  check_in_step(discovering(tls_endpoint_of("cache.example", member), trusting()));
}

TEST(a_certificate_for_the_nodes_address_is_not_enough) {
  tls_server member = TLS_SERVER_START("server");
  memcached_st *memc = discovering(tls_endpoint_of("cache.example", member), trusting());
  CHECK(memcached_fatal(set_text(memc, "key", "value")));
  CHECK_LISTS(memc, text("cache.example:%d", member.secure->port));
  CHECK_CONTAINS(memcached_last_error_message(memc), "certificate");
  CHECK(!raw_get(member.plain, "key"));
}

TEST(a_list_from_an_unverified_endpoint_serves_no_handle_that_verifies) {
  tls_server endpoint = TLS_SERVER_START("untrusted"), member = TLS_SERVER_START("server");
  raw_set(endpoint.plain, LIST_KEY, cluster_body(1, node_entry("localhost", member.secure)));
  CHECK_OK(set_text(discovering(endpoint.secure, "--TLS-NO-VERIFY"), "key", "lax"));
  memcached_st *memc = discovering(endpoint.secure, trusting());
  CHECK(memcached_fatal(set_text(memc, "key", "strict")));
  CHECK_CONTAINS(memcached_last_error_message(memc), "certificate");
  CHECK_STR(raw_get(member.plain, "key"), "lax");
}

TEST(a_handle_with_tls_never_polls_in_the_clear) {
  NEEDS_TLS();
  test_server *listener = listener_start();
  CHECK_GET_RC(discovering(listener, text("%s --POLL-TIMEOUT=50", trusting())), "key", TIMEOUT);
  size_t length;
  const char *received = listener_received(listener, &length);
  const char tls_handshake = 22;
  CHECK(length && *received == tls_handshake && !memmem(received, length, BYTES("cluster")));
}

static memcached_st *following_name(const char *name, const test_server *server) {
  resolver_answer(name, server->host);
  return polling_client(text("--DISCOVERY=DNS --SERVER=%s:%d %s", name, server->port, trusting()));
}

PROTOCOL_TEST(an_address_is_checked_against_the_name_that_gave_it) {
  tls_server named = TLS_SERVER_START("other-name"), numbered = TLS_SERVER_START("server");
  stock(named.plain);
  memcached_st *memc = following_name("cache.example", named.secure);
  check_in_step(memc);
  CHECK_LISTS(memc, text("127.0.0.1:%d", named.secure->port));

  memc = following_name("cache.example", numbered.secure);
  CHECK(memcached_fatal(set_text(memc, "key", "value")));
  CHECK_CONTAINS(memcached_last_error_message(memc), "certificate");
}

static void publish(const test_server *endpoint, uint64_t version, const char *nodes) {
  CHECK_OK(set_text(configured_for(endpoint, login_options(SASL_PASSWORD)), LIST_KEY,
                    cluster_body(version, nodes)));
}

PROTOCOL_TEST(polls_and_members_log_in) {
  server_options demanding = demanding_login();
  test_server *endpoint = server_start_with(demanding), *member = server_start_with(demanding);
  resolver_fail("a.test", EAI_NONAME);
  publish(endpoint, 1, node_entry("a.test", endpoint));
  memcached_st *memc =
      discovering(endpoint, text(EVERY_SECOND " %s", login_options(SASL_PASSWORD)));
  CHECK_OK(set_text(memc, "key", "first"));
  publish(endpoint, 2, node_entry("b.test", member));
  CHECK_COMES_TO_LIST(memc, text("b.test:%d", member->port));
  CHECK_OK(set_text(memc, "key", "second"));
  CHECK_GET(configured_for(endpoint, login_options(SASL_PASSWORD)), "key", "first");
  CHECK_GET(configured_for(member, login_options(SASL_PASSWORD)), "key", "second");
}

PROTOCOL_TEST(one_handles_wrong_password_shuts_no_other_out) {
  test_server *server = server_start_with(demanding_login());
  publish(server, 1, node_entry("localhost", server));
  memcached_st *stranger =
      discovering(server, text("--RETRY-TIMEOUT=1000 %s", login_options("guesswork")));
  CHECK_RC(set_text(stranger, "key", "value"), AUTH_FAILURE);
  check_not_quoted(stranger, "guesswork");
  CHECK_OK(set_text(discovering(server, login_options(SASL_PASSWORD)), "key", "value"));
}
