/* Connections that closed while idle, and what a server's pause says about its cause. */
#include "installed_server.h"
#include "support.h"

#include <sys/stat.h>

/* A connection that was in use a moment ago is written to without a look. */
enum { IDLE_MS = 25 };

/* Handles whose connections the server has closed, by restarting. */
static memcached_st **stale_clients(test_server *server, size_t count, const char *options) {
  memcached_st **clients = zeroed(count * sizeof *clients);
  for (size_t i = 0; i < count; i++) {
    clients[i] = add_server(use_protocol(configured(options)), server);
    CHECK_GET_RC(clients[i], "key", NOTFOUND);
  }
  server_restart(server);
  sleep_ms(IDLE_MS);
  return clients;
}

PROTOCOL_TEST(every_operation_replaces_a_closed_connection) {
  test_server *server = server_start();
  memcached_st **clients = stale_clients(server, 2 * OP_COUNT, "--RETRY-TIMEOUT=1000");
  FOR_EACH_OPERATION(op) {
    raw_set(server, "key", "1");
    CHECK_CODE(perform(*clients++, op, STR("key")), code_if_present(op));
    if (op == OP_APPEND) CHECK_STR(raw_get(server, "key"), "17");
    if (op == OP_INCREMENT) CHECK_STR(raw_get(server, "key"), "2");
    CHECK_CODE(perform_by_key(*clients++, op, STR("group"), STR(operation_name(op))),
               code_if_missing(op));
  }
}

PROTOCOL_TEST(so_do_the_other_calls) {
  test_server *server = server_start();
  memcached_st **clients = stale_clients(server, 5, "--RETRY-TIMEOUT=1000");
  const char *seen = "";
  CHECK_OK(memcached_flush(*clients++, 0));
  CHECK_OK(memcached_verbosity(*clients++, 0));
  CHECK_OK(memcached_lock_acquire(*clients++, STR("lock"), 10, 0, 0, &(memcached_lock_st){0}));
  CHECK_OK(memcached_dump(*clients++, (memcached_dump_fn[]){collect_key}, &seen, 1));
  CHECK_STR(seen, "lock ");
  if (!protocol->binary && installed_server_has_meta())
    CHECK_OK(memcached_mark_stale(*clients, STR("lock"), 10));
}

PROTOCOL_TEST(writes_that_nobody_confirms_are_not_sent_into_a_closed_connection) {
  test_server *server = server_start();
  memcached_st *quiet = *stale_clients(server, 1, "--NOREPLY");
  CHECK_OK(perform(quiet, OP_ADD, STR("quiet")));
  CHECK_GET(quiet, "quiet", "7");
  memcached_st *buffering = *stale_clients(server, 1, "--BUFFER-REQUESTS");
  CHECK_RC(set_text(buffering, "held", "value"), BUFFERED);
  CHECK_GET(buffering, "held", "value");
}

static void check_cause(memcached_st *memc, memcached_return_t code, memcached_return_t expected,
                        const char *cause) {
  CHECK_CODE(code, expected);
  const char *message = memcached_last_error_message(memc);
  if (!strcasestr(message, cause)) FAIL("\"%s\" lacks \"%s\"", message, cause);
}

PROTOCOL_TEST(a_pause_repeats_its_cause) {
  const struct {
    test_server *server;
    memcached_return_t code;
    const char *cause;
  } rows[] = {
      {server_down(), MEMCACHED_CONNECTION_FAILURE, strerror(ECONNREFUSED)},
      {server_down_with((server_options){.transport = OVER_UNIX_SOCKET}),
       MEMCACHED_ERRNO, strerror(ENOENT)},
      {server_unresponsive(), MEMCACHED_TIMEOUT, "within 20 ms"},
  };
  for (size_t i = 0; i < COUNT(rows); i++) {
    memcached_st *memc = client_of(rows[i].server);
    SET_BEHAVIOR(memc, RETRY_TIMEOUT, 1000);
    SET_BEHAVIOR(memc, CONNECT_TIMEOUT, rows[i].code == MEMCACHED_TIMEOUT ? 20 : 4000);
    check_cause(memc, set_text(memc, "key", "value"), rows[i].code, rows[i].cause);
    FOR_EACH_OPERATION(op)
      check_cause(memc, perform(memc, op, STR("key")), MEMCACHED_SERVER_TEMPORARILY_DISABLED,
                  rows[i].cause);
  }
}

PROTOCOL_TEST(an_ejection_repeats_its_cause) {
  memcached_st *memc = client_of(server_down());
  SET_BEHAVIOR(memc, AUTO_EJECT_HOSTS, 1);
  SET_BEHAVIOR(memc, SERVER_FAILURE_LIMIT, 1);
  SET_BEHAVIOR(memc, DEAD_TIMEOUT, 1000);
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  check_cause(memc, set_text(memc, "key", "value"), MEMCACHED_SERVER_MARKED_DEAD,
              strerror(ECONNREFUSED));
  FOR_EACH_OPERATION(op)
    check_cause(memc, perform(memc, op, STR("key")), MEMCACHED_SERVER_TEMPORARILY_DISABLED,
                strerror(ECONNREFUSED));
}

/* The child has to reconnect, and the path is outside its new root. */
TEST(a_child_in_a_chroot_cannot_reopen_a_unix_socket) {
  memcached_st *memc = client_of(stock(SERVER_START(.transport = OVER_UNIX_SOCKET)));
  CHECK_GET(memc, "red", "1");
  CHECK(!mkdir("jail", 0700));
  enum { NOT_PERMITTED = 200 };
  pid_t child = fork_dependent();
  if (!child) {
    int status = chroot("jail") ? NOT_PERMITTED : (int) perform(memc, OP_GET, STR("red"));
    memcached_quit(memc);
    _exit(status);
  }
  int status = wait_for_exit(child);
  if (status == NOT_PERMITTED) skip("chroot is not permitted");
  CHECK_RC(status, ERRNO);
  check_in_step(memc);
}
