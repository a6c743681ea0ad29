/* What a release's headers compiled into programs still holds: the sizes and fields of structs,
 * the numbers of constants, and the functions. */
#include "support.h"

/* A struct in the program's own memory, between two fences that the library must leave alone. */
enum { FENCE = 256 };

static void *fenced(size_t size) { return repeated('#', FENCE + size + FENCE) + FENCE; }

static void check_fences(const void *object, size_t size) {
  CHECK_BYTES((const char *) object - FENCE, FENCE, repeated('#', FENCE), FENCE);
  CHECK_BYTES((const char *) object + size, FENCE, repeated('#', FENCE), FENCE);
}

PROTOCOL_TEST(structs_in_the_programs_memory) {
  test_server *server = stock(server_start());
  memcached_st *memc = fenced(sizeof *memc), *copy = fenced(sizeof *copy);
  memcached_result_st *result = fenced(sizeof *result);
  hashkit_st *kit = fenced(sizeof *kit);
  add_server(use_protocol(memcached_create(memc)), server);
  CHECK_EQ(hashkit_set_function(hashkit_create(kit), HASHKIT_HASH_MD5), HASHKIT_SUCCESS);
  CHECK_OK(memcached_set_hashkit(memc, kit));
  CHECK_EQ(GET_BEHAVIOR(memcached_clone(copy, memc), HASH), MEMCACHED_HASH_MD5);
  check_in_step(copy);

  const char *longest_key = repeated('k', MEMCACHED_MAX_KEY - 1);
  CHECK_OK(set_text(memc, longest_key, "value"));
  CHECK_OK(MGET(memc, longest_key));
  CHECK(memcached_fetch_result(memc, memcached_result_create(memc, result), NULL) == result);
  CHECK_STR(memcached_result_key_value(result), longest_key);

  memcached_result_free(result);
  hashkit_free(kit);
  memcached_free(copy);
  memcached_free(memc);
  check_fences(memc, sizeof *memc);
  check_fences(copy, sizeof *copy);
  check_fences(result, sizeof *result);
  check_fences(kit, sizeof *kit);
}

TEST(arrays_that_programs_index) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  memcached_stat_st *stats = memcached_stat(memc, NULL, NULL);
  for (int i = 0; i < 3; i++) {
    CHECK_EQ(stats[i].pid, servers[i]->pid);
    CHECK_STR(stats[i].version, raw_version(servers[i]));
  }
  memcached_stat_free(memc, stats);

  memcached_server_list_st list = memcached_servers_parse("alpha,beta:11212:3");
  CHECK_STR(list[1].hostname, "beta");
  CHECK(list[1].port == 11212 && list[1].weight == 3);
  memcached_server_list_free(list);
}

#define CHECK_NAMED(behavior) CHECK_STR(libmemcached_string_behavior(behavior), #behavior)

TEST(numbers_of_added_behaviours) {
  CHECK_NAMED(MEMCACHED_BEHAVIOR_META_PROTOCOL);
  CHECK_NAMED(MEMCACHED_BEHAVIOR_TLS);
  CHECK_NAMED(MEMCACHED_BEHAVIOR_TLS_VERIFY);
  CHECK_NAMED(MEMCACHED_BEHAVIOR_EXACT_CLONES);
  CHECK_NAMED(MEMCACHED_BEHAVIOR_ENCRYPTION_FORMAT);
  CHECK_EQ(GET_BEHAVIOR(configured("--ENCRYPTION-FORMAT=ECB"), ENCRYPTION_FORMAT),
           HASHKIT_ENCRYPTION_ECB);
}

PROTOCOL_TEST(batches_and_touches_through_a_pool) {
  test_server *server = server_start();
  memcached_pool_st *pool = managed_pool(client_of(server), 1, 1);
  memcached_st *memc = take_from(pool);
  const char *keys[] = {"one", "two"}, *values[] = {"1st", "2nd"};
  const size_t lengths[] = {3, 3};
  memcached_return_t codes[2];
  CHECK_OK(memcached_mset(memc, keys, lengths, values, lengths, 2, 0, (uint32_t[]){5, 6}, codes));
  CHECK_EQ(raw_flags(server, "two"), 6);
  CHECK_STR(defer(free, memcached_gat(memc, STR("one"), 1000, NULL, NULL, NULL)), "1st");
  CHECK_TTL(server, "one", 1000);
  CHECK_OK(memcached_delete(memc, STR("two"), 0));
  CHECK_OK(memcached_mdelete(memc, keys, lengths, 2, codes));
  CHECK(codes[0] == MEMCACHED_SUCCESS && codes[1] == MEMCACHED_NOTFOUND);
  CHECK_OK(memcached_pool_release(pool, memc));
}

TEST(locks) {
  memcached_st *memc = client_of(server_start());
  memcached_lock_st *lock = memset(fenced(sizeof *lock), 0, sizeof *lock);
  for (int i = 0; i < 2; i++) CHECK_OK(memcached_lock_acquire(memc, STR("lock"), 30, 0, 0, lock));
  CHECK_EQ(lock->depth, 2);
  check_fences(lock, sizeof *lock);
}

PROTOCOL_TEST_IF(leases, protocol->behavior == MEMCACHED_BEHAVIOR_META_PROTOCOL) {
  memcached_st *memc = client_of(server_start());
  memcached_result_st result;
  memcached_lease_t first, second;
  memcached_result_create(memc, &result);
  CHECK_RC(memcached_get_or_lease(memc, STR("key"), 30, 0, &result, &first), NOTFOUND);
  CHECK_RC(memcached_get_or_lease(memc, STR("key"), 30, 0, &result, &second), NOTFOUND);
  CHECK(first == MEMCACHED_LEASE_WON && second == MEMCACHED_LEASE_WAIT);
  memcached_result_free(&result);
}
