/* Stampede protection: of all who find an item missing, stale or old, one recomputes it. */
#include "installed_server.h"
#include "support.h"

#define LEASE_TEST(name)                                                                           \
  static void name(void);                                                                          \
  PROTOCOL_TEST_IF(name, !protocol->binary) { NEEDS_META(), name(); }                              \
  static void name(void)

enum { LEASE_TIME = 300, MAX_TIME = 2592000 };

/* Such as "WON old", or "WAIT" where there is no value, or a code in angle brackets. */
static const char *ask_with(memcached_st *memc, const char *key, time_t lease_time,
                            time_t refresh_time) {
  static const char *const names[] = {"FRESH", "WON", "STALE", "WAIT"};
  memcached_result_st result;
  memcached_lease_t lease;
  CHECK(memcached_result_create(memc, &result));
  memcached_return_t code =
      memcached_get_or_lease(memc, STR(key), lease_time, refresh_time, &result, &lease);
  const char *outcome = code == MEMCACHED_NOTFOUND ? names[lease] : code_text(code);
  if (code == MEMCACHED_SUCCESS)
    outcome = text("%s %.*s", names[lease], (int) memcached_result_length(&result),
                   memcached_result_length(&result) ? memcached_result_value(&result) : "");
  memcached_result_free(&result);
  return outcome;
}

static const char *ask(memcached_st *memc, const char *key) {
  return ask_with(memc, key, LEASE_TIME, 0);
}

LEASE_TEST(a_miss) {
  test_server *server = server_start();
  memcached_st *winner = client_of(server), *other = client_of(server);
  CHECK_STR(ask(winner, "key"), "WON");
  CHECK_STR(ask(other, "key"), "WAIT");
  CHECK_STR(ask(winner, "key"), "WAIT");
  CHECK_TTL(server, "key", LEASE_TIME);
  CHECK_OK(set_text(winner, "key", "new"));
  CHECK_STR(ask(other, "key"), "FRESH new");
}

LEASE_TEST(a_stale_item) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_RC(memcached_mark_stale(memc, STR("key"), 0), NOTFOUND);
  CHECK_OK(memcached_set(memc, STR("key"), STR("old"), 5000, 0));
  CHECK_OK(memcached_mark_stale(memc, STR("key"), 0));
  CHECK_STR(ask(memc, "key"), "WON old");
  CHECK_TTL(server, "key", 5000); /* Any sooner, and this read would win the lease. */
  CHECK_STR(ask(memc, "key"), "STALE old");
  CHECK_OK(memcached_mark_stale(memc, STR("key"), 1000));
  CHECK_STR(ask(memc, "key"), "WON old");
  CHECK_TTL(server, "key", 1000);
  CHECK_OK(set_text(memc, "key", "new"));
  CHECK_STR(ask(memc, "key"), "FRESH new");
}

LEASE_TEST(a_nearly_expired_item) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(memcached_set(memc, STR("key"), STR("old"), 1000, 0));
  CHECK_STR(ask(memc, "key"), "FRESH old");
  CHECK_STR(ask_with(memc, "key", LEASE_TIME, 500), "FRESH old");
  CHECK_STR(ask_with(memc, "key", LEASE_TIME, 2000), "WON old");
  CHECK_STR(ask_with(memc, "key", LEASE_TIME, 2000), "STALE old");
  CHECK_OK(set_text(memc, "key", "everlasting"));
  CHECK_STR(ask_with(memc, "key", LEASE_TIME, 2000), "FRESH everlasting");
}

LEASE_TEST(a_lease_that_runs_out_or_is_deleted_passes_on) {
  memcached_st *memc = client_of(server_start());
  CHECK_STR(ask_with(memc, "key", 1, 0), "WON");
  CHECK_EVENTUALLY(!strcmp(ask(memc, "key"), "WON"));
  CHECK_OK(memcached_delete(memc, STR("key"), 0));
  CHECK_STR(ask(memc, "key"), "WON");
}

LEASE_TEST(an_empty_value_is_not_a_placeholder) {
  memcached_st *memc = client_of(server_start());
  CHECK_OK(set_text(memc, "key", ""));
  CHECK_STR(ask(memc, "key"), "FRESH ");
}

LEASE_TEST(a_placeholder_marked_stale_is_still_no_value) {
  memcached_st *memc = client_of(server_start());
  CHECK_STR(ask(memc, "key"), "WON");
  CHECK_OK(memcached_mark_stale(memc, STR("key"), 0));
  CHECK_STR(ask(memc, "key"), "WON");
  CHECK_STR(ask(memc, "key"), "WAIT");
}

/* The server gives a stale item's lease to the first meta read of any kind. */
PROTOCOL_TEST(plain_reads_do_not_use_up_the_lease) {
  NEEDS_META();
  test_server *server = server_start();
  memcached_st *reader = client_of(server);
  memcached_st *memc = add_server(managed(memcached_create(NULL)), server);
  const operation reads[] = {OP_GET, OP_MGET, OP_EXIST, OP_TOUCH};
  for (size_t i = 0; i < COUNT(reads); i++) {
    check_context("%s", operation_name(reads[i]));
    raw_set(server, "key", "old");
    CHECK_OK(memcached_mark_stale(memc, STR("key"), 0));
    CHECK_OK(perform(reader, reads[i], STR("key")));
    CHECK_EVENTUALLY(!strcmp(ask(memc, "key"), "WON old"));
  }
}

LEASE_TEST(the_winners_cas_number_detects_a_later_change) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  memcached_result_st *result = memcached_result_create(memc, NULL);
  memcached_lease_t lease;
  CHECK_RC(memcached_get_or_lease(memc, STR("key"), LEASE_TIME, 0, result, &lease), NOTFOUND);
  CHECK_OK(memcached_cas(memc, STR("key"), STR("first"), 0, 42, memcached_result_cas(result)));

  CHECK_OK(memcached_mark_stale(memc, STR("key"), 0));
  CHECK_OK(memcached_get_or_lease(memc, STR("key"), LEASE_TIME, 0, result, &lease));
  CHECK_STR(memcached_result_key_value(result), "key");
  CHECK_STR(memcached_result_value(result), "first");
  CHECK_EQ(memcached_result_flags(result), 42);
  CHECK_OK(memcached_mark_stale(memc, STR("key"), 0));
  CHECK_RC(memcached_cas(memc, STR("key"), STR("outdated"), 0, 0, memcached_result_cas(result)),
           DATA_EXISTS);
  memcached_result_free(result);
}

PROTOCOL_TEST(a_read_and_cas_replaces_a_stale_item) {
  NEEDS_META();
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  raw_set(server, "key", "old");
  CHECK_STR(raw_ask(server, "md key I\r\n"), "HD\r\n");
  CHECK_OK(MGET(memc, "key"));
  memcached_result_st *result = memcached_fetch_result(memc, NULL, NULL);
  CHECK_OK(memcached_cas(memc, STR("key"), STR("new"), 0, 0, memcached_result_cas(result)));
  memcached_result_free(result);
}

/* Only a meta read can tell the placeholder from an empty value. */
PROTOCOL_TEST(what_a_plain_read_makes_of_a_placeholder) {
  NEEDS_META();
  test_server *server = server_start();
  CHECK_STR(ask(add_server(managed(memcached_create(NULL)), server), "key"), "WON");
  memcached_st *reader = client_of(server);
  CHECK_GET(reader, "key", GET_BEHAVIOR(reader, META_PROTOCOL) ? code_text(MEMCACHED_NOTFOUND) : "");
  CHECK_CODE(perform(reader, OP_ADD, STR("key")), code_if_present(OP_ADD));
}

LEASE_TEST(namespace_encryption_and_placement) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_OK(memcached_set_encoding_key(memc, STR("passphrase")));
  const char *key = key_on(memc, 2);
  CHECK_STR(ask(memc, key), "WON");
  CHECK_STR(raw_get(servers[2], text("app:%s", key)), "");
  CHECK_OK(set_text(memc, key, "secret"));
  CHECK_OK(memcached_mark_stale(memc, STR(key), 0));
  CHECK_STR(ask(memc, key), "WON secret");
}

LEASE_TEST(buffering_and_noreply_change_nothing) {
  memcached_st *memc = client_of(server_start());
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  SET_BEHAVIOR(memc, NOREPLY, 1);
  CHECK_RC(memcached_mark_stale(memc, STR("key"), 0), NOTFOUND);
  CHECK_STR(ask(memc, "key"), "WON");
  CHECK(memcached_success(set_text(memc, "key", "new")));
  CHECK_STR(ask(memc, "key"), "FRESH new");
}

enum { CALLERS = 16, ROUNDS = 10 };
static pthread_barrier_t start_line;

static void *stampede(void *memc) {
  const char **outcomes = zeroed(3 * ROUNDS * sizeof *outcomes);
  for (int i = 0; i < 3 * ROUNDS; i++) {
    pthread_barrier_wait(&start_line);
    outcomes[i] = ask_with(memc, text("key-%d", i), LEASE_TIME, 2000);
  }
  return outcomes;
}

/* Keys take turns at being missing, stale and nearly expired. */
LEASE_TEST(exactly_one_of_many_wins) {
  memcached_st *memc = client_of(SERVER_START(.arguments = "-t 4"));
  for (int i = 0; i < 3 * ROUNDS; i += 3) {
    const char *stale = text("key-%d", i + 1), *old = text("key-%d", i + 2);
    CHECK_OK(set_text(memc, stale, "old"));
    CHECK_OK(memcached_mark_stale(memc, STR(stale), 0));
    CHECK_OK(memcached_set(memc, STR(old), STR("old"), 1000, 0));
  }
  pthread_barrier_init(&start_line, NULL, CALLERS);
  pthread_t threads[CALLERS];
  const char **outcomes[CALLERS];
  for (int i = 0; i < CALLERS; i++)
    threads[i] = start_thread(stampede, managed(memcached_clone(NULL, memc)));
  for (int i = 0; i < CALLERS; i++) outcomes[i] = join_thread(threads[i]);

  for (int key = 0; key < 3 * ROUNDS; key++) {
    check_context("key-%d", key);
    int winners = 0;
    for (int i = 0; i < CALLERS; i++)
      if (!strcmp(outcomes[i][key], key % 3 ? "WON old" : "WON")) winners++;
      else CHECK_STR(outcomes[i][key], key % 3 ? "STALE old" : "WAIT");
    CHECK_EQ(winners, 1);
  }
}

#define CHECK_REFUSED(outcome, name) CHECK_STR(outcome, code_text(MEMCACHED_##name))

PROTOCOL_TEST_IF(binary_has_no_leases, protocol->binary) {
  memcached_st *memc = client_of(server_start());
  CHECK_REFUSED(ask(memc, "key"), NOT_SUPPORTED);
  CHECK_RC(memcached_mark_stale(memc, STR("key"), 0), NOT_SUPPORTED);
}

LEASE_TEST(refusals) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_REFUSED(ask(new_client(), "key"), NO_SERVERS);
  CHECK_REFUSED(ask(udp_client_of(server), "key"), NOT_SUPPORTED);
  CHECK_REFUSED(ask(client_of(server_down()), "key"), CONNECTION_FAILURE);
  CHECK_REFUSED(ask(memc, ""), BAD_KEY_PROVIDED);
  CHECK_REFUSED(ask_with(memc, "key", 0, 0), INVALID_ARGUMENTS);
  CHECK_REFUSED(ask_with(memc, "key", -1, 0), INVALID_ARGUMENTS);
  CHECK_REFUSED(ask_with(memc, "key", MAX_TIME + 1, 0), INVALID_ARGUMENTS);
  CHECK_REFUSED(ask_with(memc, "key", 1, -1), INVALID_ARGUMENTS);

  memcached_result_st *result = memcached_result_create(memc, NULL);
  memcached_lease_t lease;
  CHECK_RC(memcached_get_or_lease(NULL, STR("key"), 1, 0, result, &lease), INVALID_ARGUMENTS);
  CHECK_RC(memcached_get_or_lease(memc, STR("key"), 1, 0, NULL, &lease), INVALID_ARGUMENTS);
  CHECK_RC(memcached_get_or_lease(memc, STR("key"), 1, 0, result, NULL), INVALID_ARGUMENTS);
  memcached_result_free(result);
  CHECK_RC(memcached_mark_stale(NULL, STR("key"), 0), INVALID_ARGUMENTS);
  CHECK_RC(memcached_mark_stale(memc, STR(""), 0), BAD_KEY_PROVIDED);
  CHECK_STR(ask_with(memc, "key", MAX_TIME, 0), "WON");
  CHECK_TTL(server, "key", MAX_TIME);
}
