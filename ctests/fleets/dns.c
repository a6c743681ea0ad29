/* Discovery from the addresses of a name. */
#include "cluster.h"

#define NAME "cache.test"

/* Pods share a port. Each also has a port of its own on 127.0.0.1, for the raw_ calls. */
static test_server *pod_start(const char *address, in_port_t port) {
  return SERVER_START(.arguments = text("--listen=%s:%d", address, port));
}

static memcached_st *following_name(in_port_t port, const char *options) {
  return polling_client(text("--DISCOVERY=DNS --SERVER=" NAME ":%d %s", port, options));
}

static void check_arrives(memcached_st *memc, uint32_t position, const test_server *pod) {
  const char *key = key_on(memc, position), *value = describe_servers(memc);
  CHECK_OK(set_text(memc, key, value));
  CHECK_STR(raw_get(pod, key), value);
}

PROTOCOL_TEST(members_are_sorted_by_number_and_placed_as_a_fixed_list) {
  const char *sorted[] = {"127.0.0.2", "127.0.0.10", "127.0.1.1"};
  in_port_t port = server_down()->port;
  test_server *pods[COUNT(sorted)];
  for (size_t i = 0; i < COUNT(sorted); i++) pods[i] = pod_start(sorted[i], port);
  resolver_answer(NAME, "127.0.0.10 127.0.1.1 127.0.0.2 127.0.0.10");
  for (size_t i = 0; i < COUNT(distributions); i++) {
    check_context("%s", distributions[i]);
    memcached_st *memc = following_name(port, distributions[i]);
    memcached_st *fixed = configured(distributions[i]);
    for (size_t j = 0; j < COUNT(sorted); j++)
      CHECK_OK(memcached_server_add(fixed, sorted[j], port));
    CHECK_LISTS(memc, text(NAME ":%d", port));
    check_same_placement(used(memc), fixed);
    for (size_t j = 0; j < COUNT(sorted); j++) check_arrives(memc, j, pods[j]);
  }
  CHECK_EQ(resolver_lookups(NAME), 1);
}

TEST(ipv4_is_preferred_unless_an_option_says_otherwise) {
  test_server *over_ipv6 = SERVER_START(.transport = OVER_IPV6);
  in_port_t port = over_ipv6->port;
  test_server *over_ipv4 = pod_start("127.0.0.2", port);
  resolver_answer(NAME, "::1 127.0.0.2");
  CHECK_LISTS(used(following_name(port, "")), text("127.0.0.2:%d", port));
  CHECK_LISTS(used(following_name(port, "--DISCOVERY-FAMILY=IPV6")), text("::1:%d", port));
  memcached_st *memc = used(following_name(port, "--DISCOVERY-FAMILY=BOTH"));
  CHECK_LISTS(memc, text("127.0.0.2:%d ::1:%d", port, port));
  check_arrives(memc, 0, over_ipv4);
  check_arrives(memc, 1, over_ipv6);
}

TEST(a_name_with_only_ipv6_addresses_needs_no_option) {
  test_server *server = SERVER_START(.transport = OVER_IPV6);
  resolver_answer(NAME, "::1");
  check_arrives(used(following_name(server->port, "")), 0, server);
}

static const char *addresses(int first, int count) {
  const char *all = "";
  for (int i = first; i < first + count; i++) all = text("%s 127.0.0.%d", all, i);
  return all + 1;
}

static uint32_t count_of_members(memcached_st *memc) { return memcached_server_count(used(memc)); }

TEST(an_answer_of_eight_adds_to_the_list_and_any_other_replaces_it) {
  resolver_answer(NAME, addresses(1, 8));
  memcached_st *memc = following_name(server_down()->port, EVERY_SECOND);
  CHECK_EQ(count_of_members(memc), 8);
  resolver_answer(NAME, addresses(3, 8));
  CHECK_EVENTUALLY(count_of_members(memc) == 10);
  resolver_answer(NAME, addresses(3, 7));
  CHECK_EVENTUALLY(count_of_members(memc) == 7);
}

PROTOCOL_TEST(pods_come_and_go) {
  test_server *first = server_start();
  in_port_t port = first->port;
  test_server *second = pod_start("127.0.0.2", port);
  resolver_answer(NAME, "127.0.0.2");
  memcached_st *memc = used(following_name(port, EVERY_SECOND));
  const memcached_instance_st *original = instance_at(memc, 0);
  resolver_answer(NAME, "127.0.0.2 127.0.0.1");
  CHECK_COMES_TO_LIST(memc, text("127.0.0.1:%d 127.0.0.2:%d", port, port));
  CHECK(instance_at(memc, 1) == original);
  check_arrives(memc, 0, first);
  check_arrives(memc, 1, second);
  resolver_answer(NAME, "127.0.0.1");
  CHECK_COMES_TO_LIST(memc, text("127.0.0.1:%d", port));
  check_arrives(memc, 0, first);
}

TEST(a_pod_that_dies_brings_the_lookup_forward) {
  test_server *first = server_start(), *second = pod_start("127.0.0.2", first->port);
  resolver_answer(NAME, "127.0.0.1");
  memcached_st *memc = used(following_name(first->port, "--DISCOVERY-INTERVAL=3600"));
  resolver_answer(NAME, "127.0.0.2");
  server_stop(first);
  CHECK_COMES_TO_LIST(memc, text("127.0.0.2:%d", first->port));
  check_arrives(memc, 0, second);
}

TEST(a_failed_lookup_keeps_the_list) {
  test_server *server = stock(server_start());
  resolver_answer(NAME, "127.0.0.1");
  memcached_st *memc = used(following_name(server->port, EVERY_SECOND));
  resolver_fail(NAME, EAI_NONAME);
  CHECK_EVENTUALLY(resolver_lookups(NAME) >= 3);
  memcached_quit(memc);
  check_in_step(memc);
  check_in_step(following_name(server->port, EVERY_SECOND));
}

TEST(a_failed_first_lookup_fails_the_call) {
  resolver_fail(NAME, EAI_NONAME);
  memcached_st *memc = following_name(server_down()->port, "--RETRY-TIMEOUT=1000");
  CHECK_GET_RC(memc, "key", HOST_LOOKUP_FAILURE);
  CHECK_CONTAINS(memcached_last_error_message(memc), NAME);
  CHECK(memcached_fatal(set_text(managed(memcached_clone(NULL, memc)), "key", "value")));
  CHECK_EQ(resolver_lookups(NAME), 1);
}

TEST(an_address_is_its_own_only_member) {
  test_server *server = stock(server_start());
  memcached_st *memc = add_server(polling_client("--DISCOVERY=DNS"), server);
  check_in_step(memc);
  CHECK_LISTS(memc, text("127.0.0.1:%d", server->port));
}
