/* The settings of discovery, and the first list from a configuration endpoint. */
#include "../extensions/copies.h"
#include "cluster.h"

TEST(settings_read_back) {
  memcached_st *memc = new_client();
  CHECK_EQ(GET_BEHAVIOR(memc, DISCOVERY), MEMCACHED_DISCOVERY_NONE);
  CHECK_EQ(GET_BEHAVIOR(memc, DISCOVERY_INTERVAL), 60);
  SET_BEHAVIOR(memc, DISCOVERY, MEMCACHED_DISCOVERY_DNS);
  SET_BEHAVIOR(memc, DISCOVERY_INTERVAL, 5);
  CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_DISCOVERY, 99), INVALID_ARGUMENTS);
  CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_DISCOVERY_INTERVAL, 0),
           INVALID_ARGUMENTS);
  memcached_st *clone = managed(memcached_clone(NULL, memc));
  CHECK_EQ(GET_BEHAVIOR(clone, DISCOVERY), MEMCACHED_DISCOVERY_DNS);
  CHECK_EQ(GET_BEHAVIOR(clone, DISCOVERY_INTERVAL), 5);
  memcached_reset(memc);
  CHECK_EQ(GET_BEHAVIOR(memc, DISCOVERY), MEMCACHED_DISCOVERY_NONE);
}

TEST(option_words) {
  CHECK_EQ(GET_BEHAVIOR(configured("--DISCOVERY=ELASTICACHE"), DISCOVERY),
           MEMCACHED_DISCOVERY_ELASTICACHE);
  CHECK_EQ(GET_BEHAVIOR(configured("--discovery=dns"), DISCOVERY), MEMCACHED_DISCOVERY_DNS);
  CHECK_EQ(GET_BEHAVIOR(configured("--DISCOVERY=DNS --DISCOVERY=NONE"), DISCOVERY),
           MEMCACHED_DISCOVERY_NONE);
  CHECK_EQ(GET_BEHAVIOR(configured("--DISCOVERY-INTERVAL=7"), DISCOVERY_INTERVAL), 7);
  CHECK_CONTAINS(parse_error_of("--DISCOVERY=CONSUL"), "CONSUL");
  CHECK(memcached_failed(libmemcached_check_configuration(STR("--DISCOVERY-INTERVAL=0"), NULL, 0)));
}

PROTOCOL_TEST(any_operation_can_be_the_first) {
  cluster *fleet = cluster_start(1, "a");
  FOR_EACH_OPERATION(op) {
    memcached_st *memc = discovering(fleet->endpoint, "");
    CHECK_LISTS(memc, text("127.0.0.1:%d", fleet->endpoint->port));
    raw_set(node(fleet, 'a'), "present", "1");
    CHECK_CODE(perform(memc, op, STR("present")), code_if_present(op));
    CHECK_LISTS(memc, members(fleet, "a"));
  }
  CHECK_STR(mock_received(fleet->endpoint, NULL), "config get cluster\r\n");
}

PROTOCOL_TEST(so_can_a_flush_a_dump_a_batch_or_a_lock) {
  cluster *fleet = cluster_start(2, "ab");
  raw_set(node(fleet, 'b'), "key", "value");
  const char *seen = "";
  CHECK_OK(memcached_dump(discovering(fleet->endpoint, ""), (memcached_dump_fn[]){collect_key},
                          &seen, 1));
  CHECK_STR(seen, "key ");
  CHECK_OK(memcached_flush(discovering(fleet->endpoint, ""), 0));
  CHECK(!raw_get(node(fleet, 'b'), "key"));

  memcached_st *memc = used(discovering(fleet->endpoint, ""));
  const char *keys[] = {key_on(memc, 0), key_on(memc, 1)};
  const size_t lengths[] = {strlen(keys[0]), strlen(keys[1])};
  memcached_lock_st lock = {0};
  CHECK_OK(memcached_lock_acquire(discovering(fleet->endpoint, ""), STR(keys[1]), 60, 0, 1, &lock));
  CHECK(raw_get(node(fleet, 'b'), keys[1]));
  raw_set(node(fleet, 'a'), keys[0], "value");
  CHECK_OK(memcached_mdelete(discovering(fleet->endpoint, ""), keys, lengths, 2, NULL));
  CHECK(!raw_get(node(fleet, 'a'), keys[0]) && !raw_get(node(fleet, 'b'), keys[1]));
}

TEST(the_address_is_dialled_and_the_host_name_places_keys) {
  cluster *fleet = cluster_start(3, "cab");
  for (size_t i = 0; i < COUNT(distributions); i++) {
    check_context("%s", distributions[i]);
    memcached_st *memc = discovering(fleet->endpoint, distributions[i]);
    memcached_st *fixed = configured(distributions[i]);
    for (const char *letter = "cab"; *letter; letter++)
      CHECK_OK(memcached_server_add(fixed, text("%c.test", *letter), node(fleet, *letter)->port));
    check_reaches(memc, fleet, "cab");
    check_same_placement(memc, fixed);
  }
  CHECK_EQ(resolver_lookups("a.test") + resolver_lookups("b.test") + resolver_lookups("c.test"), 0);
}

TEST(a_node_without_an_address_is_looked_up) {
  cluster *fleet = cluster_start(1, "a");
  endpoint_announce(fleet->endpoint, 1, text("a.test||%d", node(fleet, 'a')->port));
  resolver_answer("a.test", "127.0.0.1");
  check_reaches(discovering(fleet->endpoint, ""), fleet, "a");
}

TEST(inner_lines_may_end_in_crlf) {
  cluster *fleet = cluster_start(2, "a");
  const char *reply = cluster_reply(text("12\r\n%s\r\n", node_entries(fleet, "ab")));
  endpoint_garble(fleet->endpoint, STR(reply));
  check_reaches(discovering(fleet->endpoint, ""), fleet, "ab");
}

/* A real memcached does not know `config`, just as the old engines do not. */
PROTOCOL_TEST(an_old_engine_keeps_the_list_under_a_key) {
  cluster *fleet = cluster_start(2, "a");
  raw_set(node(fleet, 'a'), LIST_KEY, cluster_body(1, node_entries(fleet, "ba")));
  check_reaches(discovering(node(fleet, 'a'), ""), fleet, "ba");
  memcached_st *prefixed = discovering(node(fleet, 'b'), "--NAMESPACE=\"shop:\"");
  raw_set(node(fleet, 'b'), LIST_KEY, cluster_body(1, node_entries(fleet, "a")));
  CHECK_LISTS(used(prefixed), members(fleet, "a"));
}

TEST(several_endpoints_give_the_union_in_order) {
  cluster *fleet = cluster_start(3, "ca");
  test_server *second = endpoint_start();
  endpoint_announce(second, 9, node_entries(fleet, "ab"));
  check_reaches(add_server(discovering(fleet->endpoint, ""), second), fleet, "cab");
}

TEST(servers_that_are_added_later_are_endpoints_too) {
  cluster *fleet = cluster_start(2, "a");
  test_server *second = endpoint_start();
  endpoint_announce(second, 1, node_entries(fleet, "b"));
  memcached_st *memc = add_server(polling_client("--DISCOVERY=ELASTICACHE"), fleet->endpoint);
  check_reaches(memc, fleet, "a");
  check_reaches(add_server(memc, second), fleet, "ab");
  memcached_servers_reset(memc);
  CHECK_GET_RC(memc, "key", NO_SERVERS);
  check_reaches(add_server(memc, second), fleet, "b");
}

TEST(a_thousand_handles_make_one_poll) {
  cluster *fleet = cluster_start(1, "a");
  stock(node(fleet, 'a'));
  const char *options = text("--DISCOVERY=ELASTICACHE --DISCOVERY-INTERVAL=3600 %s",
                             server_option(fleet->endpoint));
  used(polling_client(options));
  set_time_limit(120);
  for (int i = 0; i < (under_valgrind() ? 50 : 1000); i++) {
    memcached_st *memc = memcached(STR(options));
    CHECK_GET(memc, "red", "1");
    memcached_free(memc);
  }
  CHECK_EQ(endpoint_polls(fleet->endpoint), 1);
}

static void *read_red(void *memc) {
  CHECK_GET(memc, "red", "1");
  return NULL;
}

TEST(threads_wait_for_the_same_first_list) {
  cluster *fleet = cluster_start(1, "a");
  stock(node(fleet, 'a'));
  endpoint_hold(fleet->endpoint);
  memcached_st *handles[8];
  pthread_t threads[COUNT(handles)];
  for (size_t i = 0; i < COUNT(handles); i++)
    handles[i] = discovering(fleet->endpoint, "--POLL-TIMEOUT=60000");
  for (size_t i = 0; i < COUNT(handles); i++) threads[i] = start_thread(read_red, handles[i]);
  CHECK_EVENTUALLY(endpoint_polls(fleet->endpoint));
  announce(fleet, 1, "a");
  for (size_t i = 0; i < COUNT(handles); i++) join_thread(threads[i]);
  CHECK_EQ(endpoint_polls(fleet->endpoint), 1);
}

static const cluster *copied_fleet;

static void check_copy_reaches_nodes(memcached_st *copy) {
  check_reaches(copy, copied_fleet, "ab");
}

PROTOCOL_TEST(copies_discover_whether_or_not_their_source_has) {
  copied_fleet = cluster_start(2, "ab");
  memcached_st *memc = discovering(copied_fleet->endpoint, "");
  check_copies(memc, check_copy_reaches_nodes);
  check_copies(used(memc), check_copy_reaches_nodes);
  CHECK_EQ(endpoint_polls(copied_fleet->endpoint), 1);
}

TEST(the_environment_switches_it_on) {
  cluster *fleet = cluster_start(2, "ab");
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", "--DISCOVERY=ELASTICACHE", 1));
  check_reaches(polling_client(server_option(fleet->endpoint)), fleet, "ab");
}

PROTOCOL_TEST(without_a_first_list_calls_fail_with_the_cause) {
  test_server *endpoint = server_down();
  memcached_st *memc = discovering(endpoint, "");
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  CHECK_CONTAINS(memcached_last_error_message(memc), text("127.0.0.1:%d", endpoint->port));
  FOR_EACH_OPERATION(op) CHECK(memcached_fatal(perform(memc, op, STR("key"))));
}

TEST(a_silent_endpoint_times_out) {
  CHECK_GET_RC(discovering(endpoint_start(), "--POLL-TIMEOUT=50"), "key", TIMEOUT);
}

TEST(a_failed_first_poll_is_not_repeated_at_once) {
  test_server *endpoint = endpoint_start();
  endpoint_garble(endpoint, BYTES("SERVER_ERROR busy\r\n"));
  for (int i = 0; i < 20; i++)
    CHECK(memcached_fatal(set_text(discovering(endpoint, "--RETRY-TIMEOUT=1000"), "key", "value")));
  CHECK_EQ(endpoint_polls(endpoint), 1);
}

TEST(but_it_is_after_the_retry_timeout) {
  cluster *fleet = cluster_start(1, "a");
  endpoint_garble(fleet->endpoint, BYTES("SERVER_ERROR busy\r\n"));
  memcached_st *memc = discovering(fleet->endpoint, "--RETRY-TIMEOUT=1");
  CHECK(memcached_fatal(set_text(memc, "key", "value")));
  announce(fleet, 1, "a");
  check_follows(memc, fleet, "a");
}
