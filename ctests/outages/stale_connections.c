/* Connections that have outlived their server's address, and servers that expect another protocol. */
#include "../async/loop.h"
#include "pages.h"
#include "resolver.h"
#include "shifted_clock.h"

static const char *value_on(memcached_st *memc, memcached_async_st *async) {
  return async ? outcome_of(loop_get(async, "where")) : get_text(memc, "where");
}

static void check_lifetime(const char *option, int seconds, bool in_event_loop) {
  test_server *old = server_start();
  test_server *new = SERVER_START(.arguments = text("--listen=127.0.0.2:%d", old->port));
  raw_set(old, "where", "old"), raw_set(new, "where", "new");
  const char *name = text("cache-%d.test", old->port);
  resolver_answer(name, "127.0.0.1");
  memcached_st *memc = lasting_page(text("--SERVER=%s:%d %s", name, old->port, option));
  memcached_async_st *async = in_event_loop ? async_of(memc) : NULL;
  CHECK_STR(value_on(memc, async), "old");
  resolver_answer(name, "127.0.0.2");
  skip_seconds(seconds / 2);
  CHECK_STR(value_on(memc, async), "old");
  /* A lookup on a thread may be late for one connection. */
  CHECK_EVENTUALLY((skip_seconds(seconds), !strcmp(value_on(memc, async), "new")));
  memcached_quit(memc);
}

PROTOCOL_TEST(an_old_connection_is_replaced) { check_lifetime("--CONNECTION-LIFETIME=1000", 1000, false); }
PROTOCOL_TEST(so_it_is_in_an_event_loop) { check_lifetime("--CONNECTION-LIFETIME=1000", 1000, true); }
PROTOCOL_TEST(kept_connections_have_a_lifetime) { check_lifetime("--KEEP-CONNECTIONS=1", 300, false); }

PROTOCOL_TEST(others_last_for_ever) {
  test_server *server = stock(server_start());
  int64_t mark = connection_mark(server);
  memcached_st *memc = client_of(server);
  for (int i = 0; i < 2; i++, skip_seconds(100000)) CHECK_GET(memc, "red", "1");
  CHECK_EQ(connections_since(server, mark), 1);
}

PROTOCOL_TEST(unconfirmed_writes_keep_their_connection_and_their_order) {
  memcached_st *memc = lasting_page(options_for(server_start(), "--CONNECTION-LIFETIME=1 --NOREPLY"));
  for (int i = 0; i < 50; i++, skip_seconds(2)) {
    for (int j = 0; j < 2; j++) CHECK_OK(set_text(memc, "key", text("%d-%d", i, j)));
    skip_seconds(2);
    CHECK_GET(memc, "key", text("%d-1", i));
  }
}

PROTOCOL_TEST(the_idle_siblings_of_a_dead_connection_are_closed) {
  test_server *server = stock(server_start());
  const char *options = waiting(options_for(server, "--KEEP-CONNECTIONS=4"), PATIENCE_MS);
  int before = open_descriptor_count();
  memcached_st *pages[3];
  for (size_t i = 0; i < COUNT(pages); i++) CHECK_GET(pages[i] = open_page(options), "red", "1");
  for (size_t i = 0; i < COUNT(pages); i++) memcached_free(pages[i]);
  server_freeze(server);
  CHECK_PAGE_RC(options, "red", TIMEOUT);
  CHECK_EQ(open_descriptor_count(), before);
}

TEST(a_disagreement_on_the_protocol_is_named) {
  const char *text_only = options_for(SERVER_START(.arguments = "-B ascii"), "--BINARY-PROTOCOL");
  memcached_st *memc = configured(waiting(text_only, PATIENCE_MS));
  CHECK(memcached_fatal(set_text(memc, "key", "value")));
  CHECK_CONTAINS(memcached_last_error_message(memc), "binary protocol");
  memc = configured(server_option(SERVER_START(.arguments = "-B binary")));
  CHECK(memcached_fatal(set_text(memc, "key", "a value that makes the request longer than a header")));
  CHECK_CONTAINS(memcached_last_error_message(memc), "may need TLS, or the binary protocol");
}

TEST(a_server_that_wants_tls_is_named) {
  memcached_st *memc = configured(server_option(TLS_SERVER_START("server").secure));
  CHECK(memcached_fatal(set_text(memc, "key", "value")));
  CHECK_CONTAINS(memcached_last_error_message(memc), "TLS");
}

PROTOCOL_TEST_IF(a_value_that_extstore_has_lost_is_a_miss, protocol->behavior == MEMCACHED_BEHAVIOR_META_PROTOCOL) {
  memcached_st *memc = lasting_page(options_for(MOCK_START({.reply = "EN\r\n"}), "--SUPPORT-CAS --CALL-TIMEOUT=100000"));
  memcached_return_t end;
  CHECK_OK(MGET(memc, "lost", "also-lost"));
  CHECK_STR(fetch_all(memc, &end), "");
  CHECK_RC(end, NOTFOUND);
}
