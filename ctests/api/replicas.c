/* Copies of an item on the servers that follow its primary. */
#include "support.h"

static test_server *servers[3];

static memcached_st *replicating_client(int replicas) {
  memcached_st *memc = start_trio(servers);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, replicas);
  return memc;
}

/* Closing waits until the servers have read everything. */
static const char *holders(memcached_st *memc, const char *key) {
  memcached_quit(memc);
  return text("%d%d%d", !!raw_get(servers[0], key), !!raw_get(servers[1], key),
              !!raw_get(servers[2], key));
}

PROTOCOL_TEST(set_and_delete_reach_the_following_servers) {
  memcached_st *memc = replicating_client(1);
  const char *key = key_on(memc, 2);
  CHECK_OK(set_text(memc, key, "value"));
  CHECK_STR(holders(memc, key), protocol->extended ? "101" : "001");
  CHECK_OK(memcached_delete(memc, STR(key), 0));
  CHECK_STR(holders(memc, key), "000");
}

PROTOCOL_TEST_IF(add_is_not_copied, protocol->extended) {
  memcached_st *memc = replicating_client(2);
  const char *key = key_on(memc, 0);
  CHECK_OK(perform(memc, OP_ADD, STR(key)));
  CHECK_STR(holders(memc, key), "100");
}

PROTOCOL_TEST_IF(more_replicas_than_servers, protocol->extended) {
  memcached_st *memc = replicating_client(7);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_STR(holders(memc, "key"), "111");
}

PROTOCOL_TEST_IF(a_dead_replica_does_not_fail_a_set, protocol->extended) {
  memcached_st *memc = replicating_client(2);
  const char *key = key_on(memc, 0);
  server_stop(servers[1]);
  CHECK_OK(set_text(memc, key, "value"));
  CHECK_EVENTUALLY(raw_holds(servers[2], key, "value"));
}

PROTOCOL_TEST_IF(reads_pass_over_dead_servers, protocol->extended) {
  memcached_st *memc = replicating_client(2);
  const char *key = key_on(memc, 1);
  raw_set(servers[0], key, "copy");
  server_stop(servers[1]);
  server_stop(servers[2]);
  CHECK_GET(memc, key, "copy");
  CHECK_OK(MGET(memc, key));
  CHECK_STR(fetch_all(memc, NULL), text("%s=copy", key));
}

PROTOCOL_TEST_IF(a_miss_on_the_primary_is_final, protocol->extended) {
  memcached_st *memc = replicating_client(1);
  const char *key = key_on(memc, 0);
  raw_set(servers[1], key, "copy");
  CHECK_GET_RC(memc, key, NOTFOUND);
}

PROTOCOL_TEST_IF(randomized_reads_use_each_copy_and_no_other_server, protocol->extended) {
  memcached_st *memc = replicating_client(1);
  SET_BEHAVIOR(memc, RANDOMIZE_REPLICA_READ, 1);
  const char *key = key_on(memc, 1);
  for (int i = 0; i < 3; i++) raw_set(servers[i], key, text("%d", i));
  unsigned seen = 0;
  for (int i = 0; i < 60; i++) seen |= 1u << atoi(get_text(memc, key));
  CHECK_EQ(seen, 06);
}

PROTOCOL_TEST_IF(losing_every_copy_is_an_error_and_not_a_miss, protocol->extended) {
  for (operation op = OP_GET; op <= OP_MGET; op++) {
    memcached_st *memc = CLIENT_OF(server_down(), server_down());
    SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 1);
    CHECK_RC(perform(memc, op, STR("key")), CONNECTION_FAILURE);
  }
}
