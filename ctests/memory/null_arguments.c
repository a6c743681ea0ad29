/* NULL for a pointer. Where libmemcached 1.1.4 survives it, the result is the same as there. */
#include "support.h"

#define CHECK_INVALID(call) CHECK_RC(call, INVALID_ARGUMENTS)

/* For a call that returns a pointer and reports through `code`. */
#define CHECK_NULL_AND_INVALID(call)                                                               \
  do {                                                                                             \
    memcached_return_t code = MEMCACHED_SUCCESS;                                                   \
    CHECK(!call);                                                                                  \
    CHECK_INVALID(code);                                                                           \
  } while (0)

static const char *const keys[] = {"red"};
static const size_t lengths[] = {3};
static memcached_execute_fn collector = collect_result;

TEST(no_handle_for_an_operation) {
  for (operation op = OP_SET; op < OP_COUNT; op++) {
    check_context("%s", operation_name(op));
    CHECK_INVALID(perform(NULL, op, STR("key")));
    CHECK_INVALID(perform_by_key(NULL, op, STR("group"), STR("key")));
  }
  CHECK_INVALID(memcached_mget_execute(NULL, keys, lengths, 1, &collector, NULL, 1));
  CHECK_INVALID(
      memcached_mget_execute_by_key(NULL, STR("g"), keys, lengths, 1, &collector, NULL, 1));
  CHECK_INVALID(memcached_fetch_execute(NULL, &collector, NULL, 1));
  CHECK_NULL_AND_INVALID(memcached_fetch_result(NULL, NULL, &code));
  CHECK_NULL_AND_INVALID(memcached_stat(NULL, NULL, &code));
  CHECK_INVALID(memcached_stat_execute(NULL, NULL, collect_stat, NULL));
  CHECK_INVALID(memcached_dump(NULL, (memcached_dump_fn[]){collect_key}, NULL, 1));
  CHECK_INVALID(memcached_flush(NULL, 0));
  CHECK_INVALID(memcached_flush_buffers(NULL));
  CHECK_INVALID(memcached_verbosity(NULL, 0));
  CHECK_INVALID(memcached_version(NULL));
  CHECK(!libmemcached_util_version_check(NULL, 1, 0, 0));
}

TEST(no_handle_for_a_setting) {
  CHECK_INVALID(memcached_behavior_set(NULL, MEMCACHED_BEHAVIOR_NOREPLY, 1));
  CHECK_EQ(memcached_behavior_get(NULL, MEMCACHED_BEHAVIOR_NOREPLY), MEMCACHED_INVALID_ARGUMENTS);
  CHECK_INVALID(memcached_behavior_set_distribution(NULL, MEMCACHED_DISTRIBUTION_MODULA));
  CHECK_EQ(memcached_behavior_get_distribution(NULL), MEMCACHED_DISTRIBUTION_CONSISTENT_MAX);
  CHECK_INVALID(memcached_behavior_set_key_hash(NULL, MEMCACHED_HASH_MD5));
  CHECK_EQ(memcached_behavior_get_key_hash(NULL), MEMCACHED_HASH_MAX);
  CHECK_INVALID(memcached_behavior_set_distribution_hash(NULL, MEMCACHED_HASH_MD5));
  CHECK_EQ(memcached_behavior_get_distribution_hash(NULL), MEMCACHED_HASH_MAX);
  CHECK_INVALID(memcached_bucket_set(NULL, (uint32_t[]){0}, NULL, 1, 0));
  CHECK_INVALID(set_namespace(NULL, "app:"));
  CHECK_NULL_AND_INVALID(memcached_callback_get(NULL, MEMCACHED_CALLBACK_USER_DATA, &code));
  CHECK_INVALID(memcached_set_encoding_key(NULL, STR("passphrase")));
  CHECK_INVALID(memcached_set_hashkit(NULL, (hashkit_st *) memcached_get_hashkit(new_client())));
  CHECK(!memcached_get_hashkit(NULL));
  CHECK_INVALID(memcached_set_memory_allocators(NULL, NULL, NULL, NULL, NULL, NULL));
  CHECK(!memcached_get_memory_allocators_context(NULL));
  CHECK(!memcached_set_user_data(NULL, &collector) && !memcached_get_user_data(NULL));
  CHECK_INVALID(memcached_reset(NULL));
}

TEST(no_handle_for_servers_and_errors) {
  CHECK_INVALID(memcached_server_add(NULL, "alpha", 1));
  CHECK_INVALID(memcached_server_add_with_weight(NULL, "alpha", 1, 1));
  CHECK_INVALID(memcached_server_add_udp(NULL, "alpha", 1));
  CHECK_INVALID(memcached_server_add_udp_with_weight(NULL, "alpha", 1, 1));
  CHECK_RC(memcached_server_add_unix_socket(NULL, "/socket"), FAILURE);
  CHECK_RC(memcached_server_add_unix_socket_with_weight(NULL, "/socket", 1), FAILURE);
  memcached_server_list_st list = memcached_servers_parse("alpha");
  CHECK_INVALID(memcached_server_push(NULL, list));
  memcached_server_list_free(list);
  CHECK_INVALID(memcached_server_cursor(NULL, NULL, NULL, 0));
  CHECK_NULL_AND_INVALID(memcached_server_by_key(NULL, STR("key"), &code));
  CHECK_EQ(memcached_generate_hash(NULL, STR("key")), UINT32_MAX);
  CHECK(!memcached_server_count(NULL) && !memcached_server_instance_by_position(NULL, 0));
  CHECK(!memcached_server_get_last_disconnect(NULL) && !memcached_query_id(NULL));
  CHECK_INVALID(memcached_last_error(NULL));
  CHECK_EQ(memcached_last_error_errno(NULL), 0);
  CHECK_STR(memcached_last_error_message(NULL), "INVALID ARGUMENTS");
  CHECK_STR(memcached_error(NULL), "INVALID ARGUMENTS");
}

TEST(no_handle_for_sasl) {
  NEEDS_SASL();
  memcached_set_sasl_callbacks(NULL, NULL);
  CHECK(!memcached_get_sasl_callbacks(NULL));
  CHECK_INVALID(memcached_set_sasl_auth_data(NULL, SASL_USER, SASL_PASSWORD));
  CHECK_INVALID(memcached_destroy_sasl_auth_data(NULL));
}

TEST(no_instance) {
  memcached_instance_next_retry(NULL, 0);
  CHECK(!memcached_server_name(NULL) && !memcached_server_error(NULL));
  CHECK(!memcached_server_port(NULL) && !memcached_server_srcport(NULL));
  CHECK_EQ(memcached_server_response_count(NULL), 0);
  CHECK_STR(memcached_server_type(NULL), "UNKNOWN");
  CHECK_INVALID(memcached_server_error_return(NULL));
  CHECK_EQ(memcached_server_major_version(NULL), 255);
  CHECK_EQ(memcached_server_minor_version(NULL), 255);
  CHECK_EQ(memcached_server_micro_version(NULL), 255);
}

TEST(no_pool) {
  memcached_return_t code;
  uint64_t value;
  CHECK(!memcached_pool(NULL, 1) && !memcached_pool_destroy(NULL));
  CHECK(!memcached_pool_pop(NULL, true, &code) && !memcached_pool_fetch(NULL, NULL, &code));
  CHECK_INVALID(memcached_pool_push(NULL, new_client()));
  CHECK_INVALID(memcached_pool_release(NULL, new_client()));
  CHECK_INVALID(memcached_pool_behavior_set(NULL, MEMCACHED_BEHAVIOR_NOREPLY, 1));
  CHECK_INVALID(memcached_pool_behavior_get(NULL, MEMCACHED_BEHAVIOR_NOREPLY, &value));
  CHECK_INVALID(memcached_pool_push(managed_pool(new_client(), 1, 1), NULL));
  CHECK_INVALID(memcached_pool_release(managed_pool(new_client(), 1, 1), NULL));
}

TEST(no_hashkit) {
  const hashkit_st *kit = memcached_get_hashkit(new_client());
  CHECK_EQ(hashkit_set_function(NULL, HASHKIT_HASH_MD5), HASHKIT_INVALID_ARGUMENT);
  CHECK_EQ(hashkit_set_custom_function(NULL, NULL, NULL), HASHKIT_INVALID_ARGUMENT);
  CHECK_EQ(hashkit_set_custom_distribution_function(NULL, NULL, NULL), HASHKIT_INVALID_ARGUMENT);
  CHECK_EQ(hashkit_get_function(NULL), HASHKIT_HASH_DEFAULT);
  CHECK_EQ(hashkit_get_distribution_function(NULL), HASHKIT_HASH_DEFAULT);
  CHECK(!hashkit_compare(NULL, kit) && !hashkit_compare(kit, NULL));
  CHECK_OK(memcached_set_hashkit(new_client(), NULL));
}

/* These return nothing: the checks are that the process lives and that the handle is untouched. */
TEST(nothing_to_act_on) {
  memcached_st *memc = add_named_servers(new_client(), 1);
  const char *before = describe_handle(memc);
  memcached_free(NULL);
  memcached_quit(NULL);
  memcached_servers_reset(NULL);
  memcached_reset_last_disconnected_server(NULL);
  memcached_error_print(NULL);
  memcached_result_free(NULL);
  memcached_stat_free(memc, NULL);
  memcached_server_free(NULL);
  memcached_server_list_free(NULL);
  memcached_server_error_reset(NULL);
  memcached_get_memory_allocators(NULL, NULL, NULL, NULL, NULL);
  memcached_get_memory_allocators(memc, NULL, NULL, NULL, NULL);
  hashkit_string_free(NULL);
  CHECK_OK(memcached_server_push(memc, NULL));
  CHECK_EQ(memcached_server_list_count(NULL), 0);
  CHECK_STR(describe_handle(memc), before);
}

PROTOCOL_TEST(outputs_that_nobody_wants) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_increment(memc, STR("green"), 5, NULL));
  CHECK_OK(memcached_increment_by_key(memc, NULL, 0, STR("green"), 5, NULL));
  CHECK_OK(memcached_decrement(memc, STR("green"), 1, NULL));
  CHECK_OK(memcached_decrement_by_key(memc, NULL, 0, STR("green"), 1, NULL));
  CHECK_STR(defer(free, memcached_get(memc, STR("green"), NULL, NULL, NULL)), "30");
  CHECK(!memcached_get_by_key(memc, NULL, 0, STR("absent"), NULL, NULL, NULL));
  if (protocol->extended) {
    CHECK_OK(memcached_increment_with_initial(memc, STR("new"), 1, 5, 0, NULL));
    CHECK_OK(memcached_decrement_with_initial_by_key(memc, NULL, 0, STR("new"), 1, 5, 0, NULL));
    CHECK_GET(memc, "new", "4");
  }

  memcached_stat_st *stats = defer(free, memcached_stat(memc, NULL, NULL));
  CHECK_STR(defer(free, memcached_stat_get_value(memc, stats, "threads", NULL)), "1");
  CHECK_STR(*(char **) defer(free, memcached_stat_get_keys(memc, NULL, NULL)), "pid");
  CHECK(defer(free, memcached_analyze(memc, stats, NULL)));
  CHECK(libmemcached_util_ping(server->host, server->port, NULL));
  CHECK_EQ(libmemcached_util_getpid(server->host, server->port, NULL), server->pid);
  CHECK(libmemcached_util_flush(server->host, server->port, NULL));
}

PROTOCOL_TEST(inputs_that_are_missing) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  memcached_stat_st stats = {0};
  CHECK_RC(memcached_mget(memc, NULL, lengths, 1), BAD_KEY_PROVIDED);
  CHECK_RC(memcached_mget(memc, keys, NULL, 1), BAD_KEY_PROVIDED);
  CHECK_OK(memcached_stat_execute(memc, NULL, NULL, NULL));
  CHECK_RC(memcached_fetch_execute(memc, NULL, NULL, 1), NOTFOUND);
  CHECK_OK(memcached_stat_servername(NULL, NULL, server->host, server->port));
  CHECK_OK(memcached_stat_servername(&stats, NULL, NULL, server->port));
  CHECK_EQ(stats.pid, server->pid);
  CHECK_NULL_AND_INVALID(memcached_stat_get_value(memc, NULL, "pid", &code));
  CHECK(!memcached_stat_get_keys(NULL, &stats, NULL));
  CHECK(!memcached_analyze(NULL, &stats, NULL) && !memcached_analyze(memc, NULL, NULL));
  CHECK_INVALID(memcached_bucket_set(memc, NULL, NULL, 1, 0));
  CHECK_INVALID(memcached_server_add_unix_socket(memc, NULL));
  CHECK_INVALID(libmemcached_check_configuration(NULL, 1, NULL, 0));
  CHECK(!memcached(NULL, 1));
  CHECK_STR(describe_servers(memc), text("%s:%d", server->host, server->port));
  check_in_step(memc);
}

TEST(a_result_without_a_handle) {
  memcached_result_st *result = memcached_result_create(NULL, NULL);
  CHECK(result && !memcached_result_length(result));
  memcached_result_free(result);
}

/* The rest ends the process under 1.1.4. */

PROTOCOL_TEST(a_length_without_its_bytes) {
  memcached_st *memc = client_of(stock(server_start()));
  FOR_EACH_OPERATION(op) CHECK(memcached_failed(perform(memc, op, NULL, 3)));
  CHECK(memcached_failed(memcached_set(memc, STR("red"), NULL, 3, 0, 0)));
  check_in_step(memc);
}

PROTOCOL_TEST(a_count_without_its_callbacks) {
  memcached_st *memc = client_of(stock(server_start()));
  CHECK_OK(MGET(memc, "red"));
  memcached_fetch_execute(memc, NULL, NULL, 1);
  memcached_mget_execute(memc, keys, lengths, 1, NULL, NULL, 1);
  memcached_fetch_execute(memc, (memcached_execute_fn[]){NULL}, NULL, 1);
  memcached_dump(memc, NULL, NULL, 1);
  memcached_server_cursor(memc, NULL, NULL, 1);
  check_in_step(memc);
}

TEST(no_handle_elsewhere) {
  memcached_autoeject(NULL);
  CHECK_NULL_AND_INVALID(memcached_fetch(NULL, NULL, NULL, NULL, NULL, &code));
  CHECK(memcached_failed(memcached_push(NULL, new_client())));
  CHECK(!memcached_pool_create(NULL, 1, 1));
  CHECK_INVALID(memcached_pool_behavior_get(managed_pool(new_client(), 1, 1),
                                            MEMCACHED_BEHAVIOR_NOREPLY, NULL));
}

TEST(no_object) {
  memcached_analyze_free(NULL);
  memcached_result_reset(NULL);
  memcached_result_set_flags(NULL, 1);
  memcached_result_set_expiration(NULL, 1);
  CHECK(memcached_failed(memcached_result_set_value(NULL, STR("value"))));
  CHECK(!memcached_result_key_length(NULL) && !memcached_result_length(NULL));
  CHECK(!memcached_result_flags(NULL) && !memcached_result_cas(NULL));
  CHECK(!memcached_result_value(NULL) && !memcached_result_take_value(NULL));
  hashkit_free(NULL);
  CHECK(!hashkit_key(NULL, STR("passphrase")));
  CHECK(!hashkit_encrypt(NULL, STR("value")) && !hashkit_decrypt(NULL, STR("0123456789abcdef")));
  CHECK(!hashkit_string_length(NULL) && !hashkit_string_c_str(NULL));
  CHECK_EQ(hashkit_set_distribution_function(NULL, HASHKIT_HASH_MD5), HASHKIT_INVALID_ARGUMENT);
}
