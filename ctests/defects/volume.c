/* Batches larger than any socket buffer, which need reading and writing at once. */
#include "support.h"

#include <netinet/tcp.h>

enum { ITEMS = 4000 };

/* Its buffers are far smaller than those of loopback TCP. */
static test_server *narrow_server(void) { return SERVER_START(.transport = OVER_UNIX_SOCKET); }

static const char *long_key(int number) {
  static char key[201];
  snprintf(key, sizeof key, "%0200d", number);
  return key;
}

static void check_flood(bool buffering, bool noreply) {
  test_server *server = stock(narrow_server());
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, buffering);
  SET_BEHAVIOR(memc, NOREPLY, noreply);
  for (int i = 0; i < ITEMS; i++) {
    CHECK(memcached_success(memcached_delete(memc, STR(long_key(i)), 0)));
    CHECK(memcached_success(set_text(memc, long_key(i), long_key(i))));
  }
  check_in_step(memc);
  CHECK_EQ(raw_stat(server, "delete_misses"), ITEMS);
  CHECK_EQ(raw_stat(server, "curr_items"), 3 + ITEMS);
}

PROTOCOL_TEST(buffered_writes_all_arrive) { check_flood(true, false); }
PROTOCOL_TEST(quiet_writes_all_arrive) { check_flood(false, true); }
PROTOCOL_TEST(buffered_quiet_writes_all_arrive) { check_flood(true, true); }

static void *thaw_later(void *server) {
  sleep_ms(300);
  server_thaw(server);
  return NULL;
}

PROTOCOL_TEST(buffered_writes_outlast_a_stall) {
  test_server *server = narrow_server();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  SET_BEHAVIOR(memc, IO_MSG_WATERMARK, 10);
  server_freeze(server);
  pthread_t thawer = start_thread(thaw_later, server);
  for (int i = 0; i < ITEMS; i++) CHECK_RC(set_text(memc, long_key(i), "value"), BUFFERED);
  join_thread(thawer);
  memcached_quit(memc);
  CHECK_EQ(raw_stat(server, "curr_items"), ITEMS);
}

static void request_many_copies(memcached_st *memc) {
  const char **keys = zeroed((ITEMS + 1) * sizeof *keys);
  for (int i = 0; i < ITEMS; i++) keys[i] = long_key(0);
  CHECK_OK(set_text(memc, keys[0], repeated('x', 500)));
  CHECK_OK(mget_text(memc, keys));
}

PROTOCOL_TEST(a_huge_multi_get_does_not_deadlock) {
  memcached_st *memc = client_of(narrow_server());
  request_many_copies(memc);
  int hits = 0;
  memcached_return_t code;
  for (memcached_result_st *result = NULL; (result = memcached_fetch_result(memc, result, &code));)
    hits += memcached_result_length(result) == 500;
  CHECK_RC(code, END);
  CHECK_EQ(hits, ITEMS);
}

PROTOCOL_TEST(a_huge_multi_get_can_be_abandoned_for_a_huge_write) {
  memcached_st *memc = client_of(stock(narrow_server()));
  request_many_copies(memc);
  CHECK_OK(set_text(memc, "large", repeated('x', 900000)));
  check_in_step(memc);
}

/* With Nagle's algorithm, a request that follows an unanswered one waits for a delayed ACK. */
PROTOCOL_TEST(no_request_is_held_back_by_the_kernel) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_RC(perform(memc, OP_MGET, STR("key")), NOTFOUND);
  int immediate = 0;
  CHECK(!getsockopt(descriptor_connected_to(server), IPPROTO_TCP, TCP_NODELAY, &immediate,
                    &(socklen_t){sizeof immediate}));
  CHECK(immediate);
  CHECK_EQ(GET_BEHAVIOR(memc, TCP_NODELAY), 0);
}
