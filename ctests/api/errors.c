/* Return codes, their texts, and the record of the last error. */
#include "support.h"

#include <fcntl.h>

/* Programs compare these texts, misspellings included. */
static const char *const texts[MEMCACHED_MAXIMUM_RETURN + 1] = {
    "SUCCESS",
    "FAILURE",
    "getaddrinfo() or getnameinfo() HOSTNAME LOOKUP FAILURE",
    "CONNECTION FAILURE",
    "CONNECTION BIND FAILURE",
    "WRITE FAILURE",
    "READ FAILURE",
    "UNKNOWN READ FAILURE",
    "PROTOCOL ERROR",
    "CLIENT ERROR",
    "SERVER ERROR",
    "ERROR was returned by server",
    "CONNECTION DATA EXISTS",
    "CONNECTION DATA DOES NOT EXIST",
    "NOT STORED",
    "STORED",
    "NOT FOUND",
    "MEMORY ALLOCATION FAILURE",
    "PARTIAL READ",
    "SOME ERRORS WERE REPORTED",
    "NO SERVERS DEFINED",
    "SERVER END",
    "SERVER DELETE",
    "SERVER VALUE",
    "STAT VALUE",
    "ITEM VALUE",
    "SYSTEM ERROR",
    "COULD NOT OPEN UNIX SOCKET",
    "ACTION NOT SUPPORTED",
    "A KEY LENGTH OF ZERO WAS PROVIDED",
    "FETCH WAS NOT COMPLETED",
    "A TIMEOUT OCCURRED",
    "ACTION QUEUED",
    "A BAD KEY WAS PROVIDED/CHARACTERS OUT OF RANGE",
    "THE HOST TRANSPORT PROTOCOL DOES NOT MATCH THAT OF THE CLIENT",
    "SERVER IS MARKED DEAD",
    "ENCOUNTERED AN UNKNOWN STAT KEY",
    "ITEM TOO BIG",
    "INVALID ARGUMENTS",
    "KEY RETURNED FROM SERVER WAS TOO LARGE",
    "FAILED TO SEND AUTHENTICATION TO SERVER",
    "AUTHENTICATION FAILURE",
    "CONTINUE AUTHENTICATION",
    "ERROR OCCURED WHILE PARSING",
    "USER INITIATED ERROR OCCURED WHILE PARSING",
    "DEPRECATED",
    "OPERATION IN PROCESS",
    "SERVER HAS FAILED AND IS DISABLED UNTIL TIMED RETRY",
    "SERVER FAILED TO ALLOCATE OBJECT",
    "INVALID memcached_return_t",
};

TEST(texts_of_codes) {
  for (size_t code = 0; code < COUNT(texts); code++)
    CHECK_STR(memcached_strerror(NULL, code), texts[code]);
}

TEST(predicates) {
  CHECK(memcached_success(MEMCACHED_BUFFERED) && memcached_success(MEMCACHED_END));
  CHECK(memcached_failed(MEMCACHED_NOTFOUND) && !memcached_fatal(MEMCACHED_NOTFOUND));
  CHECK(memcached_failed(MEMCACHED_CLIENT_ERROR) && !memcached_fatal(MEMCACHED_CLIENT_ERROR));
  CHECK(memcached_fatal(MEMCACHED_TIMEOUT) && !memcached_success(MEMCACHED_TIMEOUT));
  CHECK(!memcached_failed(MEMCACHED_AUTH_CONTINUE) && !memcached_success(MEMCACHED_AUTH_CONTINUE));
  CHECK(memcached_continue(MEMCACHED_IN_PROGRESS) && !memcached_continue(MEMCACHED_SUCCESS));
}

static void check_no_record(const memcached_st *memc) {
  CHECK_OK(memcached_last_error(memc));
  CHECK_EQ(memcached_last_error_errno(memc), 0);
  CHECK_STR(memcached_last_error_message(memc), "SUCCESS");
}

PROTOCOL_TEST(ordinary_outcomes_leave_no_record) {
  memcached_st *memc = client_of(server_start());
  FOR_EACH_OPERATION(op) {
    perform(memc, op, STR(operation_name(op)));
    check_no_record(memc);
    CHECK_OK(set_text(memc, "present", "1"));
    perform(memc, op, STR("present"));
    check_no_record(memc);
  }
}

PROTOCOL_TEST(a_refused_connection) {
  test_server *server = server_down();
  memcached_st *memc = client_of(server);
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  CHECK_RC(memcached_last_error(memc), CONNECTION_FAILURE);
  CHECK_EQ(memcached_last_error_errno(memc), ECONNREFUSED);
  CHECK_CONTAINS(memcached_last_error_message(memc),
                 text("(%p) CONNECTION FAILURE(%s),  host: 127.0.0.1:%d -> ", (void *) memc,
                      strerror(ECONNREFUSED), server->port));
  CHECK_STR(memcached_error(memc), memcached_last_error_message(memc));
}

TEST(a_missing_unix_socket) {
  test_server *server = server_down_with((server_options){.transport = OVER_UNIX_SOCKET});
  memcached_st *memc = client_of(server);
  CHECK_RC(set_text(memc, "key", "value"), ERRNO);
  CHECK_EQ(memcached_last_error_errno(memc), ENOENT);
  CHECK_CONTAINS(memcached_last_error_message(memc), text(",  socket: %s", server->host));
}

TEST(the_servers_own_words) {
  test_server *mock = MOCK_START({.reply = "CLIENT_ERROR your fault\r\n"},
                                 {.reply = "SERVER_ERROR my fault\r\n"});
  memcached_st *memc = client_of(mock);
  CHECK_RC(set_text(memc, "key", "value"), CLIENT_ERROR);
  CHECK_STR(memcached_last_error_message(memc),
            text("(%p) your fault,  host: 127.0.0.1:%d", (void *) memc, mock->port));
  CHECK_RC(set_text(memc, "key", "value"), SERVER_ERROR);
  CHECK_CONTAINS(memcached_last_error_message(memc), "SERVER ERROR, my fault");
}

PROTOCOL_TEST(the_next_operation_clears_the_handles_record_but_not_the_servers) {
  test_server *server = server_down();
  memcached_st *memc = client_of(server);
  CHECK_OK(memcached_server_error_return(instance_at(memc, 0)));
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, 9000);
  CHECK_RC(memcached_last_error(memc), CONNECTION_FAILURE);

  server_restart(server);
  memcached_quit(memc);
  CHECK_OK(set_text(memc, "key", "value"));
  check_no_record(memc);
  CHECK_RC(memcached_server_error_return(instance_at(memc, 0)), CONNECTION_FAILURE);
  CHECK_CONTAINS(memcached_server_error(instance_at(memc, 0)), "CONNECTION FAILURE");
}

static const char *printed_errors(const memcached_st *memc) {
  int original = dup(STDERR_FILENO), file = open(write_file("stderr", "", 0), O_WRONLY);
  dup2(file, STDERR_FILENO);
  memcached_error_print(memc);
  dup2(original, STDERR_FILENO);
  close(original);
  close(file);
  return read_file("stderr", NULL);
}

TEST(printing) {
  memcached_st *memc = client_of(server_down());
  CHECK_STR(printed_errors(memc), "");
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  CHECK_CONTAINS(printed_errors(memc),
                 text("\tCONNECTION FAILURE %s\n", memcached_last_error_message(memc)));
}
