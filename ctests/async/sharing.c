/* What an object shares with its process: kept connections, discovered members and counters. */
#include "../extensions/secure.h"
#include "loop.h"
#include "resolver.h"

/* Kept connections and discovery last as long as their process. */
static void run_in_child(void (*body)(test_server **), test_server **servers) {
  pid_t child = fork_dependent();
  if (!child) body(servers), exit_from_threaded_fork();
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}

static memcached_st *keeping_client_of(const test_server *server) {
  return use_protocol(memcached(STR(text("%s --KEEP-CONNECTIONS=2", server_option(server)))));
}

static void pass_one_connection_around(test_server **server) {
  int64_t before = raw_stat(*server, "total_connections");
  for (int page = 0; page < 3; page++) {
    memcached_st *memc = keeping_client_of(*server);
    memcached_async_st *async = memcached_async_create(memc);
    CHECK_LOOP_GET(async, "red", "1");
    memcached_async_free(async);
    CHECK_GET(memc, "green", "22");
    memcached_free(memc);
  }
  /* The other is the one that asks. */
  CHECK_EQ(raw_stat(*server, "total_connections") - before, 2);
}

PROTOCOL_TEST(kept_connections_pass_between_objects_and_handles) {
  run_in_child(pass_one_connection_around, (test_server *[]){stock(server_start())});
}

static void free_with_a_reply_owed(test_server **server) {
  memcached_st *memc = managed(keeping_client_of(*server));
  memcached_async_st *async = memcached_async_create(memc);
  CHECK_LOOP_GET(async, "red", "1");
  int connection = descriptor_connected_to(*server);
  submit_get(async, 0, "unanswered");
  RUN_UNTIL(async, strstr(mock_received(*server, NULL), "unanswered"));
  memcached_async_free(async);
  CHECK(fcntl(connection, F_GETFD) < 0);
}

TEST(a_connection_that_is_owed_a_reply_is_not_kept) {
  test_server *mock = MOCK_START({.reply = "VALUE red 0 1\r\n1\r\nEND\r\n"}, MOCK_SILENCE);
  run_in_child(free_with_a_reply_owed, &mock);
}

/* The members are 127.0.0.1 and 127.0.0.2, on one port. */
static void start_members(test_server *members[2]) {
  members[0] = server_start();
  members[1] = SERVER_START(.arguments = text("--listen=127.0.0.2:%d", members[0]->port));
}

static memcached_st *discovering_client_of(const test_server *member) {
  return configured(
      text("--SERVER=fleet.test:%d --DISCOVERY=DNS --DISCOVERY-INTERVAL=1", member->port));
}

static void follow_a_growing_fleet(test_server **members) {
  memcached_st *fixed = client_of(members[0]);
  CHECK_OK(memcached_server_add(fixed, "127.0.0.2", members[0]->port));
  const char *stays = key_on(fixed, 0), *moves = key_on(fixed, 1);
  raw_set(members[0], moves, "first");
  raw_set(members[1], moves, "second");

  resolver_answer("fleet.test", "127.0.0.1");
  resolver_delay("fleet.test", 30);
  memcached_async_st *async = async_of(discovering_client_of(members[0]));
  CHECK_LOOP_GET(async, moves, "first");

  resolver_answer("fleet.test", "127.0.0.2 127.0.0.1");
  for (const char *seen = ""; strcmp(seen, "second"); sleep_ms(10)) {
    submit_set(async, 0, stays, "value");
    submit_get(async, 1, moves);
    const completion *all = await_all(async, 2);
    CHECK_OK(all[0].code);
    CHECK_OK(all[1].code);
    seen = all[1].value;
  }
  CHECK(raw_holds(members[0], stays, "value") && !raw_get(members[1], stays));
}

TEST(discovery_follows_a_fleet) {
  test_server *members[2];
  start_members(members);
  run_in_child(follow_a_growing_fleet, members);
}

static void change_past_a_frozen_member(test_server **members) {
  resolver_answer("fleet.test", "127.0.0.1");
  memcached_st *memc = without_timeouts(discovering_client_of(members[0]));
  memcached_async_st *async = async_of(memc);
  /* The handle fetches the first list, so that the object finds it ready. */
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 10);
  CHECK_EVENTUALLY(
      (get_text(memc, "key"), !strcmp(memcached_server_name(instance_at(memc, 0)), "127.0.0.1")));
  submit_get(async, 0, "stuck");
  run_until_quiet(async, 50);
  resolver_answer("fleet.test", "127.0.0.1 127.0.0.2");
  CHECK_EVENTUALLY((get_text(memc, "key"), memcached_server_count(memc) == 2));
  submit_get(async, 1, key_on(memc, 1));
  const completion *all = await_all(async, 2);
  CHECK_RC(all[0].code, CONNECTION_FAILURE);
  CHECK_RC(all[1].code, NOTFOUND);
}

TEST(a_frozen_member_does_not_hold_a_new_list_up) {
  test_server *members[2];
  start_members(members);
  server_freeze(members[0]);
  run_in_child(change_past_a_frozen_member, members);
}

static void ask_before_the_first_list(test_server **member) {
  resolver_delay("fleet.test", 1000000);
  memcached_async_st *async = memcached_async_create(without_timeouts(discovering_client_of(*member)));
  submit_get(async, 0, "key");
  RUN_UNTIL(async, resolver_lookups("fleet.test") == 1);
  run_until_quiet(async, 20);
  memcached_async_free(async);
}

TEST(no_call_waits_for_the_first_list) {
  run_in_child(ask_before_the_first_list, (test_server *[]){server_down()});
}

static void ask_a_fleet_without_members(test_server **member) {
  resolver_fail("fleet.test", EAI_NONAME);
  completion done = loop_get(async_of(discovering_client_of(*member)), "key");
  CHECK(memcached_fatal(done.code));
  CHECK_CONTAINS(done.message, "fleet.test");
}

TEST(a_first_list_that_fails) {
  run_in_child(ask_a_fleet_without_members, (test_server *[]){server_down()});
}

static int64_t counter(memcached_st *memc, const test_server *server, const char *name) {
  const char *all = "", *label = text("%d/%s=", server->port, name);
  CHECK_OK(memcached_stat_execute(memc, "client", collect_stat, &all));
  CHECK_CONTAINS(all, label);
  return strtoll(strstr(all, label) + strlen(label), NULL, 10);
}

PROTOCOL_TEST(requests_are_counted_for_the_process) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  memcached_async_st *async = async_of(memc);
  const char *keys[] = {"red", "missing", "green", "blue", "absent"};
  for (size_t i = 0; i < COUNT(keys); i++) submit_get(async, i, keys[i]);
  submit_set(async, COUNT(keys), "key", repeated('v', 5000));
  await_all(async, COUNT(keys) + 1);
  CHECK_EQ(counter(memc, server, "requests"), COUNT(keys) + 1);
  CHECK_EQ(counter(memc, server, "hits"), 3);
  CHECK_EQ(counter(memc, server, "misses"), 2);
  CHECK_EQ(counter(memc, server, "errors"), 0);
  CHECK_EQ(counter(memc, server, "connects"), 1);
  CHECK_BETWEEN(counter(memc, server, "bytes_sent"), 5000, 6000);
  CHECK_BETWEEN(counter(memc, server, "bytes_received"), 6, 1000);
}

TEST(failures_are_counted_for_the_process) {
  test_server *silent = listener_start(), *dead = server_down();
  memcached_st *memc = add_server(configured_for(silent, "--POLL-TIMEOUT=50"), dead);
  memcached_async_st *async = async_of(memc);
  CHECK_RC(loop_get(async, key_on(memc, 0)).code, TIMEOUT);
  CHECK_RC(loop_get(async, key_on(memc, 1)).code, CONNECTION_FAILURE);
  CHECK_EQ(counter(memc, silent, "timeouts"), 1);
  CHECK_EQ(counter(memc, dead, "errors"), 1);
  CHECK_EQ(counter(memc, dead, "timeouts"), 0);
}
