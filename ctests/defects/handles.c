/* Clones, pools, and a handle that is changed while in use. */
#include "support.h"

TEST(a_clone_knows_whether_a_file_was_read) {
  memcached_st *from_file = configured(file_option(STR("--NOREPLY\n")));
  memcached_st *with_namespace = configured("--NAMESPACE=app");
  CHECK_EQ(GET_BEHAVIOR(managed(memcached_clone(NULL, from_file)), LOAD_FROM_FILE), 1);
  CHECK_EQ(GET_BEHAVIOR(managed(memcached_clone(NULL, with_namespace)), LOAD_FROM_FILE), 0);
}

TEST(a_clone_goes_into_storage_that_holds_anything) {
  memcached_st *source = add_named_servers(new_client(), 1), storage;
  for (int filling = 0; filling < 256; filling++) {
    CHECK(memcached_clone(memset(&storage, filling, sizeof storage), source) == &storage);
    CHECK_EQ(memcached_server_count(&storage), 3);
    memcached_free(&storage);
  }
}

PROTOCOL_TEST(adding_servers_leaves_connections_alone) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_GET(memc, "red", "1");
  CHECK_OK(MGET(memc, "green", "blue"));
  for (int i = 0; i < 40; i++) add_server(memc, server);
  CHECK_STR(fetch_all(memc, NULL), "blue=333 green=22");
  add_server(memc, server);
  check_in_step(memc);
}

PROTOCOL_TEST(results_are_terminated) {
  memcached_st *memc = client_of(stock(server_start()));
  const char *expected[][2] = {{"green", "22"}, {"blue", "333"}, {"red", "1"}};
  memcached_result_st *result = memcached_result_create(memc, NULL);
  CHECK_OK(MGET(memc, "green", "blue", "red"));
  for (size_t i = 0; i < COUNT(expected); i++) {
    CHECK(memcached_fetch_result(memc, result, NULL));
    CHECK_STR(memcached_result_key_value(result), expected[i][0]);
    CHECK_STR(memcached_result_value(result), expected[i][1]);
  }
  memcached_result_free(result);
}

/* The tracker fails the case if it is handed NULL, the handle, or any other block not its own. */
PROTOCOL_TEST(each_block_goes_back_to_the_allocator_that_made_it) {
  tracker *first = new_tracker(), *second = new_tracker();
  memcached_st *memc = client_of(stock(server_start()));
  memcached_result_st *results[3];
  for (int stage = 0; stage < 3; stage++) {
    if (stage) CHECK_OK(install_tracker(memc, stage == 1 ? first : second));
    CHECK_OK(set_text(memc, "large", repeated('x', 50000 * (stage + 1))));
    CHECK_OK(perform(memc, OP_GET, STR("large")));
    check_in_step(memc);
    CHECK_OK(MGET(memc, "large", "red"));
    CHECK((results[stage] = memcached_fetch_result(memc, NULL, NULL)));
  }
  CHECK(tracker_owns(first, results[1]) && tracker_owns(second, results[2]));
  CHECK_OK(memcached_set_memory_allocators(memc, NULL, NULL, NULL, NULL, NULL));
  for (int stage = 0; stage < 3; stage++) memcached_result_free(results[stage]);
  check_in_step(memc);
}

PROTOCOL_TEST(a_value_comes_from_the_allocator_in_force_when_it_is_fetched) {
  tracker *allocator = new_tracker();
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_text(memc, "large", repeated('x', 200000)));
  CHECK_OK(MGET(memc, "large", "large"));
  free(memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL));
  CHECK_OK(install_tracker(memc, allocator));
  char *value = memcached_fetch(memc, NULL, NULL, NULL, NULL, NULL);
  CHECK(tracker_owns(allocator, value));
  release_value(memc, value);
}

TEST(a_pool_with_handles_out_is_not_destroyed) {
  memcached_st *master = new_client();
  memcached_pool_st *pool = memcached_pool_create(master, 2, 2);
  memcached_st *out = take_from(pool);
  CHECK(!memcached_pool_destroy(pool));
  CHECK_OK(memcached_pool_release(pool, take_from(pool)));
  CHECK_OK(memcached_pool_release(pool, out));
  CHECK(memcached_pool_destroy(pool) == master);
}

TEST(a_pool_refuses_surplus_releases) {
  memcached_pool_st *pool = managed_pool(new_client(), 2, 2);
  CHECK(memcached_failed(memcached_pool_release(pool, new_client())));
  memcached_st *first = take_from(pool), *second = take_from(pool);
  CHECK_OK(memcached_pool_release(pool, first));
  CHECK(memcached_failed(memcached_pool_release(pool, first)));
  CHECK(take_from(pool) == first);
  CHECK(!memcached_pool_fetch(pool, NULL, NULL));
  CHECK_OK(memcached_pool_release(pool, first));
  CHECK_OK(memcached_pool_release(pool, second));
}
