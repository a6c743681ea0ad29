/* Discovery, counters and the log, together with the options for outages. */
#include "client_stats.h"
#include "cluster.h"
#include "log_lines.h"

#define ALL_OPTIONS "--KEEP-CONNECTIONS=2 --CALL-TIMEOUT=20000 --CIRCUIT-BREAKER --FAILOVER"

/* Kept connections outlast their handles on purpose, and the runner would take them for leaks. */
static void in_own_process(void (*scenario)(void)) {
  pid_t child = fork_dependent();
  if (child) {
    CHECK_EQ(wait_for_exit(child), 0);
    return;
  }
  scenario();
  run_deferred();
  exit(EXIT_SUCCESS);
}

/* A handle that lives for one call, as on a web page. Returns how many servers it had. */
static uint32_t serve_page(const memcached_st *model) {
  memcached_st *page = memcached_clone(NULL, model);
  CHECK_GET(page, "red", "1");
  uint32_t count = memcached_server_count(page);
  memcached_free(page);
  return count;
}

static void keep_connections_across_a_change(void) {
  cluster *fleet = cluster_start(2, "a");
  for (int i = 0; i < 2; i++) stock(fleet->nodes[i]);
  memcached_st *model = discovering(fleet->endpoint, EVERY_SECOND " --KEEP-CONNECTIONS=2");
  int64_t before = raw_stat(node(fleet, 'a'), "total_connections");
  CHECK_EQ(serve_page(model), 1);
  announce(fleet, 2, "ab");
  CHECK_EVENTUALLY(serve_page(model) == 2);
  /* The other one is raw_stat's own. */
  CHECK_EQ(raw_stat(node(fleet, 'a'), "total_connections"), before + 2);
  CHECK_EQ(counter(model, node(fleet, 'a'), "connects"), 1);
}

PROTOCOL_TEST(pages_share_a_members_connection) {
  in_own_process(keep_connections_across_a_change);
}

static void move_a_name_with_a_kept_connection(void) {
  cluster *fleet = cluster_start(1, "a");
  in_port_t port = stock(node(fleet, 'a'))->port;
  raw_set(SERVER_START(.arguments = text("--listen=127.0.0.2:%d", port)), "red", "moved");
  memcached_st *model = discovering(fleet->endpoint, EVERY_SECOND " --KEEP-CONNECTIONS=2");
  memcached_st *witness = used(managed(memcached_clone(NULL, model)));
  serve_page(model);
  endpoint_announce(fleet->endpoint, 2, text("a.test|127.0.0.2|%d", port));
  CHECK_EVENTUALLY(!strcmp(get_text(witness, "red"), "moved"));
  CHECK_GET(model, "red", "moved");
}

TEST(a_kept_connection_does_not_follow_a_name_to_another_address) {
  in_own_process(move_a_name_with_a_kept_connection);
}

TEST(the_call_timeout_bounds_the_wait_for_the_first_list) {
  cluster *fleet = cluster_start(1, "a");
  stock(node(fleet, 'a'));
  endpoint_hold(fleet->endpoint);
  memcached_st *memc = discovering(fleet->endpoint, "--CALL-TIMEOUT=200 --POLL-TIMEOUT=600000");
  CHECK_GET_RC(memc, "red", TIMEOUT);
  announce(fleet, 1, "a");
  CHECK_EVENTUALLY(!strcmp(get_text(memc, "red"), "1"));
}

TEST(an_open_circuit_stays_open_across_a_change) {
  cluster *fleet = cluster_start(2, "a");
  const char *options = EVERY_SECOND " --CIRCUIT-BREAKER --RETRY-TIMEOUT=1000 " TO_LOG_FILE;
  server_stop(node(fleet, 'a'));
  memcached_st *memc = discovering(fleet->endpoint, options);
  fail_to_connect(memc);
  server_restart(node(fleet, 'a'));
  announce(fleet, 2, "ba");
  CHECK_COMES_TO_LIST(memc, members(fleet, "ba"));

  memcached_st *page = discovering(fleet->endpoint, options);
  CHECK_OK(set_text(page, key_on(memc, 0), "value"));
  CHECK_RC(set_text(page, key_on(memc, 1), "value"), SERVER_TEMPORARILY_DISABLED);
  CHECK_STR(client_stat(page, node(fleet, 'a'), "state"), "down");
  CHECK_OCCURS(logged(), text("server=%s event=server_down", members(fleet, "a")), 1);
}

TEST(the_circuit_breakers_probe_is_no_request) {
  test_server *server = server_down();
  memcached_st *memc = polling_client("--CIRCUIT-BREAKER --RETRY-TIMEOUT=1 " TO_LOG_FILE);
  fail_to_connect(add_server(memc, server));
  uint64_t before = counter(memc, server, "requests");
  server_restart(server);
  CHECK_EVENTUALLY(set_text(memc, "key", "value") == MEMCACHED_SUCCESS);
  CHECK_EQ(counter(memc, server, "requests"), before + 1);
  CHECK_STR(client_stat(memc, server, "state"), "up");
  CHECK_OCCURS(logged(), event_at(server, "server_down"), 1);
  CHECK_OCCURS(logged(), event_at(server, "server_up"), 1);
}

PROTOCOL_TEST(failover_bridges_the_time_until_the_list_changes) {
  cluster *fleet = cluster_start(3, "ab");
  memcached_st *memc = used(discovering(fleet->endpoint, "--DISCOVERY-INTERVAL=3600 --FAILOVER"));
  const char *key = key_on(memc, 0);
  server_stop(node(fleet, 'a'));
  CHECK_OK(set_text(memc, key, "fallback"));
  CHECK_STR(raw_get(node(fleet, 'b'), key), "fallback");
  announce(fleet, 2, "cb");
  CHECK_EVENTUALLY(set_text(memc, key, "value") == MEMCACHED_SUCCESS &&
                   !strcmp(describe_servers(memc), members(fleet, "cb")));
  check_reaches(memc, fleet, "cb");
}

/* The record of what was written in a server's absence must follow the server, not its position. */
TEST(failover_brings_no_old_value_back_across_a_change) {
  cluster *fleet = cluster_start(2, "ab");
  memcached_st *memc = used(discovering(
      fleet->endpoint, EVERY_SECOND " --FAILOVER --KETAMA --RETRY-TIMEOUT=1"));
  const char *key = key_on(memc, 0);
  server_stop(node(fleet, 'a'));
  CHECK_OK(set_text(memc, key, "new"));
  server_restart(node(fleet, 'a'));
  raw_set(node(fleet, 'a'), key, "old");
  announce(fleet, 2, "ba");
  CHECK_COMES_TO_LIST(memc, members(fleet, "ba"));
  CHECK_EVENTUALLY((CHECK(strcmp(get_text(memc, key), "old")), !raw_get(node(fleet, 'a'), key)));
}

PROTOCOL_TEST(a_former_primary_that_is_the_fallback_shows_nothing_old) {
  cluster *fleet = cluster_start(2, "a");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND " --FAILOVER"));
  announce(fleet, 2, "ab");
  CHECK_COMES_TO_LIST(memc, members(fleet, "ab"));
  const char *key = key_on(memc, 1);
  raw_set(node(fleet, 'a'), key, "from when it was the primary");
  server_stop(node(fleet, 'b'));
  CHECK_GET_RC(memc, key, NOTFOUND);
  CHECK_OK(set_text(memc, key, "new"));
  CHECK_GET(memc, key, "new");
}

TEST(a_cas_number_fails_on_a_replica_that_has_become_the_primary) {
  cluster *fleet = cluster_start(2, "ab");
  memcached_st *memc = used(discovering(
      fleet->endpoint, EVERY_SECOND " --FAILOVER --NUMBER-OF-REPLICAS=1 --SUPPORT-CAS"));
  const char *key = key_on(memc, 1);
  raw_set(node(fleet, 'b'), "another", "puts its numbers one ahead");
  CHECK_OK(set_text(memc, key, "first"));
  CHECK_GET(memc, key, "first");
  uint64_t number = memc->result.item_cas;
  CHECK_OK(set_text(memc, key, "second"));
  announce(fleet, 2, "a");
  CHECK_COMES_TO_LIST(memc, members(fleet, "a"));
  CHECK_RC(memcached_cas(memc, STR(key), STR("third"), 0, 0, number), DATA_EXISTS);
  CHECK_GET(memc, key, "second");
  CHECK_OK(memcached_cas(memc, STR(key), STR("third"), 0, 0, memc->result.item_cas));
}

TEST(a_leases_number_works_under_failover_and_discovery) {
  NEEDS_META();
  memcached_st *memc = discovering(cluster_start(2, "ab")->endpoint, "--FAILOVER");
  memcached_lease_t lease;
  CHECK_RC(memcached_get_or_lease(memc, STR("key"), 10, 0, &memc->result, &lease), NOTFOUND);
  CHECK_OK(memcached_cas(memc, STR("key"), STR("value"), 0, 0, memc->result.item_cas));
}

static void follow_with_all_options(void) {
  cluster *fleet = cluster_start(4, "ab");
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND " " ALL_OPTIONS);
  check_reaches(memc, fleet, "ab");
  announce(fleet, 2, "abcd");
  check_follows(memc, fleet, "abcd");
  server_stop(node(fleet, 'c'));
  CHECK_OK(set_text(memc, key_on(memc, 2), "value"));
  announce(fleet, 3, "da");
  check_follows(memc, fleet, "da");
}

PROTOCOL_TEST(all_options_together) { in_own_process(follow_with_all_options); }
