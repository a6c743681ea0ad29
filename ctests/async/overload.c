/* An event loop that falls behind its deadlines blames no server and harms no other request. */
#include "../outages/pages.h"
#include "../outages/shared_cache.h"
#include "../outages/shifted_clock.h"
#include "loop.h"
#include "slow_link.h"

#define GUARDS "--FAILOVER --CIRCUIT-BREAKER --RETRY-TIMEOUT=1000"

static const char *deadline_in(int seconds) {
  return text(GUARDS " --CALL-TIMEOUT=%d --POLL-TIMEOUT=%d", seconds * 1000, 100 * FOR_EVER_MS);
}

PROTOCOL_TEST(a_backlog_that_runs_out_of_time_flushes_nothing) {
  enum { BACKLOG = 2000, SECONDS = 100 };
  test_server *servers[] = {shared(server_start()), shared(server_start())};
  memcached_st *memc = configured_for(slow_link_to(servers[0], 4096, 20), deadline_in(SECONDS));
  add_server(memc, slow_link_to(servers[1], 4096, 20));
  memcached_async_st *async = async_of(memc);
  check_service(async);
  /* The links need seconds for all of these. */
  const char *value = repeated('x', 1000);
  for (int i = 0; i < BACKLOG; i++) submit_set(async, i, text("key-%d", i), value);
  CHECK_OK(await_one(async).code);
  skip_seconds(SECONDS + 1);
  size_t late = 0;
  for (int i = 1; i < BACKLOG; i++) {
    memcached_return_t code = await_one(async).code;
    if (code) CHECK_RC(code, TIMEOUT);
    late += code == MEMCACHED_TIMEOUT;
  }
  CHECK(late > 0);
  for (uint32_t i = 0; i < COUNT(servers); i++) {
    CHECK_OK(loop_set(async, key_on(memc, i), "served").code);
    CHECK_STR(raw_get(servers[i], key_on(memc, i)), "served");
    check_unharmed(servers[i]);
  }
}

/* A value that is still arriving shows that the server is sound, and holds the others up. */
PROTOCOL_TEST(a_write_that_is_given_up_fails_no_neighbour) {
  enum { SECONDS = 100, LARGE = 200000 };
  enum { BLOCKER, LATE_SET, NEIGHBOUR };
  test_server *server = shared(stock(server_start()));
  raw_set(server, "large", repeated('x', LARGE));
  memcached_async_st *async =
      async_of(configured_for(slow_link_to(server, 4096, PATIENCE_MS / 25), deadline_in(SECONDS)));
  CHECK_OK(loop_set(async, "key", "first").code);
  int64_t before = connection_mark(server);
  submit_get(async, BLOCKER, "large");
  submit_set(async, LATE_SET, "key", "second");
  completion done;
  CHECK(!try_collect(async, &done));
  skip_seconds(SECONDS - 1);
  submit_get(async, NEIGHBOUR, "red");
  for (int i = 0; i < 3; i++) CHECK(readable_within(async, -1) && !try_collect(async, &done));
  skip_seconds(2);
  const completion *all = await_all(async, 3);
  CHECK_RC(all[BLOCKER].code, TIMEOUT);
  CHECK_RC(all[LATE_SET].code, TIMEOUT);
  CHECK_STR(outcome_of(all[NEIGHBOUR]), "1");
  CHECK_EQ(connections_since(server, before), 0);
  CHECK(strcmp(outcome_of(loop_get(async, "key")), "first"));
  check_unharmed(server);
}
