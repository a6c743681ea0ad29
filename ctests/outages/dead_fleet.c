/* However many servers are dead, a call stops trying them at its deadline. */
#include "../async/loop.h"
#include "batch.h"
#include "pages.h"
#include "shifted_clock.h"

enum { SERVERS = 200, CONNECTS_IN_TIME = 10 };

/* A call on many keys begins its connects together, and need not read the clock after each. */
enum { ONE_KEY = 1, MANY_KEYS = 64 };

static int connects;
static bool is_counting;

/* Each connect takes a second of a clock that otherwise stands still. */
int socket(int domain, int type, int kind) {
  __typeof__(socket) *real = (__typeof__(socket) *) dlsym(RTLD_NEXT, "socket");
  if (is_counting) connects++, skip_seconds(1);
  return real(domain, type, kind);
}

static memcached_st *dead_fleet(const char *more) {
  memcached_st *memc = lasting_page(text("--FAILOVER --CALL-TIMEOUT=%d --CONNECT-TIMEOUT=%d %s",
                                         CONNECTS_IN_TIME * 1000, FOR_EVER_MS, more));
  for (int i = 0; i < SERVERS; i++) add_server(memc, server_down());
  stop_clock();
  is_counting = true;
  return memc;
}

static void check_gave_up_in_time(int slack, memcached_return_t code) {
  is_counting = false;
  CHECK(memcached_failed(code));
  CHECK_BETWEEN(connects, 1, CONNECTS_IN_TIME + slack);
}

PROTOCOL_TEST(a_set) { check_gave_up_in_time(ONE_KEY, set_text(dead_fleet(""), "key", "value")); }

PROTOCOL_TEST(a_get_with_many_replicas) {
  memcached_st *memc = dead_fleet("--NUMBER-OF-REPLICAS=50");
  check_gave_up_in_time(ONE_KEY, perform(memc, OP_GET, STR("key")));
}

PROTOCOL_TEST(a_batch_of_sets) {
  key_batch batch = numbered_keys("key", 3 * SERVERS);
  check_gave_up_in_time(MANY_KEYS, set_batch(dead_fleet(""), batch, "value"));
}

PROTOCOL_TEST(a_multi_get) {
  memcached_st *memc = dead_fleet("");
  key_batch batch = numbered_keys("key", 3 * SERVERS);
  memcached_return_t code = memcached_mget(memc, batch.keys, batch.lengths, batch.count), end;
  CHECK_STR(fetch_all(memc, &end), "");
  check_gave_up_in_time(MANY_KEYS, code ? code : end);
}

PROTOCOL_TEST(a_request_in_the_event_loop) {
  memcached_async_st *async = async_of(dead_fleet(""));
  submit_set(async, 0, "key", "value");
  completion done;
  CHECK_EVENTUALLY(try_collect(async, &done));
  check_gave_up_in_time(ONE_KEY, done.code);
}
