/* What a mark hides and deletes, with and without room for it, and how it ends. */
#include "../async/loop.h"
#include "batch.h"
#include "pair.h"
#include "shared_cache.h"
#include "shifted_clock.h"

#include <sys/resource.h>

enum { MOST_MARKS = 1200000 };

/* The server is the only one, so that its missed writes cost no round trips. */
typedef struct {
  test_server *server;
  const char *options;
} lone_server;

static lone_server start_lone(const char *arguments) {
  test_server *server = SERVER_START(.transport = OVER_UNIX_SOCKET, .arguments = arguments);
  return (lone_server){shared(server),
                       text("--SOCKET=\"%s\" --FAILOVER --RETRY-TIMEOUT=1000 --NAMESPACE=\"shop:\"",
                            server->host)};
}

static void miss_deletes(lone_server lone, key_batch batch) {
  cut_off(lone.server);
  CHECK_RC(delete_batch(lasting_page(lone.options), batch), SOME_ERRORS);
  reconnect(lone.server);
}

static void check_marks_are_exact(size_t count) {
  lone_server lone = start_lone(NULL);
  key_batch batch = numbered_keys("item", count);
  memcached_st *memc = lasting_page(lone.options);
  CHECK_OK(set_text(memc, "unwritten", "kept"));
  CHECK_OK(set_batch(memc, batch, "old"));
  CHECK_EQ(count_holding(memc, batch, "old"), count);
  miss_deletes(lone, batch);
  CHECK_EQ(count_holding(memc, batch, "old"), 0);
  CHECK_GET(memc, "unwritten", "kept");
  CHECK_OK(set_batch(memc, batch, "new"));
  CHECK_EQ(count_holding(memc, batch, "new"), count);
  check_unharmed(lone.server);
}

PROTOCOL_TEST(many_missed_writes_cost_only_their_own_keys) { check_marks_are_exact(2000); }

PROTOCOL_TEST_IF(very_many_missed_writes_cost_only_their_own_keys, is_long_run()) {
  set_time_limit(120);
  check_marks_are_exact(150000);
}

/* The slack is enough for a call, but not for the table of marks. */
static void miss_a_delete_without_memory(lone_server lone, key_batch batch) {
  enum { SLACK = 4 << 20 };
  if (under_valgrind() || under_emulation()) skip("needs the limit on address space");
  /* The first handle of a process needs more. */
  lasting_page(lone.options);
  rlim_t used = strtoul(read_file("/proc/self/statm", NULL), NULL, 10) * getpagesize();
  struct rlimit usual;
  CHECK(!getrlimit(RLIMIT_AS, &usual));
  CHECK(!setrlimit(RLIMIT_AS, &(struct rlimit){used + SLACK, usual.rlim_max}));
  miss_deletes(lone, batch);
  CHECK(!setrlimit(RLIMIT_AS, &usual));
}

static void miss_a_delete_with_a_full_record(lone_server lone, key_batch batch) {
  set_time_limit(120);
  miss_deletes(lone, numbered_keys("filler", MOST_MARKS + MOST_MARKS / 100));
  miss_deletes(lone, batch);
}

static void check_coarse_mark(void (*miss_a_delete)(lone_server, key_batch), bool has_cas) {
  lone_server lone = start_lone(has_cas ? NULL : "-C");
  key_batch deleted = numbered_keys("item", 1);
  const char *key = deleted.keys[0];
  memcached_st *memc = lasting_page(lone.options), *outside = lasting_page(lone.options);
  CHECK_OK(set_namespace(outside, NULL));
  CHECK_OK(set_text(memc, key, "5"));
  raw_set(lone.server, "shop:lock", "another host's");
  miss_a_delete(lone, deleted);

  FOR_EACH_OPERATION(op) {
    if (op == OP_SET || op == OP_ADD || op == OP_DELETE || op >= OP_INCREMENT_WITH_INITIAL)
      continue;
    CHECK_CODE(perform(memc, op, STR(key)), code_if_missing(op));
  }
  CHECK_LOOP_GET(async_of(memc), key, miss());
  CHECK_GET_RC(memc, "lock", NOTFOUND);
  CHECK_CODE(perform(memc, OP_ADD, STR("lock")), code_if_present(OP_ADD));
  CHECK_STR(raw_get(lone.server, "shop:lock"), "another host's");
  CHECK_GET(outside, "foreign", "kept");

  CHECK_OK(set_text(memc, key, "new"));
  CHECK_PAGE(lone.options, key, "new");
  /* Only its CAS number can tell that another program's item is new. */
  raw_set(lone.server, "shop:later", "new");
  CHECK_GET(memc, "later", has_cas ? "new" : miss());
  check_unharmed(lone.server);
}

PROTOCOL_TEST(with_no_memory_old_items_are_hidden_and_not_deleted) {
  check_coarse_mark(miss_a_delete_without_memory, true);
}

PROTOCOL_TEST(with_no_memory_and_no_cas_numbers_rewritten_keys_show) {
  check_coarse_mark(miss_a_delete_without_memory, false);
}

PROTOCOL_TEST_IF(a_full_record_hides_old_items_and_deletes_none, is_long_run()) {
  check_coarse_mark(miss_a_delete_with_a_full_record, true);
}

PROTOCOL_TEST_IF(a_full_record_with_no_cas_numbers_shows_rewritten_keys, is_long_run()) {
  check_coarse_mark(miss_a_delete_with_a_full_record, false);
}

/* The server's clock is the real one, so the marks are made in the past. */
static void check_restart_ends(void (*miss_a_delete)(lone_server, key_batch)) {
  lone_server lone = start_lone("-C");
  skip_seconds(-20);
  miss_a_delete(lone, numbered_keys("item", 1));
  skip_seconds(20);
  return_with(lone.server, "shop:item-0", "stored since");
  CHECK_PAGE(lone.options, "item-0", "stored since");
  CHECK_EQ(raw_stat(lone.server, "delete_hits"), 0);
}

PROTOCOL_TEST(a_restart_ends_a_mark) { check_restart_ends(miss_deletes); }
PROTOCOL_TEST(a_restart_ends_a_coarse_mark) { check_restart_ends(miss_a_delete_without_memory); }

PROTOCOL_TEST(a_mark_outlasts_an_hour_without_a_restart) {
  lone_server lone = start_lone(NULL);
  raw_set(lone.server, "shop:item-0", "old");
  miss_deletes(lone, numbered_keys("item", 1));
  skip_seconds(3600);
  CHECK_PAGE(lone.options, "item-0", miss());
}
