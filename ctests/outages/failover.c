/* --FAILOVER: where calls go while a server is away, with replicas and with a fallback. */
#include "pair.h"

static void serve_session(const char *options, const char *key, const char *before,
                          const char *after) {
  memcached_st *memc = open_page(options);
  const char *lock = key_like(memc, "lock", 0);
  CHECK_OK(memcached_add(memc, STR(lock), STR("1"), 30, 0));
  CHECK_CODE(perform(memc, OP_ADD, STR(lock)), code_if_present(OP_ADD));
  CHECK_GET(memc, key, before);
  CHECK_OK(set_text(memc, key, after));
  CHECK_OK(memcached_delete(memc, STR(lock), 0));
  memcached_free(memc);
}

static void check_session_survives(void (*outage)(test_server *), bool of_primary,
                                   const char *more) {
  server_pair pair = start_pair(text(REPLICATED " %s", more));
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  outage(of_primary ? pair.primary : pair.other);
  serve_session(pair.options, pair.key, "7", "8");
  serve_session(pair.options, pair.key, "8", "9");
}

PROTOCOL_TEST(a_session_survives_a_death_or_an_empty_restart) {
  for (int i = 0; i < 4; i++) check_session_survives(i / 2 ? server_stop : server_restart, i % 2, "");
}

PROTOCOL_TEST(a_session_survives_a_frozen_primary) {
  check_session_survives(server_freeze, true, waiting("--CIRCUIT-BREAKER", PATIENCE_MS));
}

TEST(a_session_survives_a_frozen_server_within_one_deadline) {
  for (int of_primary = 0; of_primary < 2; of_primary++)
    check_session_survives(server_freeze, of_primary,
                           text("--CIRCUIT-BREAKER --CALL-TIMEOUT=%d", 2 * PATIENCE_MS));
}

PROTOCOL_TEST(every_write_is_on_every_copy_when_it_returns) {
  server_pair pair = start_pair(REPLICATED);
  memcached_st *memc = lasting_page(pair.options);
  FOR_EACH_OPERATION(op) {
    CHECK_OK(set_text(memc, pair.key, "5"));
    CHECK_CODE(perform(memc, op, STR(pair.key)), code_if_present(op));
    CHECK_STR(raw_get(pair.primary, pair.key), five_after(op));
    CHECK_STR(raw_get(pair.other, pair.key), five_after(op));
    perform(memc, OP_DELETE, STR(pair.key));
    CHECK_CODE(perform(memc, op, STR(pair.key)), code_if_missing(op));
    CHECK_STR(raw_get(pair.other, pair.key), raw_get(pair.primary, pair.key));
  }
  CHECK_OK(mset_one(memc, pair.key, "batch", 0));
  CHECK_STR(raw_get(pair.other, pair.key), "batch");
  CHECK_OK(mdelete_one(memc, pair.key));
  CHECK_STR(raw_get(pair.other, pair.key), NULL);
}

PROTOCOL_TEST(new_expirations_reach_every_copy) {
  NEEDS_META();
  server_pair pair = start_pair(REPLICATED);
  memcached_st *memc = lasting_page(pair.options);
  CHECK_OK(memcached_set(memc, STR(pair.key), STR("5"), 1000, 42));
  CHECK_EQ(raw_flags(pair.other, pair.key), 42);
  CHECK_OK(memcached_touch(memc, STR(pair.key), 2000));
  CHECK_TTL(pair.other, pair.key, 2000);
  CHECK_OK(gat_one(memc, pair.key, 3000));
  CHECK_TTL(pair.other, pair.key, 3000);
  CHECK_OK(memcached_mgat(memc, &pair.key, &(size_t){strlen(pair.key)}, 1, 4000));
  CHECK_STR(fetch_all(memc, NULL), text("%s=5", pair.key));
  CHECK_TTL(pair.other, pair.key, 4000);
  CHECK_TTL(pair.primary, pair.key, 4000);
}

PROTOCOL_TEST(unconfirmed_modes_keep_their_codes_and_reach_the_copy) {
  server_pair pair = start_pair(REPLICATED);
  server_stop(pair.primary);
  memcached_st *buffering = lasting_page(text("%s --BUFFER-REQUESTS", pair.options));
  CHECK_RC(set_text(buffering, pair.key, "buffered"), BUFFERED);
  CHECK_STR(raw_get(pair.other, pair.key), "buffered");
  memcached_st *quiet = lasting_page(text("%s --NOREPLY", pair.options));
  CHECK_OK(set_text(quiet, pair.key, "quiet"));
  CHECK_OK(perform(quiet, OP_ADD, STR(pair.key)));
  CHECK_STR(raw_get(pair.other, pair.key), "quiet");
}

PROTOCOL_TEST(each_operation_goes_on_to_the_replica) {
  server_pair pair = start_pair(REPLICATED);
  server_stop(pair.primary);
  FOR_EACH_OPERATION(op) {
    raw_set(pair.other, pair.key, "5");
    CHECK_CODE(page_perform(pair.options, op, pair.key), code_if_present(op));
    CHECK_STR(raw_get(pair.other, pair.key), five_after(op));
  }
}

/* Whichever copy a later read meets, it must not show a value from before the call. */
PROTOCOL_TEST(an_empty_primary_does_not_hide_the_replica) {
  server_pair pair = start_pair(REPLICATED);
  memcached_st *memc = lasting_page(pair.options);
  FOR_EACH_OPERATION(op) {
    raw_ask(pair.primary, text("delete %s\r\n", pair.key));
    raw_set(pair.other, pair.key, "5");
    CHECK_CODE(perform(memc, op, STR(pair.key)), code_if_present(op));
    CHECK_GET(memc, pair.key, five_after(op) ? five_after(op) : code_text(MEMCACHED_NOTFOUND));
  }
}

PROTOCOL_TEST(a_multi_get_gives_each_key_once_from_the_first_copy_that_has_it) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  SET_BEHAVIOR(memc, FAILOVER, 1);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 2);
  SET_BEHAVIOR(memc, RANDOMIZE_REPLICA_READ, 1);
  const char *keys[] = {key_like(memc, "a", 0), key_like(memc, "b", 0), key_like(memc, "c", 0),
                        key_like(memc, "missing", 1), NULL};
  for (int key = 0; key < 3; key++)
    for (int copy = key; copy < 3; copy++) raw_set(servers[copy], keys[key], text("%d", copy));
  for (int dead = 0; dead < 2; dead++) {
    memcached_return_t end;
    CHECK_OK(mget_text(memc, keys));
    CHECK_STR(fetch_all(memc, &end), text("%s=%d %s=1 %s=2", keys[0], dead, keys[1], keys[2]));
    CHECK(end == MEMCACHED_END || end == MEMCACHED_NOTFOUND);
    server_stop(servers[0]);
  }
}

PROTOCOL_TEST(with_every_server_away_no_call_passes_for_a_miss) {
  for (int replicas = 0; replicas < 2; replicas++) {
    const char *options = options_for(
        server_down(),
        options_for(server_down(), text("--FAILOVER --NUMBER-OF-REPLICAS=%d", replicas)));
    FOR_EACH_OPERATION(op) CHECK_RC(page_perform(options, op, "key"), CONNECTION_FAILURE);
  }
}

PROTOCOL_TEST(a_fallback_takes_each_operation) {
  server_pair pair = start_pair("");
  server_stop(pair.primary);
  memcached_st *memc = lasting_page(pair.options);
  FOR_EACH_OPERATION(op) {
    CHECK_OK(set_text(memc, pair.key, "5"));
    CHECK_CODE(page_perform(pair.options, op, pair.key), code_if_present(op));
    CHECK_STR(raw_get(pair.other, pair.key), five_after(op));
  }
}

TEST(the_fallback_is_the_next_live_server_under_any_distribution) {
  const char *distributions[] = {"--DISTRIBUTION=MODULA", "--KETAMA-WEIGHTED"};
  test_server *live = server_start(), *dead = server_down();
  for (size_t i = 0; i < COUNT(distributions); i++) {
    memcached_st *memc = lasting_page(text("--FAILOVER %s", distributions[i]));
    add_server(add_server(add_server(add_server(memc, dead), dead), server_down()), live);
    for (int key = 0; key < 12; key++) {
      const char *name = text("key-%zu-%d", i, key);
      CHECK_OK(set_text(memc, name, name));
      CHECK_GET(memc, name, name);
      CHECK_STR(raw_get(live, name), name);
    }
  }
}

TEST(a_silent_primary_has_a_fallback_too) {
  server_pair pair = start_pair(waiting("", PATIENCE_MS));
  server_freeze(pair.primary);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  memcached_st *memc = lasting_page(pair.options);
  CHECK_OK(MGET(memc, pair.key));
  CHECK_STR(fetch_all(memc, NULL), text("%s=7", pair.key));
}

PROTOCOL_TEST(a_live_primary_is_asked_alone) {
  server_pair pair = start_pair("");
  raw_set(pair.other, pair.key, "stray");
  int64_t mark = connection_mark(pair.other);
  CHECK_PAGE_RC(pair.options, pair.key, NOTFOUND);
  CHECK_OK(page_perform(pair.options, OP_SET, pair.key));
  CHECK_EQ(connections_since(pair.other, mark), 0);
}

#define CHECK_BRIEF(pair, most) CHECK_BETWEEN(raw_ttl((pair).other, (pair).key), (most) - 25, most)

PROTOCOL_TEST(a_fallbacks_items_are_brief) {
  NEEDS_META();
  server_pair pair = start_pair("--SUPPORT-CAS");
  server_stop(pair.primary);
  memcached_st *memc = lasting_page(pair.options);
  const time_t expirations[] = {0, 61, 2592000, time(NULL) + 100000};
  for (size_t i = 0; i < COUNT(expirations); i++) {
    time_t asked = expirations[i];
    check_context("expiration %lld", (long long) asked);
    CHECK_OK(memcached_set(memc, STR(pair.key), STR("5"), asked, 0));
    CHECK_BRIEF(pair, 60);
    CHECK_OK(memcached_touch(memc, STR(pair.key), asked));
    CHECK_BRIEF(pair, 60);
    CHECK_OK(gat_one(memc, pair.key, asked));
    CHECK_BRIEF(pair, 60);
    CHECK_OK(memcached_mgat(memc, &pair.key, &(size_t){strlen(pair.key)}, 1, asked));
    CHECK_STR(fetch_all(memc, NULL), text("%s=5", pair.key));
    CHECK_BRIEF(pair, 60);
    CHECK_OK(memcached_cas(memc, STR(pair.key), STR("6"), asked, 0, cas_number(memc, pair.key)));
    CHECK_BRIEF(pair, 60);
    CHECK_OK(mset_one(memc, pair.key, "7", asked));
    CHECK_BRIEF(pair, 60);
    if (!protocol->extended) continue;
    CHECK_OK(mdelete_one(memc, pair.key));
    CHECK_OK(memcached_increment_with_initial(memc, STR(pair.key), 1, 7, asked, &(uint64_t){0}));
    CHECK_BRIEF(pair, 60);
  }
}

PROTOCOL_TEST(a_fallback_lengthens_no_life_and_shortens_none_of_its_own) {
  NEEDS_META();
  server_pair pair = start_pair("--FAILOVER-TTL=500");
  server_stop(pair.primary);
  memcached_st *memc = lasting_page(pair.options);
  CHECK_OK(set_text(memc, pair.key, "5"));
  CHECK_BRIEF(pair, 500);
  CHECK_OK(memcached_set(memc, STR(pair.key), STR("5"), 100, 0));
  CHECK_BRIEF(pair, 100);
  CHECK_OK(memcached_set(memc, STR(pair.key), STR("5"), time(NULL) + 100, 0));
  CHECK_BRIEF(pair, 103);
  CHECK_OK(memcached_set(memc, STR(pair.key), STR("5"), time(NULL) - 100, 0));
  CHECK_GET_RC(memc, pair.key, NOTFOUND);
  CHECK_OK(set_text(memc, key_on(memc, 1), "own"));
  CHECK_EQ(raw_ttl(pair.other, key_on(memc, 1)), -1);
  if (!protocol->extended) return;
  CHECK_RC(memcached_increment_with_initial(memc, STR(pair.key), 1, 7, MEMCACHED_EXPIRATION_NOT_ADD,
                                            &(uint64_t){0}),
           NOTFOUND);
}

PROTOCOL_TEST(a_refusal_is_no_outage) {
  server_pair pair = start_pair("");
  memcached_st *memc = lasting_page(pair.options);
  enum { TOO_LARGE = 1100000 };
  int64_t mark = connection_mark(pair.other);
  CHECK_OK(set_text(memc, pair.key, "words"));
  CHECK_RC(perform(memc, OP_INCREMENT, STR(pair.key)), CLIENT_ERROR);
  CHECK_RC(memcached_set(memc, STR(pair.key), zeroed(TOO_LARGE), TOO_LARGE, 0, 0), E2BIG);
  CHECK_EQ(connections_since(pair.other, mark), 0);
}

#define CHECK_PRIMARY_IS_MISSED(call, ...)                                                         \
  CHECK_RC(call(lasting_page(pair.options), STR(pair.key), __VA_ARGS__), CONNECTION_FAILURE)

PROTOCOL_TEST(locks_and_leases_stay_on_the_primary) {
  for (int replicas = 0; replicas < 2; replicas++) {
    server_pair pair = start_pair(text("--NUMBER-OF-REPLICAS=%d", replicas));
    memcached_lock_st held = {0}, wanted = {0};
    memcached_lease_t lease;
    memcached_st *memc = lasting_page(pair.options);
    int64_t mark = connection_mark(pair.other);
    CHECK_OK(memcached_lock_acquire(memc, STR(pair.key), 100, 0, 0, &held));
    server_stop(pair.primary);
    CHECK_PRIMARY_IS_MISSED(memcached_lock_acquire, 100, 0, 0, &wanted);
    CHECK_PRIMARY_IS_MISSED(memcached_lock_extend, 100, &held);
    CHECK_PRIMARY_IS_MISSED(memcached_lock_release, &held);
    if (!protocol->binary) {
      memcached_result_st *result = memcached_result_create(memc, NULL);
      CHECK_PRIMARY_IS_MISSED(memcached_get_or_lease, 10, 0, result, &lease);
      memcached_result_free(result);
    }
    CHECK_EQ(connections_since(pair.other, mark), 0);
  }
}

/* Were the key recorded, the next request would delete a lock that somebody holds. */
TEST(a_lock_call_that_fails_removes_nobodys_lock) {
  server_pair pair = start_pair("");
  memcached_lock_st lock = {0};
  server_stop(pair.primary);
  CHECK_PRIMARY_IS_MISSED(memcached_lock_acquire, 100, 0, 0, &lock);
  return_with(pair.primary, pair.key, repeated('a', 32));
  CHECK_RC(memcached_lock_acquire(lasting_page(pair.options), STR(pair.key), 100, 0, 0, &lock),
           NOTSTORED);
}
