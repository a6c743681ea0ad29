/* A handle that a child inherits shares nothing with the parent's. */
#include "support.h"

#define IN_CHILD(statement)                                                                        \
  do {                                                                                             \
    pid_t child = fork_dependent();                                                                \
    if (!child) {                                                                                  \
      statement;                                                                                   \
      _exit(EXIT_SUCCESS);                                                                         \
    }                                                                                              \
    CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);                                                  \
  } while (0)

static memcached_st *connected_client(test_server *server) {
  memcached_st *memc = client_of(stock(server));
  check_in_step(memc);
  return memc;
}

/* The parent's pending results would be lost if the child used or closed its connection. */
#define CHECK_PARENT_SURVIVES(memc, statement)                                                     \
  do {                                                                                             \
    CHECK_OK(MGET(memc, "red", "blue"));                                                           \
    IN_CHILD(statement);                                                                           \
    CHECK_STR(fetch_all(memc, NULL), "blue=333 red=1");                                            \
    check_in_step(memc);                                                                           \
  } while (0)

PROTOCOL_TEST(each_operation_works_in_the_child) {
  memcached_st *memc = connected_client(server_start());
  FOR_EACH_OPERATION(op) {
    const char *key = operation_name(op);
    CHECK_PARENT_SURVIVES(memc, CHECK_CODE(perform(memc, op, STR(key)), code_if_missing(op)));
  }
}

PROTOCOL_TEST(the_child_may_drop_the_handle_in_any_way) {
  test_server *server = server_start();
  memcached_st *memc = connected_client(server);
  int64_t connections = raw_stat(server, "total_connections");
  CHECK_PARENT_SURVIVES(memc, memcached_quit(memc));
  CHECK_PARENT_SURVIVES(memc, memcached_free(memc));
  CHECK_PARENT_SURVIVES(memc, CHECK_OK(memcached_reset(memc)));
  CHECK_PARENT_SURVIVES(memc, memcached_servers_reset(memc));
  CHECK_PARENT_SURVIVES(memc, SET_BEHAVIOR(memc, NO_BLOCK, 1));
  /* Only the question itself has connected since. */
  CHECK_EQ(raw_stat(server, "total_connections"), connections + 1);
}

PROTOCOL_TEST(the_child_neither_takes_nor_leaves_results) {
  memcached_st *memc = connected_client(server_start());
  CHECK_PARENT_SURVIVES(memc, fetch_all(memc, NULL); check_in_step(memc));
  CHECK_PARENT_SURVIVES(memc, CHECK_OK(MGET(memc, "green")));
}

PROTOCOL_TEST(buffered_writes_are_sent_once) {
  test_server *server = server_start();
  memcached_st *memc = client_of(server);
  SET_BEHAVIOR(memc, BUFFER_REQUESTS, 1);
  CHECK_RC(set_text(memc, "key", "value"), BUFFERED);
  IN_CHILD(memcached_flush_buffers(memc); memcached_free(memc));
  IN_CHILD(CHECK_GET_RC(memc, "key", NOTFOUND));
  CHECK_GET(memc, "key", "value");
  CHECK_EQ(raw_stat(server, "total_items"), 1);
}

static void read_repeatedly(memcached_st *memc, const char *key, const char *value) {
  for (int i = 0; i < 200; i++) CHECK_GET(memc, key, value);
}

PROTOCOL_TEST(three_generations_read_at_once) {
  memcached_st *memc = connected_client(server_start());
  pid_t middle = fork_dependent();
  if (!middle) {
    CHECK_GET(memc, "green", "22");
    pid_t youngest = fork_dependent();
    read_repeatedly(memc, youngest ? "green" : "blue", youngest ? "22" : "333");
    _exit(youngest ? wait_for_exit(youngest) : EXIT_SUCCESS);
  }
  read_repeatedly(memc, "red", "1");
  CHECK_EQ(wait_for_exit(middle), EXIT_SUCCESS);
}

PROTOCOL_TEST(idle_handles_in_a_pool) {
  memcached_pool_st *pool = managed_pool(client_of(stock(server_start())), 1, 1);
  memcached_st *memc = take_from(pool);
  check_in_step(memc);
  CHECK_OK(memcached_pool_release(pool, memc));
  IN_CHILD(CHECK_OK(MGET(take_from(pool), "green")));
  IN_CHILD(CHECK(memcached_pool_destroy(pool)));
  CHECK(take_from(pool) == memc);
  CHECK_OK(perform(memc, OP_ADD, STR("never-repeated")));
  check_in_step(memc);
  CHECK_OK(memcached_pool_release(pool, memc));
}
