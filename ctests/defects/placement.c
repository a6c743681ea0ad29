/* Placement with no servers, with many, by bucket and at random. */
#include "support.h"

TEST(without_servers_every_key_is_at_zero) {
  memcached_st *memc = new_client();
  for (int distribution = 0; distribution < MEMCACHED_DISTRIBUTION_CONSISTENT_MAX; distribution++) {
    SET_BEHAVIOR(memc, DISTRIBUTION, distribution);
    CHECK_EQ(memcached_generate_hash(memc, STR("key")), 0);
  }
}

TEST(a_ring_has_no_limit_on_servers) {
  enum { SERVERS = 300 };
  for (int weighted = 0; weighted < 2; weighted++) {
    memcached_st *memc = new_client();
    SET_BEHAVIOR(memc, KETAMA_WEIGHTED, weighted);
    for (int i = 0; i < SERVERS; i++) CHECK_OK(memcached_server_add(memc, text("node-%d", i), 0));
    CHECK_EQ(memcached_server_count(memc), SERVERS);
    const char *key = key_on(memc, SERVERS - 1);
    CHECK_STR(memcached_server_name(memcached_server_by_key(memc, STR(key), NULL)), "node-299");
  }
}

PROTOCOL_TEST(the_programs_random_sequence_is_left_alone) {
  memcached_st *memc = CLIENT_OF(server_start(), server_start());
  srandom(7);
  long first = random();
  srandom(7);
  SET_BEHAVIOR(memc, DISTRIBUTION, MEMCACHED_DISTRIBUTION_RANDOM);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 1);
  SET_BEHAVIOR(memc, RANDOMIZE_REPLICA_READ, 1);
  CHECK_GET_RC(memc, "key", NOTFOUND);
  CHECK_EQ(random(), first);
}

static memcached_st *bucketed_client(void) {
  memcached_st *memc = add_named_servers(new_client(), 1);
  CHECK_OK(memcached_bucket_set(memc, (uint32_t[]){2, 2, 1, 2}, NULL, 4, 0));
  return memc;
}

TEST(a_bucket_map_that_outlives_its_servers) {
  memcached_st *memc = bucketed_client();
  const char *before = describe_placement(memc);
  memcached_servers_reset(memc);
  CHECK_OK(memcached_server_add(memc, "alpha", 0));
  CHECK_OK(memcached_server_add(memc, "beta", 0));
  CHECK_STR(describe_placement(memc), before);
  CHECK_RC(set_text(memc, key_on(memc, 2), "value"), NO_SERVERS);
}

TEST(a_clone_keeps_the_bucket_map) {
  memcached_st *source = bucketed_client();
  CHECK_STR(describe_placement(managed(memcached_clone(NULL, source))), describe_placement(source));
}

TEST(the_distribution_hash_reads_back) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_behavior_set_key_hash(memc, MEMCACHED_HASH_CRC));
  CHECK_OK(memcached_behavior_set_distribution_hash(memc, MEMCACHED_HASH_MURMUR));
  CHECK_EQ(memcached_behavior_get_distribution_hash(memc), MEMCACHED_HASH_MURMUR);
}

TEST(server_by_key_reports_success) {
  memcached_return_t code = MEMCACHED_FAILURE;
  CHECK(memcached_server_by_key(add_named_servers(new_client(), 1), STR("key"), &code));
  CHECK_OK(code);
}

TEST(a_position_beyond_the_servers) {
  memcached_st *memc = new_client();
  CHECK(!memcached_server_instance_by_position(memc, 0));
  CHECK(!memcached_server_instance_by_position(add_named_servers(memc, 1), 3));
  CHECK(!memcached_server_instance_by_position(memc, UINT32_MAX));
}
