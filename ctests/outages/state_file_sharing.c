/* What one worker has learnt, the others know. */
#include "../async/loop.h"
#include "../fleets/cluster.h"
#include "state_file_workers.h"

PROTOCOL_TEST(a_missed_delete_outlives_its_worker) { check_marks_are_shared(start_host(STATE)); }

TEST(without_a_file_it_does_not) {
  server_pair pair = start_host(NULL);
  IN_WORKER(miss_a_delete(pair));
  IN_WORKER(CHECK_PAGE(pair.options, pair.key, "old"));
}

PROTOCOL_TEST(a_hung_server_costs_the_host_one_wait) {
  test_server *server = server_start();
  const char *options = sharing(options_for(server, "--CIRCUIT-BREAKER --RETRY-TIMEOUT=1000"), STATE);
  server_freeze(server);
  IN_WORKER(CHECK_PAGE_RC(waiting(options, PATIENCE_MS), "key", TIMEOUT));
  for (int i = 0; i < 3; i++)
    IN_WORKER(CHECK_PAGE_RC(waiting(options, FOR_EVER_MS), "key", SERVER_TEMPORARILY_DISABLED));
  IN_WORKER(CHECK_EQ(counter(lasting_page(options), server, "timeouts"), 1));
}

static bool one_call_worker_reads(const char *options, const char *key, const char *value) {
  pid_t worker = fork_dependent();
  if (!worker) _exit(!strcmp(page_get(options, key), value) ? 0 : 2);
  int status = wait_for_exit(worker);
  CHECK(status == 0 || status == 2);
  return status == 0;
}

TEST(workers_that_make_one_call_find_a_server_back) {
  test_server *server = server_down();
  const char *options = sharing(options_for(server, "--CIRCUIT-BREAKER --RETRY-TIMEOUT=1"), STATE);
  IN_WORKER(CHECK_PAGE_RC(options, "key", CONNECTION_FAILURE));
  return_with(server, "key", "value");
  CHECK_EVENTUALLY(one_call_worker_reads(options, "key", "value"));
}

PROTOCOL_TEST(counters_are_the_hosts) {
  test_server *server = server_start();
  const char *options = sharing(server_option(server), STATE);
  raw_set(server, "key", "value");
  for (int i = 0; i < 5; i++)
    IN_WORKER(CHECK_PAGE(options, "key", "value"); CHECK_PAGE_RC(options, "absent", NOTFOUND));
  IN_WORKER(memcached_st *memc = lasting_page(options);
            CHECK_EQ(counter(memc, server, "requests"), 10);
            CHECK_EQ(counter(memc, server, "hits"), 5);
            CHECK_EQ(counter(memc, server, "misses"), 5));
}

TEST(one_poll_serves_many_workers) {
  cluster *fleet = cluster_start(2, "ab");
  const char *options = "--DISCOVERY-INTERVAL=1000";
  for (int i = 0; i < 5; i++)
    IN_WORKER(check_reaches(discovering(fleet->endpoint, sharing(options, STATE)), fleet, "ab"));
  CHECK_EQ(endpoint_polls(fleet->endpoint), 1);
  IN_WORKER(check_reaches(discovering(fleet->endpoint, options), fleet, "ab"));
  CHECK_EQ(endpoint_polls(fleet->endpoint), 2);
}

PROTOCOL_TEST(a_returning_server_gets_its_deletes_from_another_worker) {
  enum { KEYS = 20 };
  server_pair pair = start_host(STATE);
  store_on_both(pair, pair.key, "kept");
  for (int i = 0; i < KEYS; i++) store_on_both(pair, text("gone-%d", i), "old");
  take_away(pair.primary);
  IN_WORKER(for (int i = 0; i < KEYS; i++)
                CHECK_OK(page_perform(pair.options, OP_DELETE, text("gone-%d", i))));
  put_back(pair.primary);
  CHECK_EQ(raw_stat(pair.primary, "curr_items"), KEYS + 1);
  /* Nobody asks for the deleted keys. */
  CHECK_EVENTUALLY(one_call_worker_reads(pair.options, pair.key, "kept") &&
                   raw_stat(pair.primary, "curr_items") == 1);
  CHECK_STR(raw_get(pair.primary, pair.key), "kept");
}

PROTOCOL_TEST(an_event_loop_heeds_another_workers_marks) {
  server_pair pair = start_host(STATE);
  IN_WORKER(miss_a_delete(pair));
  IN_WORKER(CHECK_RC(loop_get(async_of(lasting_page(pair.options)), pair.key).code, NOTFOUND));
}

PROTOCOL_TEST(an_event_loop_leaves_marks_for_other_workers) {
  server_pair pair = start_host(STATE);
  store_on_both(pair, pair.key, "old");
  take_away(pair.primary);
  IN_WORKER(CHECK_OK(loop_set(async_of(lasting_page(pair.options)), pair.key, "new").code));
  put_back(pair.primary);
  IN_WORKER(CHECK_PAGE(pair.options, pair.key, "new"));
}
