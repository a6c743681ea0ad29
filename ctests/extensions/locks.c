/* The keyed mutex. */
#include "installed_server.h"
#include "support.h"

enum { LIFETIME = 1000, MAX_LIFETIME = 2592000, LONG_WAIT_MS = 100000 };

static memcached_return_t try_lock(memcached_st *memc, memcached_lock_st *lock) {
  return memcached_lock_acquire(memc, STR("lock"), LIFETIME, 0, 0, lock);
}

static memcached_return_t extend(memcached_st *memc, memcached_lock_st *lock) {
  return memcached_lock_extend(memc, STR("lock"), 5000, lock);
}

static memcached_return_t unlock(memcached_st *memc, memcached_lock_st *lock) {
  return memcached_lock_release(memc, STR("lock"), lock);
}

static const char *token_of(const memcached_lock_st *lock) {
  return hex(lock->token, sizeof lock->token);
}

PROTOCOL_TEST(acquire_extend_release) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  memcached_lock_st lock = {0}, rival = {0};
  CHECK_OK(try_lock(memc, &lock));
  CHECK_EQ(lock.depth, 1);
  const char *token = token_of(&lock);
  CHECK_STR(raw_get(server, "lock"), token);
  CHECK_EQ(raw_flags(server, "lock"), 0);
  CHECK_TTL(server, "lock", LIFETIME);
  CHECK_RC(try_lock(memc, &rival), NOTSTORED);
  CHECK_EQ(rival.depth, 0);

  CHECK_OK(extend(memc, &lock));
  CHECK_TTL(server, "lock", 5000);
  CHECK_STR(raw_get(server, "lock"), token);
  CHECK_OK(unlock(memc, &lock));
  CHECK(lock.depth == 0 && !raw_get(server, "lock"));
  CHECK_OK(try_lock(memc, &lock));
  CHECK(strcmp(token_of(&lock), token));
}

PROTOCOL_TEST(reentry_renews_and_counts) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  memcached_lock_st lock = {0};
  CHECK_OK(try_lock(memc, &lock));
  CHECK_OK(memcached_lock_acquire(memc, STR("lock"), 9000, 0, 0, &lock));
  CHECK_EQ(lock.depth, 2);
  CHECK_TTL(server, "lock", 9000);
  CHECK_OK(unlock(memc, &lock));
  CHECK(lock.depth == 1 && raw_holds(server, "lock", token_of(&lock)));
  CHECK_OK(unlock(client_of(server), &lock));
  CHECK(!raw_get(server, "lock"));
  CHECK_RC(unlock(memc, &lock), INVALID_ARGUMENTS);
  CHECK_RC(extend(memc, &lock), INVALID_ARGUMENTS);
}

static void check_lost(memcached_st *memc, memcached_lock_st held, memcached_return_t expected) {
  memcached_return_t (*calls[])(memcached_st *, memcached_lock_st *) = {try_lock, extend, unlock};
  for (size_t i = 0; i < COUNT(calls); i++) {
    check_context("call %zu", i);
    memcached_lock_st lock = held;
    CHECK_CODE(calls[i](memc, &lock), expected);
    CHECK_EQ(lock.depth, 0);
  }
}

PROTOCOL_TEST(an_expired_holder_cannot_touch_the_next_holders_lock) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  memcached_lock_st first = {0}, next = {0};
  CHECK_OK(memcached_lock_acquire(memc, STR("lock"), 1, 0, 0, &first));
  CHECK_OK(memcached_lock_acquire(memc, STR("lock"), 300, LONG_WAIT_MS, 20, &next));
  check_lost(memc, first, MEMCACHED_DATA_EXISTS);
  CHECK_STR(raw_get(server, "lock"), token_of(&next));
  CHECK_TTL(server, "lock", 300);
}

PROTOCOL_TEST(a_restart_loses_the_lock) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  memcached_lock_st lock = {0};
  CHECK_OK(try_lock(memc, &lock));
  server_restart(server);
  check_lost(memc, lock, MEMCACHED_NOTFOUND);
  CHECK(!raw_get(server, "lock"));
}

/* The lock changes hands between the library's look at it and its write. */
TEST(the_write_depends_on_the_token_that_was_seen) {
  memcached_lock_st held = {.token = {1, 2, 3}, .depth = 1};
  const char *seen = text("VALUE lock 0 32 77\r\n%s\r\nEND\r\n", token_of(&held));
  memcached_return_t (*calls[])(memcached_st *, memcached_lock_st *) = {extend, unlock};
  for (size_t i = 0; i < COUNT(calls); i++) {
    test_server *mock = MOCK_START({.reply = seen}, {.reply = "EXISTS\r\n"});
    memcached_lock_st lock = held;
    CHECK_RC(calls[i](client_of(mock), &lock), DATA_EXISTS);
    CHECK_CONTAINS(mock_received(mock, NULL), " 32 77\r\n");
  }
}

PROTOCOL_TEST(the_wait_is_bounded_and_paced) {
  test_server *server = server_start();
  raw_set(server, "lock", "somebody else");
  memcached_lock_st lock = {0};
  int64_t start = now_ms();
  CHECK_RC(memcached_lock_acquire(client_of(server), STR("lock"), LIFETIME, 400, 100, &lock),
           TIMEOUT);
  CHECK(now_ms() - start >= 400 && lock.depth == 0);
  int probes = protocol->extended && !protocol->binary;
  CHECK_BETWEEN(raw_stat(server, "cmd_set") - 1 - probes, 1, 10);
  /* An interval longer than the wait must not prolong it past the case's time limit. */
  CHECK_RC(memcached_lock_acquire(client_of(server), STR("lock"), LIFETIME, 50, UINT32_MAX, &lock),
           TIMEOUT);
  CHECK_STR(raw_get(server, "lock"), "somebody else");
}

TEST(an_interval_of_zero_does_not_spin) {
  test_server *server = server_start();
  raw_set(server, "lock", "somebody else");
  CHECK_RC(memcached_lock_acquire(client_of(server), STR("lock"), LIFETIME, 200, 0,
                                  &(memcached_lock_st){0}),
           TIMEOUT);
  CHECK_BETWEEN(raw_stat(server, "cmd_set") - 1, 1, 500);
}

PROTOCOL_TEST(an_unreachable_server_leaves_the_holder_free_to_try_again) {
  test_server *server = server_start();
  memcached_lock_st lock = {0};
  CHECK_RC(memcached_lock_acquire(client_of(server_down()), STR("lock"), 1, LONG_WAIT_MS, 1, &lock),
           CONNECTION_FAILURE);
  CHECK_EQ(lock.depth, 0);
  CHECK_OK(try_lock(client_of(server), &lock));
  CHECK_RC(extend(client_of(server_down()), &lock), CONNECTION_FAILURE);
  CHECK_RC(unlock(client_of(server_down()), &lock), CONNECTION_FAILURE);
  CHECK_OK(unlock(client_of(server), &lock));
}

PROTOCOL_TEST(no_mode_of_the_handle_weakens_it) {
  test_server *servers[3];
  memcached_st *memc = start_trio(servers);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  SET_BEHAVIOR(memc, NOREPLY, 1);
  SET_BEHAVIOR(memc, NUMBER_OF_REPLICAS, 2);
  SET_BEHAVIOR(memc, RANDOMIZE_REPLICA_READ, 1);
  CHECK_OK(set_namespace(memc, "app:"));
  CHECK_OK(memcached_set_encoding_key(memc, STR("passphrase")));
  test_server *home = servers[memcached_generate_hash(memc, STR("lock"))];
  for (int round = 0; round < 10; round++) {
    memcached_lock_st lock = {0};
    CHECK_OK(try_lock(memc, &lock));
    CHECK_STR(raw_get(home, "app:lock"), token_of(&lock));
    CHECK_RC(try_lock(memc, &(memcached_lock_st){0}), NOTSTORED);
    CHECK_OK(extend(memc, &lock));
    CHECK_OK(unlock(memc, &lock));
    CHECK(!raw_get(home, "app:lock"));
  }
}

/* With -C every CAS number is 0, which the binary protocol takes as "unconditionally". */
PROTOCOL_TEST(a_server_without_cas_is_refused) {
  test_server *server = SERVER_START(.arguments = "-C");
  memcached_st *memc = client_of(server);
  memcached_lock_st lock = {0};
  CHECK_OK(try_lock(memc, &lock));
  CHECK_RC(unlock(memc, &lock), NOT_SUPPORTED);
}

TEST(random_placement_is_refused) {
  memcached_st *memc = CLIENT_OF(server_down(), server_down());
  SET_BEHAVIOR(memc, DISTRIBUTION, MEMCACHED_DISTRIBUTION_RANDOM);
  CHECK_RC(try_lock(memc, &(memcached_lock_st){0}), NOT_SUPPORTED);
}

enum { PROCESSES = 6, ROUNDS = 25 };

static void count_under_lock(memcached_st *memc) {
  for (int round = 0; round < ROUNDS; round++) {
    memcached_lock_st lock = {0};
    CHECK_OK(memcached_lock_acquire(memc, STR("lock"), LIFETIME, LONG_WAIT_MS, 2, &lock));
    CHECK_OK(memcached_add(memc, STR(token_of(&lock)), STR("no token comes twice"), 0, 0));
    int count = atoi(get_text(memc, "counter"));
    sleep_ms(1);
    CHECK_OK(set_text(memc, "counter", text("%d", count + 1)));
    CHECK_OK(unlock(memc, &lock));
  }
}

/* The parent draws a token first, so that children would share a generator's inherited state. */
TEST(processes_in_every_protocol_around_a_counter) {
  NEEDS_META();
  test_server *server = SERVER_START(.arguments = "-t 4");
  raw_set(server, "counter", "0");
  CHECK_OK(memcached_lock_acquire(client_of(server), STR("other"), 1, 0, 0, &(memcached_lock_st){0}));
  pid_t children[PROCESSES];
  for (int i = 0; i < PROCESSES; i++) {
    if ((children[i] = fork_dependent())) continue;
    protocol = &protocols[i % protocol_count];
    count_under_lock(client_of(server));
    _exit(0);
  }
  for (int i = 0; i < PROCESSES; i++) CHECK_EQ(wait_for_exit(children[i]), 0);
  CHECK_EQ(atoi(raw_get(server, "counter")), PROCESSES * ROUNDS);
}

TEST(refusals) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  memcached_lock_st lock = {0};
  CHECK_RC(try_lock(NULL, &lock), INVALID_ARGUMENTS);
  CHECK_RC(try_lock(memc, NULL), INVALID_ARGUMENTS);
  CHECK_RC(extend(memc, NULL), INVALID_ARGUMENTS);
  CHECK_RC(unlock(memc, NULL), INVALID_ARGUMENTS);
  CHECK_RC(try_lock(new_client(), &lock), NO_SERVERS);
  CHECK_RC(try_lock(udp_client_of(server), &lock), NOT_SUPPORTED);
  CHECK_RC(memcached_lock_acquire(memc, STR("two words"), 1, 0, 0, &lock), BAD_KEY_PROVIDED);

  CHECK_OK(memcached_lock_acquire(memc, STR("lock"), MAX_LIFETIME, 0, 0, &lock));
  const time_t lifetimes[] = {0, -1, MAX_LIFETIME + 1};
  for (size_t i = 0; i < COUNT(lifetimes); i++) {
    CHECK_RC(memcached_lock_acquire(memc, STR("other"), lifetimes[i], 0, 0, &(memcached_lock_st){0}),
             INVALID_ARGUMENTS);
    CHECK_RC(memcached_lock_extend(memc, STR("lock"), lifetimes[i], &lock), INVALID_ARGUMENTS);
  }
  CHECK_EQ(lock.depth, 1);
  CHECK_TTL(server, "lock", MAX_LIFETIME);
}
