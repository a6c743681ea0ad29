/* A hash function of the caller's that does not return. */
#include "escape.h"

static test_server *servers[3];
static memcached_server_distribution_t distribution;
static memcached_st *copy;

static uint32_t escaping_hash(const char *key, size_t length, void *context) {
  CHECK(context == servers);
  escape_if_due();
  return libhashkit_fnv1a_32(key, length) * 2654435761u;
}

static memcached_st *handle_of_first(uint32_t count) {
  memcached_st *memc = use_protocol(memcached_create(NULL));
  hashkit_st *kit = hashkit_create(NULL);
  CHECK_EQ(hashkit_set_custom_function(kit, escaping_hash, servers), HASHKIT_SUCCESS);
  CHECK_OK(memcached_set_hashkit(memc, kit));
  hashkit_free(kit);
  CHECK_OK(memcached_behavior_set_distribution(memc, distribution));
  for (uint32_t i = 0; i < count; i++) add_server(memc, servers[i]);
  return memc;
}

static memcached_st *open_handle(void) { return handle_of_first(2); }

static void drop_copy(void) {
  memcached_free(copy);
  copy = NULL;
}

static void close_handle(memcached_st *memc) {
  drop_copy();
  memcached_free(memc);
}

/* A half-built ring would send keys elsewhere than a handle that was never disturbed. */
static void check_placement(memcached_st *memc) {
  fetch_the_rest(memc);
  memcached_st *undisturbed = handle_of_first(memcached_server_count(memc));
  CHECK_STR(describe_placement(memc), describe_placement(undisturbed));
  memcached_free(undisturbed);
}

static void escape_from_each_hash(memcached_server_distribution_t chosen, handle_action action) {
  distribution = chosen;
  for (size_t i = 0; i < COUNT(servers); i++) servers[i] = stock(server_start());
  escape_at_each_chance((escape_plan){open_handle, action, check_placement, close_handle});
}

static void use_keys(memcached_st *memc) {
  memcached_return_t code;
  CHECK_OK(MGET(memc, "red", "green", "blue"));
  CHECK_STR(fetch_all(memc, NULL), "blue=333 green=22 red=1");
  CHECK_OK(set_text(memc, "red", "1"));
  CHECK_GET(memc, "green", "22");
  CHECK_RC(perform_by_key(memc, OP_DELETE, STR("group"), STR("absent")), NOTFOUND);
  CHECK(memcached_server_by_key(memc, STR("red"), &code) ==
        instance_at(memc, memcached_generate_hash(memc, STR("red"))));
}

PROTOCOL_TEST(modula) { escape_from_each_hash(MEMCACHED_DISTRIBUTION_MODULA, use_keys); }
TEST(a_ring) { escape_from_each_hash(MEMCACHED_DISTRIBUTION_CONSISTENT, use_keys); }

static void add_third_server(memcached_st *memc) {
  if (memcached_server_count(memc) < 3) add_server(memc, servers[2]);
  CHECK_GET(memc, "green", "22");
}

TEST(adding_a_server) {
  escape_from_each_hash(MEMCACHED_DISTRIBUTION_CONSISTENT, add_third_server);
}

static void use_a_clone(memcached_st *memc) {
  drop_copy();
  CHECK((copy = memcached_clone(NULL, memc)));
  CHECK_GET(copy, "green", "22");
}

TEST(cloning) { escape_from_each_hash(MEMCACHED_DISTRIBUTION_CONSISTENT, use_a_clone); }

static void digest(memcached_st *memc) {
  CHECK_EQ(hashkit_digest(memcached_get_hashkit(memc), STR("red")),
           libhashkit_fnv1a_32(STR("red")) * 2654435761u);
}

TEST(the_hashkit_itself) { escape_from_each_hash(MEMCACHED_DISTRIBUTION_MODULA, digest); }

#ifdef LIBMEMCACHED_RS
static void use_batches(memcached_st *memc) {
  const char *keys[] = {"one", "two", "six"};
  const size_t lengths[] = {3, 3, 3};
  memcached_return_t codes[3];
  CHECK_OK(memcached_mset(memc, keys, lengths, keys, lengths, 3, 0, NULL, codes));
  CHECK_OK(memcached_mdelete(memc, keys, lengths, 3, codes));
  for (int i = 0; i < 3; i++) CHECK_OK(codes[i]);
}

PROTOCOL_TEST(batches) { escape_from_each_hash(MEMCACHED_DISTRIBUTION_MODULA, use_batches); }
#endif
