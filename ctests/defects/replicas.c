/* Copies are written and read whichever servers are down. */
#include "support.h"

static test_server *servers[3];

static memcached_st *replicating_client(void) {
  memcached_st *memc = start_trio(servers);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 2);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  return memc;
}

static int copies_of(const char *key) {
  return (raw_get(servers[1], key) != NULL) + (raw_get(servers[2], key) != NULL);
}

PROTOCOL_TEST_IF(copies_leave_at_once, protocol->extended) {
  memcached_st *memc = replicating_client();
  const char *key = key_on(memc, 0);
  CHECK_OK(set_text(memc, key, "value"));
  CHECK_EVENTUALLY(copies_of(key) == 2);
  CHECK_OK(memcached_delete(memc, STR(key), 0));
  CHECK_EVENTUALLY(copies_of(key) == 0);
}

PROTOCOL_TEST_IF(large_copies_leave_whole, protocol->extended) {
  memcached_st *memc = replicating_client();
  char *value = repeated('x', 900000);
  CHECK_OK(set_text(memc, "key", value));
  /* The caller's memory is its own again. */
  memset(value, 'y', 900000);
  memcached_quit(memc);
  for (int i = 0; i < 3; i++) CHECK(raw_holds(servers[i], "key", repeated('x', 900000)));
}

PROTOCOL_TEST_IF(buffered_copies_wait_for_the_flush, protocol->extended) {
  memcached_st *memc = replicating_client();
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  CHECK_RC(set_text(memc, "key", "value"), BUFFERED);
  CHECK_EQ(copies_of("key"), 0);
  CHECK_OK(memcached_flush_buffers(memc));
  CHECK_EVENTUALLY(copies_of("key") == 2);
}

PROTOCOL_TEST_IF(copies_are_written_while_the_primary_is_down, protocol->extended) {
  memcached_st *memc = replicating_client();
  const char *key = key_on(memc, 0);
  server_stop(servers[0]);
  CHECK_RC(set_text(memc, key, "value"), CONNECTION_FAILURE);
  CHECK_EVENTUALLY(copies_of(key) == 2);
  CHECK_GET(memc, key, "value");
  CHECK_RC(memcached_delete(memc, STR(key), 0), SERVER_TEMPORARILY_DISABLED);
  CHECK_EVENTUALLY(copies_of(key) == 0);
}

PROTOCOL_TEST_IF(randomized_reads_find_the_only_live_copy, protocol->extended) {
  test_server *live = server_start(), *down = server_down();
  for (int position = 0; position < 3; position++) {
    memcached_st *memc = new_client();
    for (int i = 0; i < 3; i++) add_server(memc, i == position ? live : down);
    SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 2);
    SET_BEHAVIOR(memc, RANDOMIZE_REPLICA_READ, 1);
    raw_set(live, "key", "value");
    for (int round = 0; round < 20; round++) {
      CHECK_GET(memc, "key", "value");
      CHECK_OK(perform(memc, OP_MGET, STR("key")));
    }
  }
}
