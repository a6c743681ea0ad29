#include "endpoint.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "mock.h"
#include "process.h"
#include "scratch.h"

#define POLL "config get cluster\r\n"

/* The first byte of the file through which a case tells the mock's process what to answer. */
enum { HOLD = 'h', ANSWER = 'a', ANSWER_AND_HANG_UP = 'x' };

static const char *plan_path(in_port_t port) { return text("endpoint-%d.plan", port); }

static void set_plan(const test_server *endpoint, char kind, const void *reply, size_t length) {
  char *plan = zeroed(length + 1);
  plan[0] = kind;
  memcpy(plan + 1, reply, length);
  const char *draft = write_file(text("%s.draft", plan_path(endpoint->port)), plan, length + 1);
  CHECK(!rename(draft, plan_path(endpoint->port)));
}

/* Returns whether the connection goes on. */
static bool answer_poll(int client) {
  struct sockaddr_in own;
  CHECK(!getsockname(client, (struct sockaddr *) &own, &(socklen_t){sizeof own}));
  const char *path = plan_path(ntohs(own.sin_port)), *plan;
  size_t length;
  while (*(plan = read_file(path, &length)) == HOLD) sleep_ms(10);
  send(client, plan + 1, length - 1, MSG_NOSIGNAL);
  return *plan == ANSWER;
}

static void *serve_polls(void *connection) {
  int client = (intptr_t) connection;
  FILE *input = fdopen(client, "r");
  for (char line[512]; fgets(line, sizeof line, input) && strcmp(line, "quit\r\n");) {
    mock_record(STR(line));
    if (strcmp(line, POLL)) send(client, BYTES("ERROR\r\n"), MSG_NOSIGNAL);
    else if (!answer_poll(client)) break;
  }
  fclose(input);
  return NULL;
}

test_server *endpoint_start(void) {
  test_server *endpoint = mock_start_serving(serve_polls);
  endpoint_hold(endpoint);
  return endpoint;
}

const char *cluster_body(uint64_t version, const char *nodes) {
  return text("%" PRIu64 "\n%s\n", version, nodes);
}

const char *cluster_reply(const char *body) {
  return text("CONFIG cluster 0 %zu\r\n%s\r\nEND\r\n", strlen(body), body);
}

void endpoint_announce(const test_server *endpoint, uint64_t version, const char *nodes) {
  const char *reply = cluster_reply(cluster_body(version, nodes));
  set_plan(endpoint, ANSWER, STR(reply));
}

void endpoint_garble(const test_server *endpoint, const void *reply, size_t length) {
  set_plan(endpoint, ANSWER_AND_HANG_UP, reply, length);
}

void endpoint_hold(const test_server *endpoint) { set_plan(endpoint, HOLD, "", 0); }

int endpoint_polls(const test_server *endpoint) {
  int polls = 0;
  for (const char *rest = mock_received(endpoint, NULL); (rest = strstr(rest, POLL)); rest++)
    polls++;
  return polls;
}
