/* Which server a key belongs to. No digit here may change: deployed data sits where they say. */
#include "support.h"

#define MODULA "201011201011"
#define KETAMA "102100012211"
#define KETAMA_HEAVY_GAMMA "102222222222"
#define WEIGHTED "002102112021"

#define CHECK_PLACEMENT(memc, digits) CHECK_STR(describe_placement(memc), digits)

static memcached_st *placed_by(memcached_behavior_t behavior, uint64_t value, uint32_t weight) {
  memcached_st *memc = new_client();
  CHECK_OK(memcached_behavior_set(memc, behavior, value));
  return add_named_servers(memc, weight);
}

#define PLACED_BY(name, value, weight) placed_by(MEMCACHED_BEHAVIOR_##name, value, weight)

TEST(modula_ignores_weights) {
  CHECK_PLACEMENT(add_named_servers(new_client(), 1), MODULA);
  CHECK_PLACEMENT(add_named_servers(new_client(), 3), MODULA);
}

TEST(rings) {
  CHECK_PLACEMENT(PLACED_BY(KETAMA, 1, 1), KETAMA);
  CHECK_PLACEMENT(PLACED_BY(KETAMA, 1, 3), KETAMA_HEAVY_GAMMA);
  CHECK_PLACEMENT(PLACED_BY(KETAMA_WEIGHTED, 0, 1), KETAMA);
  CHECK_PLACEMENT(PLACED_BY(KETAMA_WEIGHTED, 1, 1), WEIGHTED);
  CHECK_PLACEMENT(PLACED_BY(KETAMA_WEIGHTED, 1, 3), "222122212021");
  CHECK_PLACEMENT(PLACED_BY(DISTRIBUTION, MEMCACHED_DISTRIBUTION_CONSISTENT, 1), KETAMA);
  CHECK_PLACEMENT(PLACED_BY(DISTRIBUTION, MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA_SPY, 1),
                  "201211202101");
  CHECK_PLACEMENT(PLACED_BY(DISTRIBUTION, MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA_SPY, 3),
                  "100112112212");
}

TEST(the_distribution_hash_moves_no_key) {
  memcached_st *memc = PLACED_BY(KETAMA_HASH, MEMCACHED_HASH_CRC, 1);
  SET_BEHAVIOR(memc, KETAMA, 1);
  CHECK_PLACEMENT(memc, KETAMA);
}

TEST(a_new_key_hash_leaves_the_ring_until_the_next_rebuild) {
  memcached_st *hash_first = PLACED_BY(HASH, MEMCACHED_HASH_MD5, 1);
  SET_BEHAVIOR(hash_first, KETAMA, 1);
  memcached_st *ring_first = PLACED_BY(KETAMA, 1, 1);
  SET_BEHAVIOR(ring_first, HASH, MEMCACHED_HASH_MD5);
  CHECK(strcmp(describe_placement(ring_first), describe_placement(hash_first)));
  SET_BEHAVIOR(ring_first, SORT_HOSTS, 0);
  CHECK_PLACEMENT(ring_first, describe_placement(hash_first));
}

TEST(a_clone_is_weighted_only_if_a_weight_exceeds_one) {
  memcached_st *copy = managed(memcached_clone(NULL, PLACED_BY(KETAMA_WEIGHTED, 1, 1)));
  memcached_st *unweighted = PLACED_BY(HASH, MEMCACHED_HASH_MD5, 1);
  SET_BEHAVIOR(unweighted, KETAMA, 1);
  CHECK_PLACEMENT(copy, describe_placement(unweighted));

  memcached_st *weights_first = add_named_servers(new_client(), 3);
  SET_BEHAVIOR(weights_first, KETAMA, 1);
  CHECK_PLACEMENT(weights_first, KETAMA);
  CHECK_PLACEMENT(managed(memcached_clone(NULL, weights_first)), KETAMA_HEAVY_GAMMA);
}

TEST(weights_arrive_through_lists_and_options) {
  memcached_st *memc = new_client();
  SET_BEHAVIOR(memc, KETAMA, 1);
  memcached_server_list_st list = memcached_servers_parse("alpha,beta:11212,gamma:11211:3");
  CHECK_OK(memcached_server_push(memc, list));
  memcached_server_list_free(list);
  CHECK_PLACEMENT(memc, KETAMA_HEAVY_GAMMA);
  CHECK_PLACEMENT(
      configured("--DISTRIBUTION=consistent --SERVER=alpha --SERVER=beta:11212 --SERVER=gamma/?3"),
      KETAMA_HEAVY_GAMMA);
}

TEST(sorting_changes_positions_for_good) {
  memcached_st *memc = configured("--SERVER=gamma --SERVER=beta:2 --SERVER=beta:1");
  SET_BEHAVIOR(memc, SORT_HOSTS, 1);
  CHECK_OK(memcached_server_add(memc, "alpha", 9));
  SET_BEHAVIOR(memc, SORT_HOSTS, 0);
  CHECK_STR(describe_servers(memc), "alpha:9 beta:1 beta:2 gamma:11211");
}

TEST(virtual_buckets) {
  memcached_st *memc = add_named_servers(new_client(), 1);
  uint32_t map[] = {2, 0, 1, 1}, copy[COUNT(map)];
  CHECK_OK(memcached_bucket_set(memc, memcpy(copy, map, sizeof map), NULL, COUNT(map), 0));
  memset(copy, 0, sizeof copy);
  CHECK_EQ(GET_BEHAVIOR(memc, DISTRIBUTION), MEMCACHED_DISTRIBUTION_VIRTUAL_BUCKET);
  for (int i = 0; i < 50; i++) {
    const char *key = text("%d", i);
    CHECK_EQ(memcached_generate_hash(memc, STR(key)), map[libhashkit_one_at_a_time(STR(key)) & 3]);
  }
}

TEST(random_reaches_every_server) {
  memcached_st *memc = PLACED_BY(DISTRIBUTION, MEMCACHED_DISTRIBUTION_RANDOM, 1);
  unsigned seen = 0;
  for (int i = 0; i < 200; i++) seen |= 1u << memcached_generate_hash(memc, STR("same"));
  CHECK_EQ(seen, 07);
}

TEST(the_namespace_is_hashed_only_on_request) {
  memcached_st *memc = add_named_servers(new_client(), 1);
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_PLACEMENT(memc, MODULA);
  SET_BEHAVIOR(memc, HASH_WITH_PREFIX_KEY, 1);
  for (int i = 0; i < 20; i++)
    CHECK_EQ(memcached_generate_hash(memc, STR(text("%d", i))),
             libhashkit_one_at_a_time(STR(text("app:%d", i))) % 3);
}

PROTOCOL_TEST(keys_are_stored_where_they_hash) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  SET_BEHAVIOR(memc, KETAMA_WEIGHTED, 1);
  for (uint32_t home = 0; home < 3; home++) {
    const char *key = key_on(memc, home);
    CHECK_OK(set_text(memc, key, "here"));
    CHECK_EQ(memcached_server_port(memcached_server_by_key(memc, STR(key), NULL)),
             servers[home]->port);
    for (uint32_t i = 0; i < 3; i++) CHECK_STR(raw_get(servers[i], key), i == home ? "here" : NULL);
  }
}

PROTOCOL_TEST(the_group_key_picks_the_server) {
  test_server *server = server_start();
  memcached_st *memc = CLIENT_OF(server_down(), server);
  const char *key = key_on(memc, 0), *group = key_on(memc, 1);
  FOR_EACH_OPERATION(op) {
    raw_set(server, key, "1");
    CHECK_CODE(perform_by_key(memc, op, STR(group), STR(key)), code_if_present(op));
  }
}
