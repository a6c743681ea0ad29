/* A write that was given up must not land later, when it could undo a newer one. */
#include "../async/loop.h"
#include "pages.h"

/* More than a frozen server's socket takes, and less than the client's does. */
enum { LARGE = 900000 };

static const char *const limits[] = {"--POLL-TIMEOUT=100", "--CALL-TIMEOUT=100"};

static void check_withdrawn(bool in_event_loop) {
  for (size_t i = 0; i < COUNT(limits); i++) {
    check_context("%s", limits[i]);
    test_server *server = server_start();
    int64_t idle = raw_stat(server, "curr_connections");
    memcached_st *memc = lasting_page(options_for(server, text("--FAILOVER %s", limits[i])));
    memcached_async_st *async = in_event_loop ? async_of(memc) : NULL;
    /* Meta sends no value until the server has answered once. */
    CHECK_EVENTUALLY(!(async ? loop_set(async, "other", "1").code : set_text(memc, "other", "1")));
    server_freeze(server);
    const char *value = repeated('x', LARGE);
    CHECK_RC(async ? loop_set(async, "key", value).code : set_text(memc, "key", value), TIMEOUT);
    server_thaw(server);
    CHECK_EVENTUALLY(raw_stat(server, "curr_connections") <= idle);
    CHECK(!raw_get(server, "key"));
    CHECK_BETWEEN(raw_stat(server, "bytes_read"), 1, LARGE - 1);
  }
}

PROTOCOL_TEST(the_rest_of_a_value_is_never_sent) { check_withdrawn(false); }
PROTOCOL_TEST(the_event_loop_never_sends_the_rest_either) { check_withdrawn(true); }
