/* --PREVIOUS-SERVERS and --WARM-UP: an item stays where it is until it is replaced. */
#include "../async/loop.h"
#include "../outages/pages.h"
#include "client_stats.h"
#include "cluster.h"

/* A change from one server to another, which moves every key. */
typedef struct {
  test_server *old, *new;
} change;

static const char *with_previous(const test_server *listed, const test_server *previous) {
  return text("%s --PREVIOUS-SERVERS=%s:%d", server_option(listed), previous->host, previous->port);
}

static change change_start(void) { return (change){stock(server_start()), server_start()}; }
static memcached_st *first_step(change fleet) { return lasting_page(with_previous(fleet.old, fleet.new)); }
static memcached_st *second_step(change fleet) { return lasting_page(with_previous(fleet.new, fleet.old)); }

PROTOCOL_TEST(every_operation_sees_the_item) {
  change fleet = change_start();
  memcached_st *memc = second_step(fleet);
  FOR_EACH_OPERATION(op) {
    const char *key = text("present-%d", op);
    raw_set(fleet.old, key, "5");
    CHECK_CODE(perform(memc, op, STR(key)), code_if_present(op));
    CHECK_EQ(raw_get(fleet.new, key) != NULL, op == OP_SET);
    CHECK_EQ(raw_get(fleet.old, key) != NULL, op != OP_SET && op != OP_DELETE);
    CHECK_CODE(perform(memc, op, STR(text("%s-not", key))), code_if_missing(op));
    CHECK(!raw_get(fleet.old, text("%s-not", key)));
  }
}

PROTOCOL_TEST(reads_of_each_kind_find_it_and_are_counted) {
  change fleet = change_start();
  memcached_st *memc = second_step(fleet);
  CHECK_OK(set_text(memc, "blue", "new"));
  CHECK_OK(MGET(memc, "red", "absent", "blue", "green"));
  CHECK_STR(fetch_all(memc, NULL), "blue=new green=22 red=1");
  CHECK_LOOP_GET(async_of(memc), "red", "1");
  CHECK_EQ(counter(memc, fleet.new, "previous_hits"), 3);
}

PROTOCOL_TEST(a_cas_number_holds_only_where_it_came_from) {
  change fleet = {server_start(), server_start()};
  memcached_st *memc = second_step(fleet);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  raw_set(fleet.old, "key", "old");
  uint64_t cas = loop_get(async_of(memc), "key").cas;
  raw_set(fleet.new, "key", "new");
  CHECK_RC(memcached_cas(memc, STR("key"), STR("wrong"), 0, 0, cas), DATA_EXISTS);
  CHECK_STR(raw_ask(fleet.new, "delete key\r\n"), "DELETED\r\n");
  CHECK_OK(memcached_cas(memc, STR("key"), STR("right"), 0, 0, cas));
  CHECK_GET(memc, "key", "right");
}

PROTOCOL_TEST(growing_and_shrinking_lose_no_key) {
  enum { KEYS = 60 };
  test_server *servers[] = {server_start(), server_start(), server_start()};
  const char *two = text("%s %s", server_option(servers[0]), server_option(servers[1]));
  const char *list = text("127.0.0.1:%d,127.0.0.1:%d", servers[0]->port, servers[1]->port);
  const char *three = text("%s %s", two, server_option(servers[2]));
  for (size_t i = 0; i < COUNT(distributions); i++) {
    check_context("%s", distributions[i]);
    memcached_st *hosts[] = {
        lasting_page(text("%s %s", distributions[i], two)),
        lasting_page(text("%s %s --PREVIOUS-SERVERS=%s", distributions[i], three, list)),
        lasting_page(text("%s %s --PREVIOUS-SERVERS=%s,127.0.0.1:%d", distributions[i], two, list,
                          servers[2]->port))};
    for (int writer = 0; writer < 2; writer++) {
      for (int key = 0; key < KEYS; key++) {
        const char *name = text("%zu-%d", i, key), *value = text("%d", writer);
        CHECK_OK(set_text(hosts[writer], name, value));
        CHECK_GET(hosts[writer + 1], name, value);
      }
    }
  }
}

PROTOCOL_TEST(hosts_at_different_steps_see_each_others_writes) {
  change fleet = change_start();
  memcached_st *hosts[] = {first_step(fleet), second_step(fleet)};
  for (int i = 0; i < 2; i++) {
    CHECK_OK(set_text(hosts[i], "session", "first"));
    CHECK_GET(hosts[!i], "session", "first");
    CHECK_CODE(perform(hosts[!i], OP_ADD, STR("session")), code_if_present(OP_ADD));
    CHECK_OK(set_text(hosts[!i], "session", "second"));
    CHECK_GET(hosts[i], "session", "second");
    CHECK_OK(memcached_delete(hosts[i], STR("session"), 0));
    CHECK_GET_RC(hosts[!i], "session", NOTFOUND);
  }
}

enum { RACES = 200 };
static pthread_barrier_t race_start;
static int wins[RACES];

static void *add_each(void *memc) {
  for (int race = 0; race < RACES; race++) {
    pthread_barrier_wait(&race_start);
    if (!memcached_add(memc, (const char[]){'a' + race / 20, 'a' + race % 20}, 2, STR("mine"), 0, 0))
      __atomic_add_fetch(&wins[race], 1, __ATOMIC_SEQ_CST);
  }
  return NULL;
}

PROTOCOL_TEST(hosts_at_different_steps_never_both_win_an_add) {
  change fleet = change_start();
  CHECK(!pthread_barrier_init(&race_start, NULL, 2));
  pthread_t other = start_thread(add_each, first_step(fleet));
  add_each(second_step(fleet));
  join_thread(other);
  for (int race = 0; race < RACES; race++) CHECK_BETWEEN(wins[race], 0, 1);
}

PROTOCOL_TEST(a_previous_server_that_is_silent_costs_one_wait_and_its_items_do_not_return) {
  change fleet = change_start();
  memcached_st *memc = lasting_page(text("%s --RETRY-TIMEOUT=1 --POLL-TIMEOUT=100000", with_previous(fleet.new, fleet.old)));
  if (!under_valgrind()) CHECK_GET(memc, "red", "1");
  server_freeze(fleet.old);
  for (int i = 0; i < 3; i++) CHECK_GET_RC(memc, "red", NOTFOUND);
  CHECK_EQ(counter(client_of(fleet.old), fleet.old, "circuits_opened"), 1);
  CHECK_RC(memcached_delete(memc, STR("red"), 0), NOTFOUND);
  CHECK_OK(perform(memc, OP_ADD, STR("new")));
  server_thaw(fleet.old);
  CHECK_EVENTUALLY(!strcmp(get_text(memc, "green"), "22"));
  CHECK_GET_RC(memc, "red", NOTFOUND);
  CHECK_EVENTUALLY(!raw_get(fleet.old, "red"));
}

PROTOCOL_TEST(a_lock_outlasts_the_change_and_is_not_decrypted) {
  change fleet = change_start();
  memcached_st *before = first_step(fleet), *after = second_step(fleet);
  CHECK_OK(memcached_set_encoding_key(after, STR("secret")));
  memcached_lock_st held = {0}, wanted = {0};
  CHECK_OK(memcached_lock_acquire(before, STR("lock"), 100, 0, 0, &held));
  CHECK_RC(memcached_lock_acquire(after, STR("lock"), 100, 0, 0, &wanted), NOTSTORED);
  CHECK_OK(memcached_lock_release(after, STR("lock"), &held));
  CHECK_OK(memcached_lock_acquire(after, STR("lock"), 100, 0, 0, &wanted));
}

PROTOCOL_TEST(a_flush_reaches_the_previous_servers) {
  change fleet = change_start();
  memcached_st *memc = second_step(fleet);
  CHECK_OK(memcached_flush(memc, 0));
  CHECK_GET_RC(memc, "red", NOTFOUND);
  CHECK_EQ(memcached_server_count(memc), 1);
}

TEST(a_faulty_list_is_refused) {
  CHECK_CONTAINS(parse_error_of("--SERVER=a --PREVIOUS-SERVERS=user:secret@b"), "--PREVIOUS-SERVERS");
}

PROTOCOL_TEST(discovery_takes_the_same_two_steps) {
  cluster *fleet = cluster_start(2, "a");
  memcached_st *memc = discovering(fleet->endpoint, "--DISCOVERY-INTERVAL=2 --WARM-UP=600");
  CHECK_OK(set_text(memc, "kept", "value"));
  announce(fleet, 2, "b");
  raw_set(node(fleet, 'b'), "from-a-quicker-host", "value");
  CHECK_EVENTUALLY(!strcmp(get_text(memc, "from-a-quicker-host"), "value"));
  CHECK_LISTS(memc, members(fleet, "a"));
  check_follows(memc, fleet, "b");
  CHECK_GET(memc, "kept", "value");
}

TEST(a_new_worker_learns_of_the_warm_up_from_the_state_file) {
  cluster *fleet = cluster_start(2, "a");
  const char *options = EVERY_SECOND " --WARM-UP=600 --STATE-FILE=state";
  pid_t earlier = fork_dependent();
  if (!earlier) {
    CHECK_OK(set_text(discovering(fleet->endpoint, options), "kept", "value"));
    _exit(0);
  }
  CHECK_EQ(wait_for_exit(earlier), 0);
  announce(fleet, 2, "b");
  sleep_ms(1100);
  memcached_st *memc = discovering(fleet->endpoint, options);
  check_follows(memc, fleet, "b");
  CHECK_GET(memc, "kept", "value");
}
