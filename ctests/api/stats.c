/* Server statistics and their analysis. */
#include "support.h"

#include <time.h>

PROTOCOL_TEST(stat_fills_an_entry_for_each_server) {
  test_server *server = SERVER_START(.arguments = "-m 16");
  memcached_st *memc = CLIENT_OF(server_down(), server);
  raw_set(server, "key", "value");
  raw_ask(server, "get key\r\nget key\r\nget absent\r\n");
  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(memc, NULL, &code), *live = &stats[1];
  CHECK_RC(code, SOME_ERRORS);
  CHECK(stats[0].pid == -1 && !stats[0].threads && !stats[0].version[0]);
  CHECK_EQ(live->pid, server->pid);
  CHECK_EQ(live->limit_maxbytes, 16 << 20);
  CHECK_EQ(live->bytes, raw_stat(server, "bytes"));
  CHECK_EQ(live->pointer_size, raw_stat(server, "pointer_size"));
  CHECK_BETWEEN(live->time, time(NULL) - 60, time(NULL) + 2);
  CHECK_EQ(live->cmd_set, protocol->extended && !protocol->binary ? 2 : 1); /* meta sends a probe */
  CHECK(live->cmd_get == 3 && live->get_hits == 2 && live->get_misses == 1);
  CHECK(live->curr_items == 1 && live->total_items == 1 && !live->evictions && live->threads == 1);
  CHECK(live->bytes_read && live->bytes_written && live->curr_connections &&
        live->total_connections && live->connection_structures);
  CHECK_CONTAINS(raw_ask(server, "version\r\n"), text(" %s\r", live->version));
  memcached_stat_free(NULL, stats);
}

static memcached_return_t stat_code(memcached_st *memc, char *argument, bool returns_array) {
  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(memc, argument, &code);
  CHECK_EQ(stats != NULL, returns_array);
  memcached_stat_free(memc, stats);
  return code;
}

PROTOCOL_TEST(stat_arguments) {
  memcached_st *memc = new_client();
  CHECK_RC(stat_code(memc, NULL, false), NO_SERVERS);
  add_server(memc, server_start());
  CHECK_OK(stat_code(memc, "slabs", true));
  CHECK_RC(stat_code(memc, "", false), BAD_KEY_PROVIDED);
  CHECK_CODE(stat_code(memc, "nonsense", true),
             protocol->binary ? MEMCACHED_SOME_ERRORS : MEMCACHED_INVALID_ARGUMENTS);
  CHECK_OK(set_text(memc, "key", "value"));
}

TEST(stat_servername) {
  test_server *server = server_start();
  memcached_stat_st stats;
  CHECK_OK(memcached_stat_servername(&stats, NULL, server->host, server->port));
  CHECK_EQ(stats.pid, server->pid);
  server_stop(server);
  CHECK_RC(memcached_stat_servername(&stats, NULL, server->host, server->port), CONNECTION_FAILURE);
}

TEST(fields_by_name) {
  memcached_stat_st stats = {
      .pid = 1, .uptime = 2, .time = 3, .version = "4.4", .pointer_size = 5,
      .rusage_user_seconds = 6, .rusage_user_microseconds = 600000, .rusage_system_seconds = 7,
      .rusage_system_microseconds = 700000, .curr_items = 8, .total_items = 9, .bytes = 10,
      .curr_connections = 11, .total_connections = 12, .connection_structures = 13, .cmd_get = 14,
      .cmd_set = 15, .get_hits = 16, .get_misses = 17, .evictions = 18, .bytes_read = 19,
      .bytes_written = 20, .limit_maxbytes = UINT64_MAX, .threads = 22};
  memcached_st *memc = new_client();
  memcached_return_t code;
  const char *all = "";
  for (char **key = defer(free, memcached_stat_get_keys(memc, &stats, &code)); *key; key++) {
    char *value = defer(free, memcached_stat_get_value(memc, &stats, *key, &code));
    CHECK_OK(code);
    all = text("%s%s=%s ", all, *key, value);
  }
  CHECK_STR(all, "pid=1 uptime=2 time=3 version=4.4 pointer_size=5 rusage_user=6.600000 "
                 "rusage_system=7.700000 curr_items=8 total_items=9 bytes=10 curr_connections=11 "
                 "total_connections=12 connection_structures=13 cmd_get=14 cmd_set=15 get_hits=16 "
                 "get_misses=17 evictions=18 bytes_read=19 bytes_written=20 "
                 "limit_maxbytes=18446744073709551615 threads=22 ");
  CHECK(!memcached_stat_get_value(memc, &stats, "nonsense", &code));
  CHECK_RC(code, INVALID_ARGUMENTS);
}

PROTOCOL_TEST(stat_execute_reports_each_server) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  const char *general = "", *settings = "";
  CHECK_OK(memcached_stat_execute(memc, NULL, collect_stat, &general));
  CHECK_OK(memcached_stat_execute(memc, "settings", collect_stat, &settings));
  for (int i = 0; i < 3; i++) {
    CHECK_CONTAINS(general, text("%d/pid=%d\n", servers[i]->port, servers[i]->pid));
    CHECK_CONTAINS(settings, text("%d/tcpport=%d\n", servers[i]->port, servers[i]->port));
  }
  if (!protocol->binary)
    CHECK_RC(memcached_stat_execute(memc, "nonsense", collect_stat, &general), INVALID_ARGUMENTS);
}

TEST(analysis) {
  memcached_stat_st stats[] = {
      {.bytes = 100, .curr_items = 1, .limit_maxbytes = 150, .uptime = 5, .cmd_get = 4},
      {.bytes = 300, .curr_items = 2, .limit_maxbytes = 900, .uptime = 5, .get_hits = 1},
      {.bytes = 300, .curr_items = 3, .limit_maxbytes = 900, .uptime = 9, .cmd_get = 4}};
  memcached_return_t code;
  memcached_analysis_st *report =
      memcached_analyze(add_named_servers(new_client(), 1), stats, &code);
  CHECK_OK(code);
  CHECK_EQ(report->average_item_size, 116);
  CHECK(report->pool_hit_ratio == 12.5);
  CHECK(report->most_consumed_server == 1 && report->most_used_bytes == 300);
  CHECK(report->least_free_server == 0 && report->least_remaining_bytes == 50);
  CHECK(report->oldest_server == 2 && report->longest_uptime == 9);
  memcached_analyze_free(report);
}

TEST(analysis_of_idle_servers) {
  memcached_stat_st stats[3] = {{0}};
  memcached_return_t code;
  memcached_analysis_st *report =
      defer(free, memcached_analyze(add_named_servers(new_client(), 1), stats, &code));
  CHECK(report->average_item_size == 0 && report->pool_hit_ratio == 0);
}
