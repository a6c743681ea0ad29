/* No change of the list brings back a value that this process has replaced or deleted. */
#include "../async/loop.h"
#include "../outages/batch.h"
#include "../outages/shared_cache.h"
#include "cluster.h"

enum { KEYS = 60 };

static const char *const setups[] = {"", "--KETAMA", "--KETAMA --FAILOVER",
                                     "--KETAMA --FAILOVER --NUMBER-OF-REPLICAS=1"};

/* One handle and one set of keys for each setup, so that they share the waits for the polls. */
typedef struct {
  cluster *fleet;
  uint64_t version;
  memcached_st *handles[COUNT(setups)];
  key_batch batches[COUNT(setups)];
} trial;

#define FOR_EACH_SETUP(i)                                                                          \
  for (size_t i = 0; i < COUNT(setups) && (check_context("\"%s\"", setups[i]), true); i++)

static trial start_with_old_values(int nodes, const char *letters) {
  trial t = {.fleet = cluster_start(nodes, letters), .version = 1};
  for (int i = 0; i < nodes; i++) shared(t.fleet->nodes[i]);
  FOR_EACH_SETUP(i) {
    t.handles[i] = discovering(t.fleet->endpoint, text(EVERY_SECOND " %s", setups[i]));
    t.batches[i] = numbered_keys(text("setup-%zu", i), KEYS);
    CHECK_OK(set_batch(t.handles[i], t.batches[i], "old"));
    CHECK_EQ(count_holding(t.handles[i], t.batches[i], "old"), KEYS);
  }
  return t;
}

static void change_list(trial *t, const char *letters) {
  announce(t->fleet, ++t->version, letters);
  FOR_EACH_SETUP(i) CHECK_COMES_TO_LIST(t->handles[i], members(t->fleet, letters));
}

/* The keys take turns at each way to write. */
static void replace_or_delete_all(trial *t) {
  FOR_EACH_SETUP(i) {
    memcached_st *memc = t->handles[i];
    memcached_async_st *async = async_of(memc);
    for (size_t k = 0; k < KEYS; k++) {
      key_batch one = {1, &t->batches[i].keys[k], &t->batches[i].lengths[k]};
      memcached_return_t code;
      switch (k % 5) {
      case 0: CHECK_OK(set_text(memc, *one.keys, "new")); break;
      case 1: CHECK_OK(set_batch(memc, one, "new")); break;
      case 2: CHECK_OK(loop_set(async, *one.keys, "new").code); break;
      case 3:
        if ((code = memcached_delete(memc, STR(*one.keys), 0))) CHECK_RC(code, NOTFOUND);
        break;
      default:
        CHECK_OK(memcached_async_delete(async, 0, STR(*one.keys)));
        if ((code = await_all(async, 1)->code)) CHECK_RC(code, NOTFOUND);
      }
    }
  }
}

static void check_nothing_old(trial *t) {
  FOR_EACH_SETUP(i) {
    CHECK_EQ(count_holding(t->handles[i], t->batches[i], "old"), 0);
    CHECK_OK(set_batch(t->handles[i], t->batches[i], "newest"));
    CHECK_EQ(count_holding(t->handles[i], t->batches[i], "newest"), KEYS);
  }
  for (size_t i = 0; i < COUNT(t->fleet->nodes) && t->fleet->nodes[i]; i++)
    check_unharmed(t->fleet->nodes[i]);
}

static void check_lists(int nodes, const char *first, const char *second, const char *third) {
  trial t = start_with_old_values(nodes, first);
  change_list(&t, second);
  replace_or_delete_all(&t);
  change_list(&t, third);
  check_nothing_old(&t);
}

PROTOCOL_TEST(a_list_that_only_grows) { check_lists(4, "ab", "abc", "abcd"); }
PROTOCOL_TEST(a_list_that_shrinks_and_comes_back) { check_lists(3, "abc", "ab", "abc"); }
PROTOCOL_TEST(a_list_that_grows_and_shrinks_again) { check_lists(4, "ab", "abcd", "ab"); }

PROTOCOL_TEST(no_operation_uncovers_a_former_primary_when_the_new_one_dies) {
  trial t = start_with_old_values(2, "a");
  change_list(&t, "ab");
  replace_or_delete_all(&t);
  server_stop(node(t.fleet, 'b'));
  FOR_EACH_SETUP(i) {
    if (!strstr(setups[i], "FAILOVER")) continue;
    const operation harmless[] = {OP_ADD, OP_TOUCH, OP_CAS, OP_APPEND, OP_EXIST, OP_GET};
    for (size_t k = 0; k < KEYS; k++) {
      const char *key = t.batches[i].keys[k];
      perform(t.handles[i], harmless[k % COUNT(harmless)], STR(key));
      const char *value = get_text(t.handles[i], key);
      if (strstr(value, "old")) FAIL("%s is %s", key, value);
      CHECK_OK(set_text(t.handles[i], key, "newest"));
      CHECK_GET(t.handles[i], key, "newest");
    }
  }
}
