/* What this release's headers added: the event loop, the log, the client's statistics, behaviours
 * for outages and discovery, and the public fields of two structs. */
#include <poll.h>

#include "endpoint.h"
#include "support.h"

enum { PATIENCE_MS = 20000 };

typedef struct {
  memcached_async_st *async;
  memcached_result_st result;
  uint64_t tag;
} event_loop;

static void end_loop(void *context) {
  event_loop *loop = context;
  memcached_result_free(&loop->result);
  memcached_async_free(loop->async);
}

static event_loop *loop_of(const memcached_st *memc) {
  event_loop *loop = zeroed(sizeof *loop);
  loop->tag = UINT32_MAX; /* the next ones need all 64 bits */
  CHECK((loop->async = memcached_async_create(memc)));
  CHECK(memcached_result_create(memc, &loop->result));
  return defer(end_loop, loop);
}

static memcached_return_t await_completion(event_loop *loop, memcached_return_t submission) {
  struct pollfd watched = {.fd = memcached_async_fd(loop->async), .events = POLLIN};
  uint64_t tag;
  memcached_return_t code;
  CHECK_OK(submission);
  while (!memcached_async_next(loop->async, &tag, &code, &loop->result))
    CHECK_EQ(poll(&watched, 1, PATIENCE_MS), 1);
  CHECK_EQ(tag, loop->tag);
  return code;
}

#define AWAIT(loop, call, ...)                                                                     \
  await_completion(loop, memcached_async_##call(loop->async, ++loop->tag, __VA_ARGS__))
#define CHECK_RESULT(loop, value)                                                                  \
  CHECK_BYTES(memcached_result_value(&loop->result), memcached_result_length(&loop->result),       \
              STR(value))

PROTOCOL_TEST(items_through_the_event_loop) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  event_loop *loop = loop_of(memc);
  CHECK_RC(AWAIT(loop, get, STR("key")), NOTFOUND);
  CHECK_OK(AWAIT(loop, add, STR("key"), STR("added"), 0, 0));
  CHECK_OK(AWAIT(loop, set, STR("key"), STR("set"), 0, 0));
  CHECK_OK(AWAIT(loop, replace, STR("key"), STR("b"), 0, 5));
  CHECK_OK(AWAIT(loop, append, STR("key"), STR("c"), 0, 0));
  CHECK_OK(AWAIT(loop, prepend, STR("key"), STR("a"), 0, 0));
  CHECK_OK(AWAIT(loop, gat, STR("key"), 1000));
  CHECK_RESULT(loop, "abc");
  CHECK_EQ(loop->result.item_flags, 5);
  CHECK_TTL(server, "key", 1000);

  uint64_t cas = loop->result.item_cas;
  CHECK_OK(AWAIT(loop, cas, STR("key"), STR("swapped"), 0, 0, cas));
  CHECK_RC(AWAIT(loop, cas, STR("key"), STR("late"), 0, 0, cas), DATA_EXISTS);
  CHECK_OK(AWAIT(loop, touch, STR("key"), 2000));
  CHECK_TTL(server, "key", 2000);
  CHECK_STR(raw_get(server, "key"), "swapped");
  CHECK_OK(AWAIT(loop, delete, STR("key")));
  CHECK_STR(raw_get(server, "key"), NULL);
}

PROTOCOL_TEST_IF(counters_through_the_event_loop, protocol->extended) {
  event_loop *loop = loop_of(client_of(server_start()));
  CHECK_OK(AWAIT(loop, increment_with_initial, STR("counter"), 1, 50, 0));
  CHECK_OK(AWAIT(loop, decrement_with_initial, STR("counter"), 2, 0, 0));
  CHECK_OK(AWAIT(loop, increment, STR("counter"), 30));
  CHECK_OK(AWAIT(loop, decrement, STR("counter"), 4));
  CHECK_RESULT(loop, "74");
}

TEST(leases_through_the_event_loop) {
  event_loop *loop = loop_of(client_of(server_start()));
  CHECK_RC(AWAIT(loop, get_or_lease, STR("key"), 30, 0), NOTFOUND);
  CHECK_EQ(memcached_async_lease(loop->async), MEMCACHED_LEASE_WON);
  CHECK_RC(AWAIT(loop, get_or_lease, STR("key"), 30, 0), NOTFOUND);
  CHECK_EQ(memcached_async_lease(loop->async), MEMCACHED_LEASE_WAIT);
  CHECK_OK(AWAIT(loop, set, STR("key"), STR("old"), 0, 0));
  CHECK_OK(AWAIT(loop, mark_stale, STR("key"), 30));
  CHECK_OK(AWAIT(loop, get_or_lease, STR("key"), 30, 0));
  CHECK_RESULT(loop, "old");
  CHECK_EQ(memcached_async_lease(loop->async), MEMCACHED_LEASE_WON);
}

TEST(group_keys_and_errors_of_the_event_loop) {
  test_server *live = server_start(), *dead = server_down();
  memcached_st *memc = CLIENT_OF(live, dead);
  const char *key = key_on(memc, 1), *group = key_on(memc, 0);
  event_loop *loop = loop_of(memc);
  CHECK_RC(AWAIT(loop, get, STR(key)), CONNECTION_FAILURE);
  CHECK_CONTAINS(memcached_async_error_message(loop->async), text(":%d", dead->port));
  CHECK_OK(memcached_async_set_group_key(loop->async, STR(group)));
  CHECK_OK(AWAIT(loop, set, STR(key), STR("value"), 0, 0));
  CHECK_STR(raw_get(live, key), "value");
}

static void collect_line(const char *line, size_t length, void *context) {
  const char **lines = context;
  *lines = text("%s%.*s\n", *lines, (int) length, line);
}

TEST(the_log) {
  test_server *first = server_down(), *second = server_down();
  memcached_st *to_file = client_of(first), *to_callback = client_of(second);
  const char *path = scratch_path("log"), *lines = "";
  CHECK_OK(memcached_set_log(to_file, path));
  CHECK_OK(memcached_set_log_callback(to_callback, collect_line, &lines));
  CHECK_GET_RC(to_file, "key", CONNECTION_FAILURE);
  CHECK_GET_RC(to_callback, "key", CONNECTION_FAILURE);
  CHECK_CONTAINS(read_file(path, NULL), text(":%d event=server_down", first->port));
  CHECK_CONTAINS(lines, text(":%d event=server_down", second->port));
  CHECK_OK(memcached_set_log_callback(to_callback, NULL, NULL));
}

TEST(the_clients_statistics) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_GET(memc, "key", "value");
  CHECK_GET_RC(memc, "missing", NOTFOUND);
  const char *stats = "";
  CHECK_OK(memcached_stat_execute(memc, "client", collect_stat, &stats));
  const char *expected[] = {"requests=3", "hits=1",     "misses=1", "errors=0",
                            "timeouts=0", "connects=1", "state=up", "last_error="};
  for (size_t i = 0; i < COUNT(expected); i++)
    CHECK_CONTAINS(stats, text("%d/%s\n", server->port, expected[i]));
}

#define CHECK_OPTION(options, name, value)                                                         \
  do {                                                                                             \
    CHECK_STR(libmemcached_string_behavior(MEMCACHED_BEHAVIOR_##name),                             \
              "MEMCACHED_BEHAVIOR_" #name);                                                        \
    CHECK_EQ(GET_BEHAVIOR(configured(options), name), value);                                      \
  } while (0)

TEST(numbers_of_added_behaviours) {
  CHECK_OPTION("--KEEP-CONNECTIONS=4", KEEP_CONNECTIONS, 4);
  CHECK_OPTION("--CALL-TIMEOUT=250", CALL_TIMEOUT, 250);
  CHECK_OPTION("--CIRCUIT-BREAKER", CIRCUIT_BREAKER, 1);
  CHECK_OPTION("--FAILOVER", FAILOVER, 1);
  CHECK_OPTION("--FAILOVER-TTL=30", FAILOVER_TTL, 30);
  CHECK_OPTION("--DISCOVERY=NONE", DISCOVERY, MEMCACHED_DISCOVERY_NONE);
  CHECK_OPTION("--DISCOVERY=ELASTICACHE", DISCOVERY, MEMCACHED_DISCOVERY_ELASTICACHE);
  CHECK_OPTION("--DISCOVERY=DNS", DISCOVERY, MEMCACHED_DISCOVERY_DNS);
  CHECK_OPTION("--DISCOVERY-INTERVAL=5", DISCOVERY_INTERVAL, 5);
}

PROTOCOL_TEST(failover) {
  test_server *live = server_start();
  memcached_st *memc = CLIENT_OF(live, server_down());
  const char *key = key_on(memc, 1);
  SET_BEHAVIOR(memc, CALL_TIMEOUT, PATIENCE_MS);
  SET_BEHAVIOR(memc, FAILOVER, 1);
  SET_BEHAVIOR(memc, FAILOVER_TTL, 1000);
  CHECK_OK(set_text(memc, key, "value"));
  CHECK_GET(memc, key, "value");
  CHECK_TTL(live, key, 1000);
}

TEST(discovery) {
  test_server *member = server_start(), *endpoint = endpoint_start();
  endpoint_announce(endpoint, 1, text("%s|%s|%d", member->host, member->host, member->port));
  memcached_st *memc = client_of(endpoint);
  SET_BEHAVIOR(memc, DISCOVERY, MEMCACHED_DISCOVERY_ELASTICACHE);
  CHECK_OK(set_text(memc, "key", "value"));
  CHECK_STR(raw_get(member, "key"), "value");
}

TEST(public_fields) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, SUPPORT_CAS, 1);
  CHECK_EQ(memc->number_of_hosts, 1);
  CHECK(&memc->hashkit == memcached_get_hashkit(memc));
  CHECK_OK(memcached_set(memc, STR("key"), STR("value"), 0, 9));
  CHECK_GET(memc, "key", "value");
  CHECK_EQ(memc->result.item_flags, 9);
  CHECK_EQ(memc->result.item_cas, raw_cas(server, "key"));
  memcached_result_set_expiration(&memc->result, 1000);
  CHECK_EQ(memc->result.item_expiration, 1000);
}
