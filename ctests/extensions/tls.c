/* TLS connections that succeed. */
#include "copies.h"
#include "secure.h"

#if LIBMEMCACHED_WITH_TLS_SUPPORT

TEST(settings_read_back) {
  memcached_st *memc = new_client();
  CHECK(!GET_BEHAVIOR(memc, TLS) && GET_BEHAVIOR(memc, TLS_VERIFY));
  CHECK_OK(memcached_set_tls(memc, NULL, NULL, NULL, NULL));
  CHECK(GET_BEHAVIOR(memc, TLS) && GET_BEHAVIOR(memc, TLS_VERIFY));
  memcached_reset(memc);
  CHECK(!GET_BEHAVIOR(memc, TLS));
  CHECK_RC(memcached_set_tls(NULL, NULL, NULL, NULL, NULL), INVALID_ARGUMENTS);
}

TEST(each_option_implies_tls) {
  const char *options[] = {"--TLS",
                           "--tls",
                           "--TLS-CA-FILE=\"ca.pem\"",
                           "--TLS-CERT-FILE=\"client.pem\"",
                           "--TLS-KEY-FILE=\"client.key\"",
                           "--TLS-SERVER-NAME=cache.example",
                           "--TLS-NO-VERIFY"};
  for (size_t i = 0; i < COUNT(options); i++) {
    check_context("%s", options[i]);
    memcached_st *memc = configured(options[i]);
    CHECK(GET_BEHAVIOR(memc, TLS));
    CHECK_EQ(GET_BEHAVIOR(memc, TLS_VERIFY), !strstr(options[i], "NO-VERIFY"));
  }
}

PROTOCOL_TEST(every_operation) {
  tls_server server = TLS_SERVER_START("server");
  memcached_st *memc = trusting_client_of(server.secure);
  FOR_EACH_OPERATION(op) {
    raw_set(server.plain, "present", "1");
    CHECK_CODE(perform(memc, op, STR("present")), code_if_present(op));
    CHECK_CODE(perform(memc, op, STR(operation_name(op))), code_if_missing(op));
  }
  CHECK_STR(raw_get(server.plain, "set"), "7");
}

/* Some of these open connections of their own in 1.1.4, without the handle's settings. */
PROTOCOL_TEST(administration) {
  tls_server server = TLS_SERVER_START("server");
  memcached_st *memc = trusting_client_of(server.secure);
  int64_t errors = raw_stat(server.plain, "ssl_handshake_errors");
  raw_set(server.plain, "key", "value");
  const char *seen = "";
  if (!protocol->binary) {
    CHECK_OK(memcached_dump(memc, (memcached_dump_fn[]){collect_key}, &seen, 1));
    CHECK_STR(seen, "key ");
  }
  CHECK_OK(memcached_stat_execute(memc, NULL, collect_stat, &seen));
  CHECK_CONTAINS(seen, text("/pid=%d\n", server.secure->pid));
  CHECK_OK(memcached_version(memc));
  CHECK_STR(describe_version(memc, 0), raw_version(server.plain));
  CHECK_OK(memcached_verbosity(memc, 0));
  CHECK_OK(memcached_flush(memc, 0));
  CHECK(!raw_get(server.plain, "key"));
  CHECK_EQ(raw_stat(server.plain, "ssl_handshake_errors"), errors);
}

PROTOCOL_TEST(values_around_the_size_of_a_record) {
  memcached_st *memc = trusting_client_of(TLS_SERVER_START("server").secure);
  const size_t sizes[] = {0, 1, 16300, 16383, 16384, 16385, 32768, 65537, 1000000};
  for (size_t i = 0; i < COUNT(sizes); i++) {
    check_context("%zu bytes", sizes[i]);
    char *value = zeroed(sizes[i] + 1);
    for (size_t at = 0; at < sizes[i]; at++) value[at] = 'a' + at % 23;
    CHECK_OK(set_text(memc, "key", value));
    CHECK(!strcmp(get_text(memc, "key"), value));
  }
}

PROTOCOL_TEST(buffered_writes_leave_on_quit) {
  tls_server server = TLS_SERVER_START("server");
  memcached_st *memc = trusting_client_of(server.secure);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  const char *value = repeated('v', 500);
  for (int i = 0; i < 2000; i++) CHECK_RC(set_text(memc, text("key-%d", i), value), BUFFERED);
  memcached_quit(memc);
  CHECK_EVENTUALLY(raw_stat(server.plain, "curr_items") == 2000);
}

PROTOCOL_TEST(a_multi_get_over_several_servers) {
  memcached_st *memc = trusting_client_of(TLS_SERVER_START("server").secure);
  add_server(memc, TLS_SERVER_START("server").secure);
  const char *first = key_on(memc, 0), *second = key_on(memc, 1);
  CHECK_OK(set_text(memc, first, "1"));
  CHECK_OK(set_text(memc, second, "2"));
  memcached_quit(memc);
  CHECK_OK(MGET(memc, first, second, "missing"));
  const char *found = fetch_all(memc, NULL);
  CHECK_CONTAINS(found, text("%s=1", first));
  CHECK_CONTAINS(found, text("%s=2", second));
}

PROTOCOL_TEST(with_a_login) {
  tls_server server = tls_server_start("server", demanding_login());
  const char *options = text("--TLS-CA-FILE=\"%s\" %s", CA_FILE, login_options(SASL_PASSWORD));
  check_copies(configured_for(server.secure, options), check_round_trip);
}

TEST(an_ipv6_address_as_the_name) {
  tls_server server = TLS_SERVER_START("server", .transport = OVER_IPV6);
  check_round_trip(trusting_client_of(server.secure));
  check_round_trip(
      configured(text("--SERVER=[::1]:%d --TLS-CA-FILE=\"%s\"", server.secure->port, CA_FILE)));
}

TEST(the_systems_roots_by_default) {
  tls_server server = TLS_SERVER_START("server");
  setenv("SSL_CERT_FILE", CA_FILE, 1);
  check_round_trip(configured_for(server.secure, "--TLS"));
  memcached_st *memc = client_of(server.secure);
  SET_BEHAVIOR(memc, TLS, 1);
  check_round_trip(memc);
}

TEST(a_ca_file_with_several_authorities) {
  const char *both = text("%s%s", read_file(certificate_file("other-ca.pem"), NULL),
                          read_file(CA_FILE, NULL));
  const char *options = text("--TLS-CA-FILE=\"%s\"", write_file("both.pem", STR(both)));
  check_round_trip(configured_for(TLS_SERVER_START("server").secure, options));
  check_round_trip(configured_for(TLS_SERVER_START("untrusted").secure, options));
}

TEST(a_self_signed_certificate_as_its_own_authority) {
  const char *options = text("--TLS-CA-FILE=\"%s\"", certificate_file("self-signed.pem"));
  check_round_trip(configured_for(TLS_SERVER_START("self-signed").secure, options));
}

TEST(a_server_name_in_place_of_the_host) {
  tls_server server = TLS_SERVER_START("other-name");
  memcached_st *memc = client_of(server.secure);
  CHECK_OK(memcached_set_tls(memc, CA_FILE, NULL, NULL, "cache.example"));
  check_copies(memc, check_round_trip);
  check_round_trip(configured_for(
      server.secure, text("--TLS-SERVER-NAME=cache.example --TLS-CA-FILE=\"%s\"", CA_FILE)));
}

TEST(verification_switched_off) {
  const char *certificates[] = {"expired", "other-name", "untrusted"};
  for (size_t i = 0; i < COUNT(certificates); i++) {
    tls_server server = TLS_SERVER_START(certificates[i]);
    check_round_trip(configured_for(server.secure, "--TLS-NO-VERIFY"));
    memcached_st *memc = trusting_client_of(server.secure);
    SET_BEHAVIOR(memc, TLS_VERIFY, 0);
    check_copies(memc, check_round_trip);
  }
}

TEST(client_certificates) {
  tls_server server = TLS_SERVER_START("server", .arguments = demand_client_certificate());
  const char *certificate = certificate_file("client.pem"), *key = certificate_file("client.key");
  memcached_st *memc = client_of(server.secure);
  CHECK_OK(memcached_set_tls(memc, CA_FILE, certificate, key, NULL));
  check_copies(memc, check_round_trip);
  check_round_trip(configured_for(
      server.secure, text("--TLS-KEY-FILE=\"%s\" --TLS-CERT-FILE=\"%s\" --TLS-CA-FILE=\"%s\"", key,
                          certificate, CA_FILE)));

  const char *combined = text("%s%s", read_file(key, NULL), read_file(certificate, NULL));
  CHECK_OK(memcached_set_tls(memc, CA_FILE, write_file("both.pem", STR(combined)), NULL, NULL));
  check_round_trip(memc);
}

TEST(the_strings_are_copied) {
  memcached_st *memc = client_of(TLS_SERVER_START("other-name").secure);
  char *path = text("%s", CA_FILE), name[] = "cache.example";
  CHECK_OK(memcached_set_tls(memc, path, NULL, NULL, name));
  path[0] = name[0] = '?';
  check_round_trip(memc);
}

TEST(files_are_read_once_for_all_copies) {
  memcached_st *memc = client_of(TLS_SERVER_START("server").secure);
  CHECK_OK(memcached_set_tls(memc, "late.pem", NULL, NULL, NULL));
  memcached_st *early_clone = managed(memcached_clone(NULL, memc));
  const char *authority = read_file(CA_FILE, NULL);
  write_file("late.pem", STR(authority));
  check_round_trip(memc);
  CHECK(!unlink("late.pem"));
  check_round_trip(early_clone);
  check_copies(memc, check_round_trip);

  CHECK_OK(memcached_set_tls(memc, "never.pem", NULL, NULL, NULL));
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  check_round_trip(early_clone);
}

/* The server counts tickets: OpenSSL issues two after a full handshake, one after a resumed. */
TEST(sessions_are_resumed) {
  tls_server server = TLS_SERVER_START("server", .arguments = "-o ssl_session_cache");
  memcached_st *memc = trusting_client_of(server.secure);
  check_round_trip(memc);
  int64_t full = raw_stat(server.plain, "ssl_new_sessions");
  memcached_quit(memc);
  check_round_trip(memc);
  int64_t resumed = raw_stat(server.plain, "ssl_new_sessions") - full;
  CHECK_BETWEEN(resumed, 0, full - 1);
  check_copies(memc, check_round_trip);
  CHECK_EQ(raw_stat(server.plain, "ssl_new_sessions"), full + 5 * resumed);
  check_round_trip(trusting_client_of(server.secure));
  CHECK_EQ(raw_stat(server.plain, "ssl_new_sessions"), full + 6 * resumed);
}

PROTOCOL_TEST(a_restarted_server) {
  tls_server server = TLS_SERVER_START("server");
  memcached_st *memc = trusting_client_of(server.secure);
  check_round_trip(memc);
  server_restart(server.secure);
  check_round_trip(memc);
}

TEST(a_child_leaves_its_parents_session_alone) {
  tls_server server = TLS_SERVER_START("server");
  memcached_st *memc = trusting_client_of(server.secure);
  check_round_trip(memc);
  int64_t connections = raw_stat(server.plain, "total_connections");
  pid_t child = fork_dependent();
  if (!child) {
    check_round_trip(memc);
    memcached_quit(memc);
    _exit(0);
  }
  CHECK_EQ(wait_for_exit(child), 0);
  check_round_trip(memc);
  /* The child's, and the one that asks. */
  CHECK_EQ(raw_stat(server.plain, "total_connections"), connections + 2);
}

static void *use_pool(void *pool) {
  for (int round = 0; round < 10; round++) {
    memcached_st *memc = take_from(pool);
    check_round_trip(memc);
    memcached_quit(memc);
    CHECK_OK(memcached_pool_release(pool, memc));
  }
  return NULL;
}

TEST(threads_share_the_configuration) {
  tls_server server = TLS_SERVER_START("server");
  const char *options =
      text("%s --TLS-CA-FILE=\"%s\" --POOL-MAX=4", server_option(server.secure), CA_FILE);
  memcached_pool_st *pool = memcached_pool(STR(options));
  pthread_t threads[4];
  for (size_t i = 0; i < COUNT(threads); i++) threads[i] = start_thread(use_pool, pool);
  for (size_t i = 0; i < COUNT(threads); i++) join_thread(threads[i]);
  memcached_pool_destroy(pool);
  CHECK_EQ(raw_stat(server.plain, "curr_items"), 40);
}

TEST(switched_off_again) {
  memcached_st *memc = trusting_client_of(server_start());
  SET_BEHAVIOR(memc, TLS, 0);
  check_round_trip(memc);
}

#else

/* A caller that ignores the refusal must still send nothing in the clear. */
TEST(not_built_in) {
  test_server *server = server_start();
  memcached_st *by_function = client_of(server), *by_behavior = client_of(server);
  CHECK_RC(memcached_set_tls(by_function, NULL, NULL, NULL, NULL), NOT_SUPPORTED);
  CHECK_RC(memcached_behavior_set(by_behavior, MEMCACHED_BEHAVIOR_TLS, 1), NOT_SUPPORTED);
  CHECK_CONTAINS(parse_error_of("--TLS"), "TLS");
  CHECK_RC(set_text(by_function, "key", "value"), NOT_SUPPORTED);
  CHECK_RC(set_text(by_behavior, "key", "value"), NOT_SUPPORTED);
  CHECK(!raw_get(server, "key"));
}

#endif
