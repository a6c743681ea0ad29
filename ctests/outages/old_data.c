/* --FAILOVER must bring no old data back. */
#include "pair.h"

#include <sys/resource.h>

PROTOCOL_TEST(each_write_that_the_primary_missed_removes_its_item) {
  server_pair pair = start_separable_pair(REPLICATED);
  FOR_EACH_OPERATION(op) {
    CHECK_OK(set_text(lasting_page(pair.options), pair.key, "5"));
    cut_off(pair.primary);
    CHECK_CODE(page_perform(pair.options, op, pair.key), code_if_present(op));
    reconnect(pair.primary);
    CHECK_PAGE(pair.options, pair.key, five_after(op) ? five_after(op) : miss());
    if (is_lookup(op)) CHECK_STR(raw_get(pair.primary, pair.key), "5");
    if (op == OP_TOUCH) CHECK_STR(raw_get(pair.primary, pair.key), NULL);
  }
}

PROTOCOL_TEST(no_operation_meets_the_old_item) {
  server_pair pair = start_separable_pair("");
  FOR_EACH_OPERATION(op) {
    raw_set(pair.primary, pair.key, "5");
    cut_off(pair.primary);
    CHECK_RC(page_perform(pair.options, OP_DELETE, pair.key), NOTFOUND);
    reconnect(pair.primary);
    CHECK_CODE(page_perform(pair.options, op, pair.key), code_if_missing(op));
  }
}

PROTOCOL_TEST(batches_and_unconfirmed_modes_leave_marks_too) {
  server_pair pair = start_separable_pair("");
  const char *modes[] = {"", "--NOREPLY", "--BUFFER-REQUESTS"};
  for (size_t i = 0; i < 3 * COUNT(modes); i++) {
    check_context("%s, write %zu", modes[i / 3], i % 3);
    raw_set(pair.primary, pair.key, "old");
    cut_off(pair.primary);
    memcached_st *memc = lasting_page(text("%s %s", pair.options, modes[i / 3]));
    CHECK(memcached_success(i % 3 == 0   ? set_text(memc, pair.key, "new")
                            : i % 3 == 1 ? mset_one(memc, pair.key, "new", 0)
                                         : mdelete_one(memc, pair.key)));
    reconnect(pair.primary);
    CHECK_PAGE(pair.options, pair.key, miss());
  }
}

PROTOCOL_TEST(a_replica_that_missed_a_write_is_cleaned_too) {
  server_pair pair = start_pair(REPLICATED);
  server_stop(pair.other);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  return_with(pair.other, pair.key, "old");
  server_restart(pair.primary);
  CHECK_PAGE(pair.options, pair.key, miss());
}

PROTOCOL_TEST(a_write_that_no_server_took_leaves_a_mark) {
  for (int replicas = 0; replicas < 2; replicas++) {
    server_pair pair = start_pair(text("--NUMBER-OF-REPLICAS=%d", replicas));
    server_stop(pair.primary);
    server_stop(pair.other);
    CHECK_RC(page_perform(pair.options, OP_DELETE, pair.key), CONNECTION_FAILURE);
    return_with(pair.primary, pair.key, "old");
    server_restart(pair.other);
    if (replicas) raw_set(pair.other, pair.key, "old");
    CHECK_PAGE(pair.options, pair.key, miss());
  }
}

PROTOCOL_TEST(an_unanswered_write_is_removed_after_it_lands) {
  server_pair pair = start_pair(waiting(REPLICATED " --SERVER-TIMEOUT-LIMIT=1", PATIENCE_MS));
  memcached_st *memc = lasting_page(pair.options);
  CHECK_OK(set_text(memc, pair.key, "first"));
  server_freeze(pair.primary);
  CHECK_OK(set_text(memc, pair.key, "second"));
  CHECK_OK(set_text(memc, pair.key, "third"));
  server_thaw(pair.primary);
  CHECK_EVENTUALLY(raw_holds(pair.primary, pair.key, "second"));
  CHECK_PAGE(pair.options, pair.key, "third");
}

PROTOCOL_TEST(an_unanswered_count_is_not_counted_twice) {
  server_pair pair = start_pair(waiting(REPLICATED, PATIENCE_MS));
  memcached_st *memc = lasting_page(pair.options);
  uint64_t number;
  CHECK_OK(set_text(memc, pair.key, "5"));
  server_freeze(pair.primary);
  CHECK_OK(memcached_increment(memc, STR(pair.key), 1, &number));
  CHECK_EQ(number, 6);
  server_thaw(pair.primary);
  CHECK_EVENTUALLY(raw_holds(pair.primary, pair.key, "6"));
  CHECK_OK(memcached_increment(lasting_page(pair.options), STR(pair.key), 1, &number));
  CHECK_EQ(number, 7);
  CHECK_PAGE(pair.options, pair.key, "7");
}

PROTOCOL_TEST(a_removal_that_fails_leaves_the_mark) {
  server_pair pair = start_separable_pair("");
  cut_off(pair.primary);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  reconnect(pair.primary);
  server_freeze(pair.primary);
  CHECK_PAGE(waiting(pair.options, PATIENCE_MS), pair.key, "7");
  return_with(pair.primary, pair.key, "old");
  CHECK_PAGE(pair.options, pair.key, miss());
}

TEST(a_removal_that_is_refused_keeps_the_key_unread) {
  test_server *primary = MOCK_START({.hang_up = true}, {.reply = "SERVER_ERROR busy\r\n"},
                                 {.reply = "VALUE key-0 0 3\r\nold\r\nEND\r\n"});
  const char *options = waiting(options_for(primary, "--FAILOVER"), PATIENCE_MS);
  CHECK(memcached_failed(page_perform(options, OP_APPEND, "key-0")));
  for (int i = 0; i < 2; i++) CHECK(strcmp(page_get(options, "key-0"), "old"));
  CHECK_CONTAINS(mock_received(primary, NULL), "delete key-0");
}

PROTOCOL_TEST(a_second_outage_shows_nothing_of_the_first) {
  server_pair pair = start_separable_pair("");
  for (int deleting = 0; deleting < 2; deleting++) {
    operation op = deleting ? OP_DELETE : OP_SET;
    cut_off(pair.primary);
    CHECK_OK(set_text(lasting_page(pair.options), pair.key, "old"));
    reconnect(pair.primary);
    CHECK_CODE(page_perform(pair.options, op, pair.key), code_if_missing(op));
    cut_off(pair.primary);
    CHECK_PAGE(pair.options, pair.key, miss());
    reconnect(pair.primary);
  }
}

TEST(a_fallback_that_was_away_itself_shows_nothing_old) {
  test_server *servers[] = {server_down(), server_start(), server_start()};
  const char *options = "--FAILOVER";
  for (int i = 2; i >= 0; i--) options = options_for(servers[i], options);
  const char *key = key_on(lasting_page(options), 0);
  CHECK_OK(set_text(lasting_page(options), key, "first"));
  int first = raw_get(servers[1], key) ? 1 : 2;
  server_stop(servers[first]);
  CHECK_OK(set_text(lasting_page(options), key, "second"));
  return_with(servers[first], key, "first");
  CHECK(strcmp(page_get(options, key), "first"));
  CHECK_OK(set_text(lasting_page(options), key, "third"));
  server_stop(servers[first]);
  CHECK_PAGE(options, key, miss());
}

/* Each of the two handles knows the primary's state for itself. */
PROTOCOL_TEST(handles_that_disagree_about_the_primary_agree_about_the_key) {
  server_pair pair = start_separable_pair("");
  memcached_st *connected = lasting_page(pair.options), *cut = lasting_page(pair.options);
  CHECK_OK(set_text(connected, pair.key, "first"));
  cut_off(pair.primary);
  CHECK_OK(set_text(cut, pair.key, "second"));
  CHECK(strcmp(get_text(connected, pair.key), "first"));
  CHECK_OK(set_text(connected, pair.key, "third"));
  CHECK(strcmp(get_text(cut, pair.key), "second"));
  CHECK_GET(connected, pair.key, "third");
  reconnect(pair.primary);
}

TEST(marks_hold_across_namespaces_groups_and_protocols) {
  NEEDS_META();
  server_pair pair = start_separable_pair("");
  const char *spaced = text("%s --NAMESPACE=\"shop:\" --BINARY-PROTOCOL", pair.options);
  memcached_st *memc = lasting_page(spaced);
  const char *grouped = key_like(memc, "grouped", 1), *unprintable = key_like(memc, "a b\r\n", 0);
  CHECK_OK(memcached_set_by_key(memc, STR(pair.key), STR(grouped), STR("old"), 0, 0));
  CHECK_OK(set_text(memc, unprintable, "old"));
  raw_set(pair.primary, grouped, "untouched");
  cut_off(pair.primary);
  memc = lasting_page(spaced);
  CHECK_OK(perform_by_key(memc, OP_SET, STR(pair.key), STR(grouped)));
  CHECK_OK(set_text(memc, unprintable, "new"));
  reconnect(pair.primary);
  CHECK_RC(perform_by_key(lasting_page(pair.options), OP_GET, STR(pair.key),
                          STR(text("shop:%s", grouped))),
           NOTFOUND);
  CHECK_PAGE(spaced, unprintable, miss());
  CHECK_STR(raw_get(pair.primary, text("shop:%s", grouped)), NULL);
  CHECK_STR(raw_get(pair.primary, grouped), "untouched");
}

TEST(a_key_is_removed_only_once) {
  server_pair pair = start_separable_pair("");
  cut_off(pair.primary);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  reconnect(pair.primary);
  CHECK_PAGE(pair.options, pair.key, miss());
  raw_set(pair.primary, pair.key, "another's");
  CHECK_PAGE(pair.options, pair.key, "another's");
}

/* Fresh servers count alike, so the two items have the same number. */
PROTOCOL_TEST(a_cas_number_works_only_on_its_own_copy) {
  NEEDS_META();
  server_pair pair = start_separable_pair(REPLICATED " --SUPPORT-CAS");
  raw_set(pair.primary, pair.key, "on the primary");
  raw_set(pair.other, pair.key, "elsewhere");
  CHECK_EQ(raw_cas(pair.primary, pair.key), raw_cas(pair.other, pair.key));
  uint64_t of_primary = cas_number(lasting_page(pair.options), pair.key);
  CHECK_EQ(of_primary, raw_cas(pair.primary, pair.key));
  cut_off(pair.primary);
  memcached_st *cut = lasting_page(pair.options);
  uint64_t of_other = cas_number(cut, pair.key);
  reconnect(pair.primary);

  memcached_st *on_primary = lasting_page(pair.options);
  CHECK_RC(memcached_cas(on_primary, STR(pair.key), STR("swapped"), 0, 0, of_other), DATA_EXISTS);
  CHECK_STR(raw_get(pair.primary, pair.key), "on the primary");
  CHECK_RC(memcached_cas(cut, STR(pair.key), STR("swapped"), 0, 0, of_primary), DATA_EXISTS);
  CHECK_STR(raw_get(pair.other, pair.key), "elsewhere");
  CHECK_OK(memcached_cas(cut, STR(pair.key), STR("swapped"), 0, 0, of_other));
  CHECK_PAGE(pair.options, pair.key, "swapped");
}

PROTOCOL_TEST(a_swap_reaches_every_copy_and_succeeds_once) {
  server_pair pair = start_pair(REPLICATED " --SUPPORT-CAS");
  memcached_st *memc = lasting_page(pair.options);
  raw_set(pair.other, "another", "puts the servers' numbers out of step");
  for (int primary_is_empty = 0; primary_is_empty < 2; primary_is_empty++) {
    CHECK_OK(set_text(memc, pair.key, "old"));
    if (primary_is_empty) raw_ask(pair.primary, text("delete %s\r\n", pair.key));
    uint64_t number = cas_number(memc, pair.key);
    CHECK_OK(memcached_cas(memc, STR(pair.key), STR("new"), 0, 0, number));
    CHECK_RC(memcached_cas(memc, STR(pair.key), STR("again"), 0, 0, number), DATA_EXISTS);
    CHECK_STR(raw_get(pair.other, pair.key), "new");
    CHECK_GET(memc, pair.key, "new");
  }
}

/* memcached drops the old item when it refuses a set, and the replica must not then supply it. */
PROTOCOL_TEST(a_set_that_is_too_large_leaves_no_old_copy) {
  enum { TOO_LARGE = 1100000 };
  server_pair pair = start_pair(REPLICATED);
  memcached_st *memc = lasting_page(pair.options);
  CHECK_OK(set_text(memc, pair.key, "old"));
  CHECK_RC(memcached_set(memc, STR(pair.key), zeroed(TOO_LARGE), TOO_LARGE, 0, 0), E2BIG);
  const char *on_primary = raw_get(pair.primary, pair.key);
  CHECK_GET(memc, pair.key, on_primary ? on_primary : miss());
}

TEST(a_replica_that_refuses_a_write_keeps_no_old_copy) {
  enum { LARGE = 1100000 };
  test_server *roomy = SERVER_START(.arguments = "-I 2m"), *tight = server_start();
  memcached_st *memc =
      lasting_page(options_for(roomy, options_for(tight, "--FAILOVER " REPLICATED)));
  const char *key = key_on(memc, 0);
  CHECK_OK(set_text(memc, key, "old"));
  CHECK_OK(memcached_append(memc, STR(key), zeroed(LARGE), LARGE, 0, 0));
  server_stop(roomy);
  CHECK_GET_RC(memc, key, NOTFOUND);
}

/* With no descriptor to be had, nothing leaves the process, and so nothing has become old. */
TEST(a_call_that_reaches_no_server_removes_nothing) {
  if (under_valgrind() || under_emulation()) skip("needs the limit on descriptors");
  server_pair pair = start_pair(REPLICATED);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  memcached_st *toucher = lasting_page(pair.options), *adder = lasting_page(pair.options);
  struct rlimit usual;
  CHECK(!getrlimit(RLIMIT_NOFILE, &usual));
  CHECK(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){3, usual.rlim_max}));
  memcached_return_t touched = perform(toucher, OP_TOUCH, STR(pair.key));
  memcached_return_t added = perform(adder, OP_ADD, STR(pair.key));
  CHECK(!setrlimit(RLIMIT_NOFILE, &usual));
  CHECK_RC(touched, ERRNO);
  CHECK_RC(added, ERRNO);
  CHECK_PAGE(pair.options, pair.key, "7");
}

PROTOCOL_TEST_IF(no_copy_outlives_an_item_that_is_marked_stale, !protocol->binary) {
  NEEDS_META();
  server_pair pair = start_pair(REPLICATED);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  CHECK_OK(memcached_mark_stale(lasting_page(pair.options), STR(pair.key), 1000));
  CHECK_STR(raw_get(pair.primary, pair.key), "7");
  CHECK_STR(raw_get(pair.other, pair.key), NULL);
}

static bool is_over;

static void *write_to_the_dead(void *memc) {
  while (!__atomic_load_n(&is_over, __ATOMIC_SEQ_CST)) memcached_set(memc, STR("key"), STR("1"), 0, 0);
  return NULL;
}

TEST(a_child_has_the_marks_although_a_thread_was_adding_one) {
  if (under_valgrind() || under_emulation()) skip("a fork must meet the thread at full speed");
  server_pair pair = start_separable_pair("");
  cut_off(pair.primary);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  reconnect(pair.primary);
  pthread_t writer = start_thread(
      write_to_the_dead, lasting_page(options_for(server_down(), "--FAILOVER --RETRY-TIMEOUT=1000")));
  memcached_st *memc = lasting_page(pair.options);
  for (int i = 0; i < 100; i++) {
    raw_set(pair.primary, pair.key, "old");
    pid_t child = fork_dependent();
    if (!child) _exit(memcached_exist(memc, STR(pair.key)));
    CHECK_EQ(wait_for_exit(child), MEMCACHED_NOTFOUND);
  }
  __atomic_store_n(&is_over, true, __ATOMIC_SEQ_CST);
  join_thread(writer);
}

TEST(other_keys_go_along_with_a_request_on_an_open_connection) {
  server_pair pair = start_separable_pair("");
  raw_set(pair.primary, pair.key, "old");
  cut_off(pair.primary);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  reconnect(pair.primary);
  memcached_st *memc = lasting_page(pair.options);
  for (int i = 0; i < 2; i++) CHECK_GET_RC(memc, key_like(memc, "another", 0), NOTFOUND);
  CHECK_STR(raw_get(pair.primary, pair.key), NULL);
}
