/* The cache is shared with others: only the caller's own flush empties a server. */
#include "batch.h"
#include "pair.h"
#include "shared_cache.h"

PROTOCOL_TEST(a_flush_that_the_primary_missed_is_reported_and_not_made_up_for) {
  server_pair pair = start_separable_pair(REPLICATED);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  cut_off(shared(pair.primary));
  CHECK(memcached_failed(memcached_flush(lasting_page(pair.options), 0)));
  reconnect(pair.primary);
  CHECK_PAGE(pair.options, pair.key, "7");
  CHECK_OK(page_perform(pair.options, OP_INCREMENT, pair.key));
  CHECK_PAGE(pair.options, pair.key, "8");
  check_unharmed(pair.primary);
  CHECK_EQ(raw_stat(pair.other, "cmd_flush"), 1);
}

PROTOCOL_TEST(no_child_repeats_its_parents_flush) {
  server_pair pair = start_separable_pair("--CIRCUIT-BREAKER");
  cut_off(shared(pair.primary));
  CHECK(memcached_failed(memcached_flush(lasting_page(pair.options), 0)));
  reconnect(pair.primary);
  for (int i = 0; i < 3; i++) {
    pid_t child = fork_dependent();
    if (!child) {
      CHECK_OK(set_text(lasting_page(pair.options), pair.key, text("%d", i)));
      exit_from_threaded_fork();
    }
    CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
    CHECK_STR(raw_get(pair.primary, pair.key), text("%d", i));
  }
  check_unharmed(pair.primary);
  CHECK_EQ(raw_stat(pair.other, "cmd_flush"), 1);
}

PROTOCOL_TEST(a_server_that_refuses_a_flush_goes_on_serving) {
  test_server *server = SERVER_START(.arguments = "--disable-flush-all");
  const char *options = options_for(server, "--FAILOVER");
  CHECK_OK(page_perform(options, OP_SET, "key"));
  CHECK(memcached_failed(memcached_flush(lasting_page(options), 0)));
  int64_t flushes = raw_stat(server, "cmd_flush");
  for (int i = 0; i < 2; i++) CHECK_PAGE(options, "key", "7");
  CHECK_EQ(raw_stat(server, "cmd_flush"), flushes);
}

PROTOCOL_TEST(a_batch_that_outlasts_its_deadline_harms_no_server) {
  test_server *servers[] = {shared(server_start()), shared(server_start())};
  const char *options =
      options_for(servers[0], options_for(servers[1], "--FAILOVER --CIRCUIT-BREAKER"));
  memcached_st *hasty = lasting_page(options), *patient = lasting_page(options);
  CHECK_GET_RC(hasty, key_on(hasty, 0), NOTFOUND);
  CHECK_GET_RC(hasty, key_on(hasty, 1), NOTFOUND);
  SET_BEHAVIOR(hasty, CALL_TIMEOUT, 5);
  CHECK(memcached_failed(set_batch(hasty, numbered_keys("late", 100000), "value")));
  for (uint32_t i = 0; i < COUNT(servers); i++) {
    CHECK_OK(set_text(patient, key_on(patient, i), "served"));
    CHECK_STR(raw_get(servers[i], key_on(patient, i)), "served");
    check_unharmed(servers[i]);
  }
}
