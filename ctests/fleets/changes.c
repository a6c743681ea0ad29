/* When a handle takes a new list, and what it keeps. */
#include "cluster.h"

#include <signal.h>

PROTOCOL_TEST(a_cluster_grows_and_shrinks) {
  cluster *fleet = cluster_start(4, "ab");
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND " --KETAMA-WEIGHTED");
  check_reaches(memc, fleet, "ab");
  announce(fleet, 2, "abcd");
  check_follows(memc, fleet, "abcd");
  announce(fleet, 10, "db");
  check_follows(memc, fleet, "db");

  memcached_st *fixed = configured("--KETAMA-WEIGHTED");
  CHECK_OK(memcached_server_add(fixed, "d.test", node(fleet, 'd')->port));
  CHECK_OK(memcached_server_add(fixed, "b.test", node(fleet, 'b')->port));
  check_same_placement(memc, fixed);
}

/* AWS replaces a failed node under its old name. */
TEST(a_name_moves_to_another_address) {
  cluster *fleet = cluster_start(1, "a");
  in_port_t port = node(fleet, 'a')->port;
  stock(SERVER_START(.arguments = text("--listen=127.0.0.2:%d", port)));
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  CHECK_GET_RC(memc, "red", NOTFOUND);
  endpoint_announce(fleet->endpoint, 2, text("a.test|127.0.0.2|%d", port));
  CHECK_EVENTUALLY(!strcmp(get_text(memc, "red"), "1"));
  CHECK_LISTS(memc, members(fleet, "a"));
}

static void hold_next_poll(memcached_st *memc, const cluster *fleet) {
  endpoint_hold(fleet->endpoint);
  int before = endpoint_polls(fleet->endpoint);
  CHECK_EVENTUALLY(used(memc) && endpoint_polls(fleet->endpoint) > before);
}

#define PATIENT EVERY_SECOND " --POLL-TIMEOUT=600000"

TEST(no_call_waits_for_a_later_poll) {
  cluster *fleet = cluster_start(2, "a");
  memcached_st *memc = used(discovering(fleet->endpoint, PATIENT));
  hold_next_poll(memc, fleet);
  int polls = endpoint_polls(fleet->endpoint);
  check_reaches(memc, fleet, "a");
  memcached_st *another = memcached_clone(NULL, memc);
  check_reaches(another, fleet, "a");
  memcached_free(another);
  CHECK_EQ(endpoint_polls(fleet->endpoint), polls);
  announce(fleet, 2, "ab");
  check_follows(memc, fleet, "ab");
}

TEST(a_poll_outlives_the_handle_that_began_it) {
  cluster *fleet = cluster_start(2, "a");
  memcached_st *memc = discovering(fleet->endpoint, PATIENT);
  memcached_st *brief = used(memcached_clone(NULL, memc));
  hold_next_poll(brief, fleet);
  memcached_free(brief);
  announce(fleet, 2, "ab");
  check_follows(memc, fleet, "ab");
}

/* SIGUSR1 would end the process, if the poll's thread were open to it. */
TEST(a_poll_takes_none_of_the_programs_signals) {
  cluster *fleet = cluster_start(1, "a");
  hold_next_poll(used(discovering(fleet->endpoint, PATIENT)), fleet);
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGUSR1);
  CHECK(!pthread_sigmask(SIG_BLOCK, &signals, NULL) && !kill(getpid(), SIGUSR1));
  announce(fleet, 1, "a");
  await_whole_poll(fleet->endpoint, 1);
  CHECK_EQ(sigtimedwait(&signals, NULL, &(struct timespec){10, 0}), SIGUSR1);
}

TEST(the_first_call_after_a_quiet_time_has_the_new_list) {
  cluster *fleet = cluster_start(2, "a");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND));
  announce(fleet, 2, "ab");
  await_whole_poll(fleet->endpoint, endpoint_polls(fleet->endpoint));
  check_reaches(memc, fleet, "ab");
}

TEST(a_thread_that_has_no_list_ends_with_its_last_handle) {
  int threads = thread_count();
  const char *options = text("--DISCOVERY=ELASTICACHE --RETRY-TIMEOUT=0 %s", server_option(server_down()));
  memcached_free(used(memcached(STR(options))));
  CHECK_EVENTUALLY(thread_count() == threads);
}

TEST(a_server_for_a_key_is_never_the_endpoint) {
  cluster *fleet = cluster_start(1, "a");
  const memcached_instance_st *server =
      memcached_server_by_key(discovering(fleet->endpoint, ""), STR("key"), NULL);
  CHECK_STR(memcached_server_name(server), "a.test");
}

static uint32_t sum_of_bytes(const char *key, size_t length, void *unused) {
  (void) unused;
  uint32_t sum = 0;
  while (length--) sum = sum * 1000003 + (unsigned char) *key++;
  return sum;
}

static memcached_st *hashing_itself(memcached_st *memc) {
  hashkit_set_custom_function(&memc->hashkit, sum_of_bytes, NULL);
  SET_BEHAVIOR(memc, KETAMA, 1);
  return memc;
}

TEST(a_callers_hash_makes_each_new_ring) {
  cluster *fleet = cluster_start(3, "ab");
  memcached_st *memc = hashing_itself(discovering(fleet->endpoint, EVERY_SECOND));
  announce(fleet, 2, "abc");
  CHECK_COMES_TO_LIST(memc, members(fleet, "abc"));
  memcached_st *fixed = hashing_itself(new_client());
  for (const char *letter = "abc"; *letter; letter++)
    CHECK_OK(memcached_server_add(fixed, text("%c.test", *letter), node(fleet, *letter)->port));
  check_same_placement(memc, fixed);
}

/* Another handle brings the process's list up to date, so that `memc` has one waiting. */
static void change_behind(const cluster *fleet, const char *letters) {
  announce(fleet, 2, letters);
  CHECK_COMES_TO_LIST(discovering(fleet->endpoint, EVERY_SECOND), members(fleet, letters));
}

PROTOCOL_TEST(the_list_holds_still_between_count_and_stat) {
  cluster *fleet = cluster_start(4, "ab");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND));
  CHECK_EQ(memcached_server_count(memc), 2);
  change_behind(fleet, "dcba");

  memcached_return_t code;
  memcached_stat_st *stats = memcached_stat(memc, NULL, &code);
  CHECK_OK(code);
  CHECK(stats[0].pid == node(fleet, 'a')->pid && stats[1].pid == node(fleet, 'b')->pid);
  memcached_stat_free(memc, stats);
  const char *seen = "";
  CHECK_OK(memcached_stat_execute(memc, NULL, collect_stat, &seen));
  CHECK_OK(memcached_stat_execute(memc, "client", collect_stat, &seen));
  CHECK(!strstr(seen, text("\n%d/", node(fleet, 'c')->port)));
  CHECK_OK(memcached_version(memc));
  CHECK(memcached_server_by_key(memc, STR("key"), &code));
  CHECK_LISTS(memc, members(fleet, "ab"));
  check_reaches(memc, fleet, "dcba");
}

PROTOCOL_TEST(the_list_holds_still_inside_a_fetch_loop) {
  cluster *fleet = cluster_start(3, "ab");
  stock(node(fleet, 'a'));
  stock(node(fleet, 'b'));
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  CHECK_OK(MGET(memc, "red", "green", "blue"));
  memcached_return_t code;
  memcached_result_st *first = memcached_fetch_result(memc, NULL, &code);
  CHECK_OK(code);
  const char *seen = "";
  collect_result(memc, first, &seen);
  memcached_result_free(first);

  change_behind(fleet, "c");
  seen = text("%s%s", seen, fetch_all(memc, &code));
  CHECK_RC(code, END);
  CHECK(strstr(seen, "red=1") && strstr(seen, "green=22") && strstr(seen, "blue=333"));
  CHECK_LISTS(memc, members(fleet, "ab"));
  check_reaches(memc, fleet, "c");
}

PROTOCOL_TEST(results_that_were_never_fetched_reach_no_later_call) {
  cluster *fleet = cluster_start(3, "ab");
  for (int i = 0; i < 3; i++) stock(fleet->nodes[i]);
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  CHECK_OK(MGET(memc, "blue", "green", "red"));
  change_behind(fleet, "bca");
  check_in_step(memc);
  check_reaches(memc, fleet, "bca");
}

PROTOCOL_TEST(buffered_writes_survive_a_change) {
  cluster *fleet = cluster_start(3, "ab");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND " --BUFFER-REQUESTS"));
  const char *leaving = key_on(memc, 0), *staying = key_on(memc, 1);
  CHECK_RC(set_text(memc, leaving, "1"), BUFFERED);
  CHECK_RC(set_text(memc, staying, "2"), BUFFERED);
  change_behind(fleet, "bc");
  CHECK_LISTS(used(memc), members(fleet, "bc"));
  CHECK_OK(memcached_flush_buffers(memc));
  CHECK_EVENTUALLY(raw_holds(node(fleet, 'b'), staying, "2"));
  CHECK_EVENTUALLY(raw_holds(node(fleet, 'a'), leaving, "1"));
}

PROTOCOL_TEST(members_that_stay_keep_their_connections) {
  cluster *fleet = cluster_start(3, "ab");
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  check_reaches(memc, fleet, "ab");
  int64_t before = raw_stat(node(fleet, 'b'), "total_connections");
  announce(fleet, 2, "bc");
  CHECK_COMES_TO_LIST(memc, members(fleet, "bc"));
  CHECK_OK(set_text(memc, key_on(memc, 0), "value"));
  /* Each raw_stat counts its own connection. */
  CHECK_EQ(raw_stat(node(fleet, 'b'), "total_connections"), before + 1);
  CHECK_EVENTUALLY(raw_stat(node(fleet, 'a'), "curr_connections") == 1);
}

TEST(members_that_stay_keep_their_health) {
  cluster *fleet = cluster_start(3, "ab");
  server_stop(node(fleet, 'b'));
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND " --RETRY-TIMEOUT=1000"));
  CHECK(memcached_fatal(set_text(memc, key_on(memc, 1), "value")));
  server_restart(node(fleet, 'b'));
  announce(fleet, 2, "bca");
  CHECK_COMES_TO_LIST(memc, members(fleet, "bca"));
  CHECK_GET_RC(memc, key_on(memc, 0), SERVER_TEMPORARILY_DISABLED);
  CHECK_GET_RC(memc, key_on(memc, 1), NOTFOUND);
}

static const char *address_of(const memcached_instance_st *instance) {
  return text("%s:%d", memcached_server_name(instance), memcached_server_port(instance));
}

TEST(instance_pointers_stay_valid) {
  cluster *fleet = cluster_start(4, "ab");
  memcached_st *memc = discovering(fleet->endpoint, EVERY_SECOND);
  const memcached_instance_st *endpoint = instance_at(memc, 0);
  const memcached_instance_st *leaves = instance_at(used(memc), 0), *stays = instance_at(memc, 1);
  const char *name = memcached_server_name(leaves);
  announce(fleet, 2, "cdb");
  check_follows(memc, fleet, "cdb");
  CHECK_STR(address_of(endpoint), text("127.0.0.1:%d", fleet->endpoint->port));
  CHECK_STR(address_of(leaves), members(fleet, "a"));
  CHECK_STR(name, "a.test");
  CHECK_EQ(memcached_server_response_count(leaves), 0);
  CHECK(instance_at(memc, 2) == stays);
  CHECK_STR(address_of(stays), members(fleet, "b"));
}

#define HOURLY "--DISCOVERY-INTERVAL=3600"

PROTOCOL_TEST(a_members_failure_brings_the_poll_forward) {
  cluster *fleet = cluster_start(2, "a");
  memcached_st *memc = used(discovering(fleet->endpoint, HOURLY));
  announce(fleet, 2, "b");
  server_stop(node(fleet, 'a'));
  check_follows(memc, fleet, "b");
}

TEST(failures_make_at_most_a_poll_a_second) {
  cluster *fleet = cluster_start(1, "a");
  server_stop(node(fleet, 'a'));
  memcached_st *memc = discovering(fleet->endpoint, HOURLY);
  int64_t start = now_ms();
  for (int i = 0; i < 50 || endpoint_polls(fleet->endpoint) < 2; i++, sleep_ms(5)) {
    memcached_st *page = memcached_clone(NULL, memc);
    CHECK_GET_RC(page, "key", CONNECTION_FAILURE);
    memcached_free(page);
  }
  int polls = endpoint_polls(fleet->endpoint);
  CHECK_BETWEEN(polls, 2, 2 + (now_ms() - start) / 1000);
}

typedef struct {
  memcached_pool_st *pool;
  const char *key;
  uint32_t final_count;
} pool_user;

/* A read gives what was just written, unless the list changed between the two. */
static void *use_pool_until_changed(void *argument) {
  const pool_user *user = argument;
  for (uint32_t round = 0, count = 0; count != user->final_count; round++, sleep_ms(2)) {
    memcached_st *memc = memcached_pool_fetch(user->pool, &(struct timespec){60, 0}, NULL);
    CHECK(memc);
    const char *value = text("%s-%" PRIu32, user->key, round);
    CHECK_OK(set_text(memc, user->key, value));
    count = memcached_server_count(memc);
    const char *read = get_text(memc, user->key);
    if (count == memcached_server_count(memc) || strcmp(read, code_text(MEMCACHED_NOTFOUND)))
      CHECK_STR(read, value);
    CHECK_OK(memcached_pool_release(user->pool, memc));
  }
  return NULL;
}

PROTOCOL_TEST(a_pool_follows_while_threads_use_it) {
  cluster *fleet = cluster_start(4, "ab");
  memcached_pool_st *pool = managed_pool(used(discovering(fleet->endpoint, EVERY_SECOND)), 1, 3);
  announce(fleet, 2, "abcd");
  pool_user users[4];
  pthread_t threads[COUNT(users)];
  for (size_t i = 0; i < COUNT(users); i++) {
    users[i] = (pool_user){pool, text("user-%zu", i), 4};
    threads[i] = start_thread(use_pool_until_changed, &users[i]);
  }
  for (size_t i = 0; i < COUNT(users); i++) join_thread(threads[i]);
  CHECK_OK(memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_KETAMA, 1));
  memcached_st *memc = take_from(pool);
  check_reaches(memc, fleet, "abcd");
  CHECK_OK(memcached_pool_release(pool, memc));
}

PROTOCOL_TEST(a_child_follows_although_its_parents_poll_is_gone) {
  cluster *fleet = cluster_start(2, "a");
  memcached_st *memc = used(discovering(fleet->endpoint, PATIENT));
  hold_next_poll(memc, fleet);
  pid_t child = fork_dependent();
  if (!child) {
    announce(fleet, 2, "ab");
    check_follows(memc, fleet, "ab");
    check_reaches(discovering(fleet->endpoint, PATIENT), fleet, "ab");
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), 0);
  check_follows(memc, fleet, "ab");
}

TEST(a_child_keeps_its_handles_list_while_the_endpoint_is_down) {
  cluster *fleet = cluster_start(2, "ab");
  memcached_st *memc = used(discovering(fleet->endpoint, EVERY_SECOND));
  endpoint_garble(fleet->endpoint, "", 0);
  pid_t child = fork_dependent();
  if (!child) {
    check_reaches(memc, fleet, "ab");
    await_whole_poll(fleet->endpoint, 1);
    check_reaches(memc, fleet, "ab");
    exit_from_threaded_fork();
  }
  CHECK_EQ(wait_for_exit(child), 0);
}
