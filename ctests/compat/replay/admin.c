/* Calls that go to every server, and the utilities. */
#include "handle.h"
#include "observer.h"

#include <libmemcached/util.h>
#include <string.h>

static void run_flush(void) {
  if (avoids_call_to_all_servers()) return;
  expect_reply();
  say_code(memcached_flush(current->memc, 0));
  note_call_to_several_servers();
}

static void run_flush_buffers(void) { say_code(memcached_flush_buffers(current->memc)); }
static void run_verbosity(void) { say_code(memcached_verbosity(current->memc, 0)); }

static bool can_learn_versions(void) {
  if (deliberate("learning-versions", IS(NOREPLY)) || avoids_call_to_all_servers()) return false;
  expect_reply();
  return true;
}

static void run_version(void) {
  if (!can_learn_versions()) return;
  say_code(memcached_version(current->memc));
  note_call_to_several_servers();
  note_lost_errno();
}

static void run_version_check(void) {
  uint8_t major = next_number(), minor = next_number(), micro = next_number();
  if (!can_learn_versions()) return;
  say(" %d", libmemcached_util_version_check(current->memc, major, minor, micro));
  note_call_to_several_servers();
  note_lost_errno();
}

/* The figures that stay the same while a server runs. */
static bool is_constant_stat(const char *name) {
  static const char *const constant[] = {
      "pid", "version", "pointer_size", "threads", "limit_maxbytes", "maxbytes", "num_threads"};
  for (size_t i = 0; i < sizeof constant / sizeof *constant; i++)
    if (!strcmp(name, constant[i])) return true;
  return false;
}

/* 1.1.4 stops at the first server that refuses the arguments, and records nothing. */
static bool is_refused_in_text(const char *arguments) {
  return deliberate("unknown-stat-arguments",
                    arguments && !strcmp(arguments, "nonsense") && !IS(BINARY_PROTOCOL));
}

static void run_stat(void) {
  memcached_st *memc = current->memc;
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  char *arguments = next_bytes().data;
  bool refused = is_refused_in_text(arguments);
  if ((refused && some_server_was_ever_down()) || avoids_call_to_all_servers()) return;
  expect_reply();
  memcached_stat_st *stats = memcached_stat(memc, arguments, &code);
  say_code(code);
  note_call_to_several_servers();
  if (refused) mask_error_record();
  for (uint32_t i = 0; stats && !refused && i < memcached_server_count(memc); i++)
    say(" {pid=%d version=%s threads=%lu limit=%llu}", stats[i].pid, stats[i].version,
        stats[i].threads, stats[i].limit_maxbytes);
  memcached_stat_free(memc, stats);
}

static memcached_return_t on_stat(const memcached_instance_st *server, const char *name,
                                  size_t name_length, const char *value, size_t value_length,
                                  void *count) {
  ++*(unsigned *) count;
  if (is_constant_stat(name)) {
    begin_item();
    say_instance(server);
    say_bytes("name", name, name_length);
    say_bytes("value", value, value_length);
    end_item();
  }
  return MEMCACHED_FAILURE;
}

static void run_stat_execute(void) {
  unsigned count = 0;
  if (deliberate("stat-reporting", some_server_was_ever_down()) || !can_learn_versions()) return;
  const char *arguments = next_bytes().data;
  say_code(memcached_stat_execute(current->memc, arguments, on_stat, &count));
  if (is_refused_in_text(arguments)) mask_error_record();
  say(" count=%u", count);
  say_items_sorted();
}

static unsigned long invent_microseconds(uint64_t *state) {
  unsigned long drawn = next_random(state) % 1000000;
  return deliberate("stat-reporting", drawn < 100000) ? drawn + 100000 : drawn;
}

static memcached_stat_st invent_stats(uint64_t *state) {
  memcached_stat_st stats = {.pid = next_random(state), .version = "1.2.3"};
  unsigned long *narrow[] = {&stats.connection_structures,
                             &stats.curr_connections,
                             &stats.curr_items,
                             &stats.pointer_size,
                             &stats.rusage_system_seconds,
                             &stats.rusage_user_seconds,
                             &stats.threads,
                             &stats.time,
                             &stats.total_connections,
                             &stats.total_items,
                             &stats.uptime};
  unsigned long long *wide[] = {&stats.bytes,    &stats.bytes_read, &stats.bytes_written,
                                &stats.cmd_get,  &stats.cmd_set,    &stats.evictions,
                                &stats.get_hits, &stats.get_misses};
  for (size_t i = 0; i < sizeof narrow / sizeof *narrow; i++) *narrow[i] = next_random(state) % 50;
  for (size_t i = 0; i < sizeof wide / sizeof *wide; i++) *wide[i] = next_random(state) % 9 * 1000;
  stats.limit_maxbytes = stats.bytes + next_random(state) % 4;
  if (deliberate("stat-reporting", stats.limit_maxbytes == stats.bytes)) stats.limit_maxbytes++;
  stats.rusage_system_microseconds = invent_microseconds(state);
  stats.rusage_user_microseconds = invent_microseconds(state);
  return stats;
}

static void run_stat_values(void) {
  memcached_stat_st stats = invent_stats(&(uint64_t){next_number()});
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  char **names = memcached_stat_get_keys(current->memc, &stats, &code);
  say_code(code);
  for (char **name = names; *name; name++) {
    char *value = memcached_stat_get_value(current->memc, &stats, *name, &code);
    say_text(*name, value);
    free(value);
  }
  free(names);
  say_text("unknown", memcached_stat_get_value(current->memc, &stats, "unknown", &code));
  say_code(code);
}

static void run_analyze(void) {
  uint64_t state = next_number();
  uint32_t count = memcached_server_count(current->memc);
  if (count == 0) return;
  memcached_stat_st stats[count];
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  for (uint32_t i = 0; i < count; i++) stats[i] = invent_stats(&state);
  memcached_analysis_st *found = memcached_analyze(current->memc, stats, &code);
  say_code(code);
  say(" average=%u oldest=%u/%u fullest=%u/%" PRIu64 " least_free=%u/%" PRIu64 " hits=%.6f",
      found->average_item_size, found->oldest_server, found->longest_uptime,
      found->most_consumed_server, found->most_used_bytes, found->least_free_server,
      found->least_remaining_bytes, found->pool_hit_ratio);
  memcached_analyze_free(found);
}

static memcached_return_t on_dumped_key(const memcached_st *memc, const char *key, size_t length,
                                        void *context) {
  (void) memc, (void) context;
  if (key[length]) say(" unterminated");
  if (!deliberate("dump-coverage", true)) say_bytes("key", key, length);
  return MEMCACHED_SUCCESS;
}

static void run_dump(void) {
  if (deliberate("binary-dump", IS(BINARY_PROTOCOL)) ||
      deliberate("one-attempt-per-call", some_server_was_ever_down()))
    return;
  /* A dump begins by asking for the versions. */
  if (!can_learn_versions()) return;
  say_code(memcached_dump(current->memc, &(memcached_dump_fn){on_dumped_key}, NULL, 1));
}

/* These open a connection of their own to 127.0.0.1. */
static void run_utility(void) {
  const char *host = "127.0.0.1";
  in_port_t port = next_number();
  memcached_return_t code = MEMCACHED_MAXIMUM_RETURN;
  memcached_stat_st stats = {0};
  settle();
  if (next_is("ping")) say(" %d", libmemcached_util_ping(host, port, &code));
  else if (next_is("ping2")) say(" %d", libmemcached_util_ping2(host, port, NULL, NULL, &code));
  else if (next_is("getpid")) say(" %d", libmemcached_util_getpid(host, port, &code));
  else if (next_is("getpid2")) say(" %d", libmemcached_util_getpid2(host, port, NULL, NULL, &code));
  else if (next_is("flush")) say(" %d", libmemcached_util_flush(host, port, &code));
  else code = memcached_stat_servername(&stats, NULL, host, port), say(" pid=%d", stats.pid);
  say_code(code);
}

const verb admin_verbs[] = {
    {"flush", run_flush},
    {"flush_buffers", run_flush_buffers},
    {"verbosity", run_verbosity},
    {"version", run_version},
    {"version_check", run_version_check},
    {"stat", run_stat},
    {"stat_execute", run_stat_execute},
    {"stat_values", run_stat_values},
    {"analyze", run_analyze},
    {"dump", run_dump},
    {"utility", run_utility},
    {"contents", say_server_contents},
    {NULL, NULL},
};
