/* Statistics, versions and key dumps are complete. */
#include "support.h"

TEST(microseconds_have_six_digits) {
  memcached_stat_st stats = {.rusage_user_microseconds = 18370, .rusage_system_seconds = 2};
  memcached_st *memc = new_client();
  memcached_return_t code;
  CHECK_STR(defer(free, memcached_stat_get_value(memc, &stats, "rusage_user", &code)), "0.018370");
  CHECK_STR(defer(free, memcached_stat_get_value(memc, &stats, "rusage_system", &code)),
            "2.000000");
}

PROTOCOL_TEST(a_dead_server_does_not_hide_the_others) {
  test_server *first = server_start(), *last = server_start();
  const char *seen = "";
  CHECK_RC(memcached_stat_execute(CLIENT_OF(first, server_down(), last), NULL, collect_stat, &seen),
           SOME_ERRORS);
  CHECK_CONTAINS(seen, text("%d/pid=%d\n", first->port, first->pid));
  CHECK_CONTAINS(seen, text("%d/pid=%d\n", last->port, last->pid));
}

PROTOCOL_TEST(a_value_keeps_its_spaces) {
  test_server *server = server_down_with((server_options){.transport = OVER_UNIX_SOCKET});
  server->host = scratch_path("with some spaces");
  server_restart(server);
  const char *seen = "";
  CHECK_OK(memcached_stat_execute(client_of(server), "settings", collect_stat, &seen));
  CHECK_CONTAINS(seen, text("/domain_socket=%s\n", server->host));
}

TEST(a_full_server_is_the_least_free) {
  memcached_stat_st stats[] = {{.bytes = 10, .limit_maxbytes = 100},
                               {.bytes = 100, .limit_maxbytes = 100},
                               {.bytes = 50, .limit_maxbytes = 100}};
  memcached_return_t code;
  memcached_analysis_st *report =
      defer(free, memcached_analyze(add_named_servers(new_client(), 1), stats, &code));
  CHECK_EQ(report->least_free_server, 1);
  CHECK_EQ(report->least_remaining_bytes, 0);
}

PROTOCOL_TEST(version_under_noreply) {
  test_server *server = stock(server_start());
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_OK(memcached_version(memc));
  CHECK_STR(describe_version(memc, 0), raw_version(server));
  check_in_step(memc);
}

PROTOCOL_TEST(fetch_version_asks_on_each_connect) {
  test_server *server = stock(server_start());
  memcached_st *memc = add_server(use_protocol(configured("--FETCH-VERSION")), server);
  for (int connection = 0; connection < 2; connection++) {
    check_in_step(memc);
    CHECK_STR(describe_version(memc, 0), raw_version(server));
    memcached_quit(memc);
  }
}

enum { KEYS = 60 };

static void check_dump_is_complete(memcached_st *memc) {
  const char *seen = " ";
  CHECK_OK(memcached_dump(memc, (memcached_dump_fn[]){collect_key}, &seen, 1));
  for (int i = 0; i < KEYS; i++) CHECK_CONTAINS(seen, text(" %d ", i));
}

static memcached_st *filled_client(const test_server *server) {
  memcached_st *memc = client_of(server);
  for (int i = 0; i < KEYS; i++) CHECK_OK(set_text(memc, text("%d", i), repeated('x', 20 * i)));
  return memc;
}

/* Keys that are read often move to a list that `stats cachedump` does not show. */
static bool warms_up(memcached_st *memc, const test_server *server) {
  for (int i = 0; i < KEYS; i++) CHECK_OK(perform(memc, OP_GET, STR(text("%d", i))));
  sleep_ms(50);
  return raw_stat(server, "moves_to_warm") > 0;
}

PROTOCOL_TEST(dump_lists_keys_in_active_use) {
  test_server *server = server_start();
  memcached_st *memc = filled_client(server);
  CHECK_EVENTUALLY(warms_up(memc, server));
  check_dump_is_complete(memc);
  CHECK_GET(memc, "1", repeated('x', 20));
}

PROTOCOL_TEST(dump_works_without_the_crawler) {
  check_dump_is_complete(
      filled_client(SERVER_START(.arguments = "-o no_lru_crawler,no_lru_maintainer")));
}
