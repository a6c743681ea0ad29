/* Custom allocators: installing them, and which memory comes from them. */
#include "support.h"

typedef struct {
  memcached_malloc_fn allocate;
  memcached_free_fn release;
  memcached_realloc_fn resize;
  memcached_calloc_fn allocate_zeroed;
} allocator_set;

static allocator_set allocators_of(const memcached_st *memc) {
  allocator_set set;
  memcached_get_memory_allocators(memc, &set.allocate, &set.release, &set.resize,
                                  &set.allocate_zeroed);
  return set;
}

TEST(all_four_or_none) {
  tracker *allocator = new_tracker();
  memcached_st *memc = tracked_client(allocator);
  CHECK_EQ(allocator->requests, 0);
  allocator_set custom = allocators_of(memc), standard = allocators_of(new_client());
  CHECK_RC(memcached_set_memory_allocators(memc, custom.allocate, custom.release, NULL,
                                           custom.allocate_zeroed, NULL),
           INVALID_ARGUMENTS);
  CHECK(memcached_get_memory_allocators_context(memc) == allocator);
  CHECK(custom.allocate != standard.allocate);
  CHECK_OK(memcached_set_memory_allocators(memc, NULL, NULL, NULL, NULL, NULL));
  CHECK(allocators_of(memc).allocate == standard.allocate);
}

TEST(the_defaults_are_interchangeable_with_libc) {
  memcached_st *memc = new_client();
  allocator_set standard = allocators_of(memc);
  char *block = standard.resize(memc, standard.allocate_zeroed(memc, 2, 4, NULL), 64, NULL);
  CHECK_BYTES(block, 8, zeroed(8), 8);
  free(block);
  free(standard.allocate(memc, 8, NULL));
  standard.release(memc, malloc(8), NULL);
}

static void check_owned_and_release(memcached_st *memc, void *block) {
  CHECK(tracker_owns(memcached_get_memory_allocators_context(memc), block));
  release_value(memc, block);
}

PROTOCOL_TEST(values_come_from_the_allocator) {
  memcached_st *memc = add_server(tracked_client(new_tracker()), server_start());
  CHECK_OK(set_text(memc, "key", "value"));
  check_owned_and_release(memc, memcached_get(memc, STR("key"), NULL, NULL, NULL));
  CHECK_OK(MGET(memc, "key", "key"));
  check_owned_and_release(memc, memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL));
  memcached_result_st *result = memcached_fetch_result(memc, NULL, NULL);
  CHECK(tracker_owns(memcached_get_memory_allocators_context(memc), result));
  check_owned_and_release(memc, memcached_result_take_value(result));
  memcached_result_free(result);
}

PROTOCOL_TEST(statistics_are_single_blocks) {
  memcached_st *memc = add_server(tracked_client(new_tracker()), server_start());
  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(memc, NULL, &code);
  CHECK_OK(code);
  check_owned_and_release(memc, memcached_stat_get_keys(memc, stats, &code));
  check_owned_and_release(memc, memcached_analyze(memc, stats, &code));
  char *from_libc = defer(free, memcached_stat_get_value(memc, stats, "threads", &code));
  CHECK(!tracker_owns(memcached_get_memory_allocators_context(memc), from_libc));
  CHECK_STR(from_libc, "1");
  check_owned_and_release(memc, stats);
}

PROTOCOL_TEST(clones_inherit_it) {
  memcached_st *source = add_server(tracked_client(new_tracker()), server_start());
  memcached_st *copy = managed(memcached_clone(NULL, source));
  CHECK_OK(set_text(copy, "key", "value"));
  check_owned_and_release(source, memcached_get(copy, STR("key"), NULL, NULL, NULL));
}

PROTOCOL_TEST(buffers_shrink_after_a_large_value) {
  tracker *allocator = new_tracker();
  memcached_st *memc = add_server(tracked_client(allocator), server_start());
  const char *large = repeated('x', 1000000);
  CHECK_OK(set_text(memc, "large", large));
  CHECK_GET(memc, "large", large);
  CHECK_GET_RC(memc, "small", NOTFOUND);
  CHECK_BETWEEN(allocator->live_bytes, 0, 300000);
}
