/* The life of a handle: create, clone, reset and free. */
#include "support.h"

static const char busy_options[] =
    "--DISTRIBUTION=consistent --SERVER=alpha --SERVER=beta:11212/?4 --NAMESPACE=app --HASH=crc "
    "--BINARY-PROTOCOL --POLL-TIMEOUT=123 --NUMBER-OF-REPLICAS=1 --SUPPORT-CAS --NOREPLY";

TEST(sizes_match_what_old_binaries_reserve) {
  if (sizeof(void *) != 8) skip("the sizes are those of 64-bit Linux");
  CHECK_EQ(sizeof(memcached_st), 696);
  CHECK_EQ(sizeof(memcached_result_st), 352);
  CHECK_EQ(sizeof(hashkit_st), 48);
}

PROTOCOL_TEST(in_the_callers_memory) {
  struct {
    memcached_st memc;
    char canary[8];
  } storage;
  memset(&storage, 0xa5, sizeof storage);
  test_server *server = server_start();
  for (int round = 0; round < 2; round++) {
    CHECK(memcached_create(&storage.memc) == &storage.memc);
    CHECK_OK(set_text(add_server(use_protocol(&storage.memc), server), "key", "value"));
    CHECK_GET(&storage.memc, "key", "value");
    memcached_free(&storage.memc);
  }
  CHECK_BYTES(storage.canary, 8, repeated('\xa5', 8), 8);
}

TEST(clone_copies_settings_and_outlives_its_source) {
  memcached_st *source = memcached(STR(busy_options));
  memcached_set_user_data(source, source);
  const char *expected = describe_handle(source);
  memcached_st *on_heap = managed(memcached_clone(NULL, source));
  memcached_st *in_place = zeroed(sizeof *in_place);
  CHECK(managed(memcached_clone(in_place, source)) == in_place);
  CHECK(memcached_get_user_data(on_heap) == source);
  memcached_free(source);
  CHECK_STR(describe_handle(on_heap), expected);
  CHECK_STR(describe_handle(in_place), expected);
}

TEST(clone_of_nothing_is_a_new_handle) {
  CHECK_STR(describe_handle(managed(memcached_clone(NULL, NULL))), describe_handle(new_client()));
}

PROTOCOL_TEST(clone_starts_without_history) {
  test_server *server = server_down();
  memcached_st *source = client_of(server);
  CHECK_RC(set_text(source, "key", "value"), CONNECTION_FAILURE);
  server_restart(server);
  memcached_st *copy = managed(memcached_clone(NULL, source));
  CHECK_EQ(memcached_query_id(copy), 1);
  CHECK_OK(memcached_last_error(copy));
  CHECK(!memcached_server_get_last_disconnect(copy));
  CHECK_OK(set_text(copy, "key", "value"));
}

PROTOCOL_TEST(clone_has_its_own_connection) {
  memcached_st *source = client_of(server_start());
  CHECK_OK(set_text(source, "a", "1"));
  CHECK_OK(MGET(source, "a"));
  CHECK_OK(set_text(managed(memcached_clone(NULL, source)), "b", "2"));
  CHECK_STR(fetch_all(source, NULL), "a=1");
}

TEST(reset_keeps_only_the_query_id) {
  memcached_st *memc = configured(busy_options);
  memcached_set_user_data(memc, memc);
  memcached_quit(memc);
  uint64_t query_id = memcached_query_id(memc);
  CHECK_OK(memcached_reset(memc));
  CHECK_STR(describe_handle(memc), describe_handle(new_client()));
  CHECK(!memcached_get_user_data(memc));
  CHECK_EQ(memcached_query_id(memc), query_id);
  CHECK_OK(set_text(add_server(memc, server_start()), "key", "value"));
}

TEST(user_data) {
  int first, second;
  memcached_st *memc = new_client();
  CHECK(!memcached_set_user_data(memc, &first));
  CHECK(memcached_callback_get(memc, MEMCACHED_CALLBACK_USER_DATA, NULL) == &first);
  CHECK_OK(memcached_callback_set(memc, MEMCACHED_CALLBACK_USER_DATA, &second));
  CHECK(memcached_set_user_data(memc, NULL) == &second);
}

PROTOCOL_TEST(quit_closes_and_the_next_call_reconnects) {
  memcached_st *memc = client_of(server_start());
  int unconnected = open_descriptor_count();
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_EQ(open_descriptor_count(), unconnected + 1);
  memcached_quit(memc);
  CHECK_EQ(open_descriptor_count(), unconnected);
  CHECK_GET(memc, "key", "value");
}

PROTOCOL_TEST(query_id_counts_calls) {
  memcached_st *memc = client_of(server_start());
  uint64_t expected = 1;
  FOR_EACH_OPERATION(op) {
    CHECK_EQ(memcached_query_id(memc), expected++);
    perform(memc, op, STR("key"));
  }
  CHECK_OK(memcached_flush_buffers(memc));
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 9000);
  CHECK_EQ(memcached_query_id(memc), expected);
  CHECK_OK(memcached_version(memc));
  memcached_quit(memc);
  CHECK_EQ(memcached_query_id(memc), expected + 2);
}
