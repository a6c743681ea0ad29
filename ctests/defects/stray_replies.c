/* A reply that arrives before a request leaves is never taken for that request's. */
#include "support.h"

#include <poll.h>

/* The library looks at a connection that has been unused for 20 ms. */
enum { IDLE_MS = 40 };

static test_server *backend;

/* Relays to `backend`. The reply to a request for a "twice-" key is sent again a little later. */
static void *repeat_replies(void *argument) {
  int client = (intptr_t) argument, server = server_connect(backend);
  struct pollfd ends[] = {{client, POLLIN, 0}, {server, POLLIN, 0}};
  char chunk[4096], key[16] = "";
  while (poll(ends, COUNT(ends), -1) > 0) {
    bool is_request = ends[0].revents;
    ssize_t length = recv(is_request ? client : server, chunk, sizeof chunk, 0);
    if (length <= 0) break;
    send(is_request ? server : client, chunk, length, MSG_NOSIGNAL);
    if (is_request) {
      const char *found = memmem(chunk, length, BYTES("twice-"));
      if (found) memcpy(key, found, strlen("twice-00"));
    } else if (*key) {
      sleep_ms(5);
      send(client, chunk, length, MSG_NOSIGNAL);
      mock_record(key, strlen(key));
      *key = '\0';
    }
  }
  close(client);
  close(server);
  return NULL;
}

PROTOCOL_TEST(a_reply_to_an_idle_connection_answers_no_operation) {
  backend = server_start();
  test_server *relay = mock_start_serving(repeat_replies);
  memcached_st *memc = client_of(relay);
  FOR_EACH_OPERATION(op) {
    const char *missing = text("twice-%02d", op), *present = text("present-%d", op);
    raw_set(backend, present, "1");
    CHECK_GET(memc, present, "1");
    perform(memc, op, STR(missing));
    CHECK_EVENTUALLY(strstr(mock_received(relay, NULL), missing));
    sleep_ms(IDLE_MS);
    CHECK_CODE(perform(memc, op, STR(present)), code_if_present(op));
  }
}

TEST(a_reply_behind_abandoned_results_answers_no_read) {
  static const operation reads[] = {OP_GET, OP_MGET};
  for (size_t i = 0; i < COUNT(reads); i++) {
    memcached_st *memc = client_of(MOCK_START({.reply = "VALUE red 0 1\r\n1\r\nEND\r\nEND\r\n"},
                                              {.reply = "VALUE red 0 1\r\n1\r\nEND\r\n"}));
    CHECK_OK(MGET(memc, "red", "green"));
    memcached_result_st *first = memcached_fetch_result(memc, NULL, NULL);
    CHECK(first);
    memcached_result_free(first);
    CHECK_OK(perform(memc, reads[i], STR("red")));
  }
}
