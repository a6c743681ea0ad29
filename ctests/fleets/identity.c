/* Who a cluster's members are, when its list says less than it should. */
#include "cluster.h"
#include "log_lines.h"

PROTOCOL_TEST(a_plain_server_is_its_own_only_member) {
  test_server *server = stock(server_start());
  for (int i = 0; i < 2; i++) check_in_step(discovering(server, TO_LOG_FILE));
  CHECK_OCCURS(logged(), "its own only member", 1);
}

TEST(an_endpoint_that_has_given_a_list_is_never_taken_for_a_plain_server) {
  test_server *endpoint = server_start(), *member = stock(server_start());
  raw_set(endpoint, LIST_KEY, cluster_body(1, node_entry("a.test", member)));
  memcached_st *memc = used(discovering(endpoint, EVERY_SECOND " " TO_LOG_FILE));
  CHECK_STR(raw_ask(endpoint, "delete " LIST_KEY "\r\n"), "DELETED\r\n");
  CHECK_EVENTUALLY(occurrences(logged(), "event=poll_failed"));
  CHECK_LISTS(used(memc), text("a.test:%d", member->port));
}

PROTOCOL_TEST(a_node_gets_a_new_address_under_the_same_version) {
  cluster *fleet = cluster_start(1, "a");
  in_port_t port = node(fleet, 'a')->port;
  test_server *moved = SERVER_START(.arguments = text("--listen=127.0.0.2:%d", port));
  raw_set(moved, "where", "moved");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND));
  endpoint_announce(fleet->endpoint, 1, text("a.test|127.0.0.2|%d", port));
  CHECK_EVENTUALLY(!strcmp(get_text(memc, "where"), "moved"));
}

PROTOCOL_TEST(an_open_circuit_does_not_keep_a_node_from_its_new_address) {
  cluster *fleet = cluster_start(1, "a");
  in_port_t port = node(fleet, 'a')->port;
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND " --CIRCUIT-BREAKER --RETRY-TIMEOUT=1000"));
  server_stop(node(fleet, 'a'));
  CHECK_EVENTUALLY(set_text(memc, "key", "value") == MEMCACHED_SERVER_TEMPORARILY_DISABLED);
  raw_set(SERVER_START(.arguments = text("--listen=127.0.0.2:%d", port)), "where", "moved");
  endpoint_announce(fleet->endpoint, 2, text("a.test|127.0.0.2|%d", port));
  CHECK_EVENTUALLY(!strcmp(get_text(memc, "where"), "moved"));
}

TEST(an_older_list_is_taken_only_when_no_member_answers) {
  cluster *fleet = cluster_start(4, "ab");
  announce(fleet, 7, "ab");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND));
  server_stop(node(fleet, 'a'));
  announce(fleet, 1, "c");
  await_whole_poll(fleet->endpoint, endpoint_polls(fleet->endpoint));
  CHECK_LISTS(used(memc), members(fleet, "ab"));
  server_stop(node(fleet, 'b'));
  check_follows(memc, fleet, "c");
  announce(fleet, 2, "cd");
  check_follows(memc, fleet, "cd");
}

PROTOCOL_TEST(statistics_and_versions_cover_the_members_from_the_first_call) {
  cluster *fleet = cluster_start(2, "ab");
  memcached_st *handles[3];
  for (size_t i = 0; i < COUNT(handles); i++) handles[i] = discovering(fleet->endpoint, "");
  const char *all = "";
  CHECK_OK(memcached_stat_execute(handles[0], NULL, collect_stat, &all));
  CHECK_OCCURS(all, "/pid=", 2);
  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(handles[1], NULL, &code);
  CHECK_OK(code);
  CHECK_EQ(stats[1].pid, node(fleet, 'b')->pid);
  memcached_stat_free(handles[1], stats);
  CHECK_OK(memcached_version(handles[2]));
  for (size_t i = 0; i < COUNT(handles); i++) CHECK_LISTS(handles[i], members(fleet, "ab"));
}
