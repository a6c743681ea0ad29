/* C may pass any integer for an enum, and a callback may return any. */
#include "support.h"

#include <limits.h>

/* Beyond every enum, and valid again if cut to 8 or 16 bits or read as signed. */
static const int strays[] = {100, 256, 999, 2000, 65537, INT_MAX, INT_MIN, -1};

#define FOR_EACH_STRAY(stray)                                                                      \
  for (int index = 0, stray; index < (int) COUNT(strays) &&                                        \
                             (check_context("%d", stray = strays[index]), true);                   \
       index++)

TEST(behaviors) {
  memcached_st *memc = add_named_servers(new_client(), 1);
  memcached_pool_st *pool = managed_pool(memc, 1, 1);
  const char *before = describe_handle(memc);
  CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_MAX, 1), INVALID_ARGUMENTS);
  CHECK_EQ(GET_BEHAVIOR(memc, MAX), 0);
  FOR_EACH_STRAY(stray) {
    CHECK_RC(memcached_behavior_set(memc, stray, 1), INVALID_ARGUMENTS);
    CHECK_EQ(memcached_behavior_get(memc, stray), 0);
    CHECK_RC(memcached_pool_behavior_set(pool, stray, 1), INVALID_ARGUMENTS);
    uint64_t value = 0;
    memcached_pool_behavior_get(pool, stray, &value);
    CHECK_EQ(value, 0);
  }
  CHECK_STR(describe_handle(memc), before);
}

TEST(distributions_and_hashes_change_no_placement) {
  memcached_st *memc = add_named_servers(new_client(), 1);
  const char *before = describe_handle(memc);
  FOR_EACH_STRAY(stray) {
    CHECK_RC(memcached_behavior_set_distribution(memc, stray), INVALID_ARGUMENTS);
    CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_DISTRIBUTION, stray),
             INVALID_ARGUMENTS);
    /* As in 1.1.4, these report success and keep the function. */
    CHECK_OK(memcached_behavior_set_key_hash(memc, stray));
    CHECK_OK(memcached_behavior_set_distribution_hash(memc, stray));
    CHECK_STR(describe_handle(memc), before);
  }
}

TEST(hash_algorithms) {
  hashkit_st kit;
  CHECK_EQ(hashkit_set_function(hashkit_create(&kit), HASHKIT_HASH_CRC), HASHKIT_SUCCESS);
  FOR_EACH_STRAY(stray) {
    CHECK(!libhashkit_has_algorithm(stray));
    CHECK_EQ(libhashkit_digest(STR("key"), stray), 1);
    CHECK_EQ(memcached_generate_hash_value(STR("key"), stray), 1);
    CHECK_EQ(hashkit_set_function(&kit, stray), HASHKIT_SUCCESS);
    CHECK_EQ(hashkit_set_distribution_function(&kit, stray), HASHKIT_SUCCESS);
    CHECK_EQ(hashkit_get_function(&kit), HASHKIT_HASH_CRC);
    CHECK_EQ(hashkit_get_distribution_function(&kit), HASHKIT_HASH_DEFAULT);
    CHECK(hashkit_failed(hashkit_set_encryption_format(&kit, stray)));
  }
  hashkit_free(&kit);
}

TEST(names) {
  FOR_EACH_STRAY(stray) {
    CHECK_STR(memcached_strerror(NULL, stray), "INVALID memcached_return_t");
    CHECK_STR(hashkit_strerror(NULL, stray), "INVALID hashkit_return_t");
    CHECK_STR(libmemcached_string_behavior(stray), "INVALID memcached_behavior_t");
    CHECK_STR(libmemcached_string_distribution(stray), "INVALID memcached_server_distribution_t");
    CHECK_STR(libmemcached_string_hash(stray), "INVALID");
    CHECK_STR(libhashkit_string_hash(stray), "INVALID");
  }
}

static memcached_return_t verdict;

static memcached_return_t on_cleanup(const memcached_st *memc) { return memc ? verdict : 0; }

TEST(callback_slots) {
  memcached_st *memc = new_client();
  FOR_EACH_STRAY(stray) {
    memcached_return_t code = MEMCACHED_SUCCESS;
    memcached_callback_set(memc, stray, (void *) on_cleanup);
    CHECK(!memcached_callback_get(memc, stray, &code));
    CHECK(memcached_failed(code));
  }
  for (memcached_callback_t slot = 0; slot < 4; slot++)
    CHECK(!memcached_callback_get(memc, slot, NULL));
}

static memcached_return_t on_miss(const memcached_st *memc, const char *key, size_t length,
                                  memcached_result_st *result) {
  CHECK(memc);
  CHECK_OK(memcached_result_set_value(result, key, length));
  return verdict;
}

static memcached_return_t on_result(const memcached_st *memc, memcached_result_st *result,
                                    void *seen) {
  collect_result(memc, result, seen);
  return verdict;
}

static memcached_return_t on_server(const memcached_st *memc, const memcached_instance_st *server,
                                    void *context) {
  CHECK(memc && server && !context);
  return verdict;
}

PROTOCOL_TEST(what_callbacks_return) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(SET_CALLBACK(memc, GET_FAILURE, on_miss));
  CHECK_OK(SET_CALLBACK(memc, CLEANUP_FUNCTION, on_cleanup));
  FOR_EACH_STRAY(stray) {
    verdict = stray;
    const char *seen = "";
    CHECK_GET_RC(memc, "key", NOTFOUND);
    CHECK_OK(MGET(memc, "red", "blue"));
    CHECK_RC(memcached_fetch_execute(memc, (memcached_execute_fn[]){on_result}, &seen, 1),
             SOME_ERRORS);
    CHECK_STR(seen, "red=1 blue=333 ");
    CHECK(*memcached_last_error_message(memc));
    CHECK_RC(memcached_server_cursor(memc, (memcached_server_fn[]){on_server}, NULL, 1),
             SOME_ERRORS);
  }
  check_in_step(memc);
}

TEST(the_type_of_a_list_entry) {
  FOR_EACH_STRAY(stray) {
    memcached_st *memc = new_client();
    memcached_server_list_st list = memcached_servers_parse("alpha:7");
    list->type = stray;
    memcached_return_t code = memcached_server_push(memc, list);
    memcached_server_list_free(list);
    CHECK_STR(describe_servers(memc), code == MEMCACHED_SUCCESS ? "alpha:7" : "");
  }
}
