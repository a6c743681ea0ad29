/* On each server the meta commands either all work, or are all refused before a value is sent. */
#include "dialect.h"
#include "installed_server.h"
#include "support.h"

#define META_TEST(name) PROTOCOL_TEST_IF(name, protocol->extended && !protocol->binary)
#define COMMAND_AS_VALUE "flush_all"

static const meta_dialect early_dialects[] = {META_UNKNOWN, META_OF_1_5_22, META_OF_1_6_9};

/* A refusal may pause the server, and a paused server would hide the next call's own code. */
static memcached_st *afresh(memcached_st *memc) {
  memcached_quit(memc);
  return memc;
}

static memcached_return_t take_lease(memcached_st *memc, const char *key,
                                     memcached_lease_t *lease) {
  memcached_result_st result;
  memcached_result_create(memc, &result);
  memcached_return_t code = memcached_get_or_lease(memc, STR(key), 10, 0, &result, lease);
  memcached_result_free(&result);
  return code;
}

static void check_leases_are_refused(memcached_st *memc) {
  CHECK_RC(take_lease(afresh(memc), "absent", &(memcached_lease_t){0}), NOT_SUPPORTED);
  CHECK_RC(memcached_mark_stale(afresh(memc), STR("red"), 10), NOT_SUPPORTED);
}

static void check_all_is_refused(const test_server *server) {
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, META_PROTOCOL, 1);
  for (operation op = OP_SET; op < OP_COUNT; op++) {
    check_context("%s", operation_name(op));
    CHECK_RC(perform(afresh(memc), op, STR("red")), NOT_SUPPORTED);
    CHECK_RC(perform_by_key(afresh(memc), op, STR("group"), STR("two words")), NOT_SUPPORTED);
  }
  check_context("other calls");
  check_leases_are_refused(memc);
  CHECK_RC(set_text(afresh(memc), "note", COMMAND_AS_VALUE), NOT_SUPPORTED);
  CHECK_CONTAINS(memcached_last_error_message(memc), "meta");
  CHECK_RC(memcached_lock_acquire(afresh(memc), STR("lock"), 10, 0, 0, &(memcached_lock_st){0}),
           NOT_SUPPORTED);

  const char *key = "red", *value = COMMAND_AS_VALUE;
  size_t key_length = strlen(key), length = strlen(value);
  memcached_return_t code;
  CHECK_RC(memcached_mset(afresh(memc), &key, &key_length, &value, &length, 1, 0, NULL, &code),
           SOME_ERRORS);
  CHECK_RC(code, NOT_SUPPORTED);
  CHECK_RC(memcached_mdelete(afresh(memc), &key, &key_length, 1, &code), SOME_ERRORS);
  CHECK_RC(code, NOT_SUPPORTED);
  CHECK_RC(memcached_mgat(afresh(memc), &key, &key_length, 1, 10), NOT_SUPPORTED);

  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_RC(set_text(afresh(memc), "note", COMMAND_AS_VALUE), NOT_SUPPORTED);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  CHECK_RC(set_text(afresh(memc), "note", COMMAND_AS_VALUE), NOT_SUPPORTED);
  check_in_step(client_of(server));
}

TEST(a_meta_handle_sends_an_early_server_nothing_of_the_callers) {
  for (size_t i = 0; i < COUNT(early_dialects); i++) {
    test_server *server = stock(DIALECT_START(.meta = early_dialects[i]));
    check_all_is_refused(server);
    CHECK(!strstr(mock_received(server, NULL), COMMAND_AS_VALUE));
    CHECK(!strstr(mock_received(server, NULL), "note"));
  }
}

static void check_text_goes_on_without_leases(const test_server *server) {
  memcached_st *memc = client_of(server);
  check_leases_are_refused(memc);
  check_in_step(memc);
  CHECK_RC(take_lease(memc, "red", &(memcached_lease_t){0}), NOT_SUPPORTED);
  check_in_step(memc);
  CHECK(!raw_get(server, "absent"));
}

TEST(a_text_handle_has_no_leases_on_an_early_server) {
  for (size_t i = 0; i < COUNT(early_dialects); i++) {
    check_context("dialect %d", early_dialects[i]);
    check_text_goes_on_without_leases(stock(DIALECT_START(.meta = early_dialects[i])));
  }
}

TEST(a_real_early_server) {
  if (installed_server_has_meta()) skip("this memcached has today's meta");
  test_server *server = stock(server_start());
  check_all_is_refused(server);
  check_text_goes_on_without_leases(server);
  CHECK_EQ(raw_stat(server, "cmd_flush"), 0);
}

META_TEST(a_replica_on_an_early_server_is_sent_no_value) {
  test_server *early = stock(DIALECT_START(.meta = META_OF_1_6_9)), *current = server_start();
  memcached_st *memc = CLIENT_OF(current, early);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 1);
  CHECK_OK(set_text(memc, key_on(memc, 0), COMMAND_AS_VALUE));
  memcached_quit(memc);
  CHECK_STR(raw_get(early, "red"), "1");
  CHECK(!strstr(mock_received(early, NULL), COMMAND_AS_VALUE));
}

META_TEST(the_probe_leaves_nothing_behind) {
  test_server *server = server_start();
  CHECK_GET_RC(client_of(server), "key", NOTFOUND);
  CHECK_EQ(raw_stat(server, "total_items"), 0);
}

static void check_every_operation(const test_server *server) {
  memcached_st *memc = client_of(server);
  FOR_EACH_OPERATION(op) {
    raw_set(server, "present", "1");
    CHECK_CODE(perform(memc, op, STR("present")), code_if_present(op));
    CHECK_CODE(perform(memc, op, STR(operation_name(op))), code_if_missing(op));
  }
  uint32_t flags;
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  CHECK_OK(memcached_set(memc, STR("flagged"), STR("value"), 0, 77));
  CHECK_STR(defer(free, memcached_get(memc, STR("flagged"), NULL, &flags, NULL)), "value");
  CHECK_EQ(flags, 77);

  memcached_return_t codes[2];
  const char *keys[] = {"flagged", "none"};
  CHECK_OK(memcached_mdelete(memc, keys, (size_t[]){7, 4}, 2, codes));
  CHECK_OK(codes[0]);
  CHECK_RC(codes[1], NOTFOUND);

  memcached_lease_t lease;
  CHECK_RC(take_lease(memc, "leased", &lease), NOTFOUND);
  CHECK_EQ(lease, MEMCACHED_LEASE_WON);
  CHECK_OK(memcached_mark_stale(memc, STR("leased"), 10));
  CHECK_RC(memcached_mark_stale(memc, STR("none"), 10), NOTFOUND);

  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_OK(memcached_delete(memc, STR("none"), 0));
  check_in_step(memc);
}

PROTOCOL_TEST_IF(replies_spaced_as_before_1_6_18, !protocol->binary) {
  check_every_operation(stock(DIALECT_START(.version = "1.6.10", .pads_deletes = true)));
}

PROTOCOL_TEST_IF(flags_in_another_order, !protocol->binary) {
  check_every_operation(stock(DIALECT_START(.reverses_flags = true)));
}

PROTOCOL_TEST_IF(verify_key_covers_the_namespace, !protocol->binary) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, VERIFY_KEY, 1);
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_RC(set_namespace(memc, "my app:"), BAD_KEY_PROVIDED);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_STR(raw_get(server, "app:key"), "value");
}
