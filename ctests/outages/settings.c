/* The five behaviours and their words, and a server that is listed many times. */
#include "../extensions/copies.h"
#include "pages.h"

#define ALL_WORDS                                                                                  \
  "--KEEP-CONNECTIONS=3 --CALL-TIMEOUT=250 --CIRCUIT-BREAKER --FAILOVER --FAILOVER-TTL=7"

static void check_all_are_set(memcached_st *memc) {
  CHECK_EQ(GET_BEHAVIOR(memc, KEEP_CONNECTIONS), 3);
  CHECK_EQ(GET_BEHAVIOR(memc, CALL_TIMEOUT), 250);
  CHECK_EQ(GET_BEHAVIOR(memc, CIRCUIT_BREAKER), 1);
  CHECK_EQ(GET_BEHAVIOR(memc, FAILOVER), 1);
  CHECK_EQ(GET_BEHAVIOR(memc, FAILOVER_TTL), 7);
}

TEST(all_are_off_by_default) {
  memcached_st *memc = new_client();
  CHECK_EQ(GET_BEHAVIOR(memc, KEEP_CONNECTIONS), 0);
  CHECK_EQ(GET_BEHAVIOR(memc, CALL_TIMEOUT), 0);
  CHECK_EQ(GET_BEHAVIOR(memc, CIRCUIT_BREAKER), 0);
  CHECK_EQ(GET_BEHAVIOR(memc, FAILOVER), 0);
  CHECK_EQ(GET_BEHAVIOR(memc, FAILOVER_TTL), 60);
}

/* Bindings that lack the names pass these numbers. */
TEST(behaviours_by_number) {
  const uint64_t values[] = {3, 250, 1, 1, 7};
  memcached_st *memc = new_client();
  for (size_t i = 0; i < COUNT(values); i++)
    CHECK_OK(memcached_behavior_set(memc, 1005 + i, values[i]));
  check_all_are_set(memc);
  check_copies(memc, check_all_are_set);
}

TEST(words_in_a_string_and_in_the_environment) {
  check_all_are_set(configured(ALL_WORDS));
  CHECK(!setenv("LIBMEMCACHED_OPTIONS", ALL_WORDS, 1));
  check_all_are_set(new_client());
  memcached_st *overruled = configured("--FAILOVER=0 --CIRCUIT-BREAKER=0");
  CHECK_EQ(GET_BEHAVIOR(overruled, FAILOVER), 0);
  CHECK_EQ(GET_BEHAVIOR(overruled, CIRCUIT_BREAKER), 0);
}

/* 0 would be for ever, and a larger number a date. */
TEST(a_fallbacks_lifetime_is_a_second_to_thirty_days) {
  memcached_st *memc = new_client();
  SET_BEHAVIOR(memc, FAILOVER_TTL, 1);
  SET_BEHAVIOR(memc, FAILOVER_TTL, 2592000);
  CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_FAILOVER_TTL, 0), INVALID_ARGUMENTS);
  CHECK_RC(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_FAILOVER_TTL, 2592001),
           INVALID_ARGUMENTS);
  CHECK_EQ(GET_BEHAVIOR(memc, FAILOVER_TTL), 2592000);
  CHECK(!memcached(BYTES("--FAILOVER-TTL=0")));
}

static memcached_st *listing(const test_server *server, int times) {
  memcached_st *memc = new_client();
  while (times--) add_server(memc, server);
  return memc;
}

PROTOCOL_TEST(a_server_listed_many_times_has_one_connection) {
  test_server *server = stock(server_start());
  memcached_st *memc = listing(server, 150);
  int64_t mark = connection_mark(server);
  for (int i = 0; i < 100; i++) check_round_trip(memc);
  check_in_step(memc);
  CHECK_EQ(connections_since(server, mark), 1);
  CHECK_EQ(memcached_server_count(memc), 150);
}

TEST(a_server_listed_many_times_has_one_health) {
  memcached_st *memc = listing(server_down(), 8);
  SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
  CHECK_GET_RC(memc, key_on(memc, 0), CONNECTION_FAILURE);
  for (int i = 1; i < 8; i++) CHECK_GET_RC(memc, key_on(memc, i), SERVER_TEMPORARILY_DISABLED);
}
