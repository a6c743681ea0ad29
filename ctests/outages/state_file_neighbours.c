/* Programs with different settings in one file, and what the file gives away. */
#include "state_file_workers.h"

#define GUARDED "--CIRCUIT-BREAKER --RETRY-TIMEOUT=1000"

TEST(another_programs_outage_costs_nothing) {
  server_pair pair = start_host(STATE);
  test_server *own = server_start();
  const char *options = sharing(options_for(own, "--FAILOVER " GUARDED), STATE);
  raw_set(own, pair.key, "mine");
  IN_WORKER(miss_a_delete(pair));
  IN_WORKER(CHECK_PAGE_RC(sharing(options_for(server_down(), GUARDED), STATE), "key", CONNECTION_FAILURE));
  IN_WORKER(CHECK_PAGE(options, pair.key, "mine"));
  IN_WORKER(CHECK_PAGE_RC(pair.options, pair.key, NOTFOUND));
}

PROTOCOL_TEST(a_mark_is_for_one_namespace) {
  server_pair pair = start_host(STATE);
  const char *shop = text("%s --NAMESPACE=shop", pair.options);
  const char *blog = text("%s --NAMESPACE=blog", pair.options);
  IN_WORKER(CHECK_OK(set_text(lasting_page(shop), pair.key, "old")));
  raw_set(pair.primary, text("blog%s", pair.key), "kept");
  take_away(pair.primary);
  IN_WORKER(CHECK_OK(page_perform(shop, OP_DELETE, pair.key)));
  put_back(pair.primary);
  IN_WORKER(CHECK_PAGE(blog, pair.key, "kept"));
  IN_WORKER(CHECK_PAGE_RC(shop, pair.key, NOTFOUND));
  IN_WORKER(CHECK_PAGE(blog, pair.key, "kept"));
}

PROTOCOL_TEST(a_wrong_password_shuts_out_nobody_else) {
  test_server *server = server_start_with(demanding_login());
  const char *options = sharing(options_for(server, "--FAILOVER " GUARDED), STATE);
  IN_WORKER(CHECK_OK(set_text(lasting_page(text("%s %s", options, login_options(SASL_PASSWORD))), "key", "kept")));
  IN_WORKER(CHECK_PAGE_RC(text("%s %s", options, login_options("wrong")), "key", AUTH_FAILURE));
  IN_WORKER(CHECK_PAGE(text("%s %s", options, login_options(SASL_PASSWORD)), "key", "kept"));
}

TEST(one_logins_missed_write_is_not_anothers) {
  const char *logins = write_file("logins", BYTES("alice:secret\nbob:secret\n"));
  test_server *server = server_down_with((server_options){.arguments = text("-Y %s", logins)});
  const char *options = sharing(options_for(server, "--FAILOVER"), STATE);
  const char *password = write_file("password", BYTES("secret"));
  const char *alice = text("%s --USERNAME=alice --PASSWORD-FILE=\"%s\"", options, password);
  const char *bob = text("%s --USERNAME=bob --PASSWORD-FILE=\"%s\"", options, password);
  IN_WORKER(CHECK_RC(page_perform(alice, OP_DELETE, "key"), CONNECTION_FAILURE));
  server_restart(server);
  IN_WORKER(memcached_st *memc = configured_for(server, login_options("secret"));
            CHECK_OK(set_text(memc, "key", "value")));
  IN_WORKER(CHECK_PAGE(bob, "key", "value"));
  IN_WORKER(CHECK_PAGE_RC(alice, "key", NOTFOUND));
}

TEST(a_program_with_the_wrong_tls_settings_shuts_out_nobody_else) {
  tls_server server = TLS_SERVER_START("server");
  const char *plain = sharing(options_for(server.secure, GUARDED), STATE);
  const char *secure = text("%s --TLS-CA-FILE=\"%s\"", plain, CA_FILE);
  raw_set(server.plain, "key", "value");
  /* The system's authorities do not know the server's. */
  IN_WORKER(CHECK(memcached_fatal(page_perform(text("%s --TLS", plain), OP_GET, "key"))));
  server_freeze(server.secure);
  IN_WORKER(CHECK_PAGE_RC(waiting(plain, PATIENCE_MS), "key", TIMEOUT));
  server_thaw(server.secure);
  IN_WORKER(CHECK_PAGE(secure, "key", "value"));
  IN_WORKER(CHECK_PAGE_RC(plain, "key", SERVER_TEMPORARILY_DISABLED));
}

PROTOCOL_TEST(the_file_is_small_and_holds_no_value_and_no_password) {
  const char *key = "a-key-that-was-missed", *value = "a-confidential-value";
  test_server *server = server_start_with(demanding_login());
  const char *options = sharing(options_for(server, "--FAILOVER " GUARDED), STATE);
  options = text("%s %s", options, login_options(SASL_PASSWORD));
  IN_WORKER(CHECK_OK(set_text(lasting_page(options), key, value)); CHECK_PAGE(options, key, value));
  server_stop(server);
  IN_WORKER(CHECK_RC(set_text(lasting_page(options), key, value), CONNECTION_FAILURE));
  size_t size;
  const char *bytes = read_file(STATE, &size);
  CHECK_BETWEEN(size, 1, 32 << 20);
  /* The key shows that the search can find text. */
  CHECK(memmem(bytes, size, STR(key)));
  CHECK(!memmem(bytes, size, STR(value)) && !memmem(bytes, size, BYTES(SASL_PASSWORD)));
}
