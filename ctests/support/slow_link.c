#include "slow_link.h"

#include <netinet/tcp.h>
#include <unistd.h>

#include "mock.h"
#include "process.h"

/* The link's process keeps these as they were at its fork. */
static const test_server *far_end;
static size_t chunk_size;
static int chunk_pause_ms;

static void *carry(void *ends) {
  const int from = ((int *) ends)[0], to = ((int *) ends)[1];
  char *bytes = malloc(chunk_size);
  for (ssize_t length; (length = read(from, bytes, chunk_size)) > 0;) {
    sleep_ms(chunk_pause_ms);
    if (send(to, bytes, length, MSG_NOSIGNAL) != length) break;
  }
  free(bytes);
  shutdown(to, SHUT_WR);
  return NULL;
}

static void *serve(void *connection) {
  const int client = (intptr_t) connection, server = server_connect(far_end);
  setsockopt(server, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  int requests[] = {client, server}, replies[] = {server, client};
  pthread_t thread = start_thread(carry, requests);
  carry(replies);
  join_thread(thread);
  close(server);
  close(client);
  return NULL;
}

test_server *slow_link_to(const test_server *server, size_t chunk, int pause_ms) {
  far_end = server, chunk_size = chunk, chunk_pause_ms = pause_ms;
  test_server *link = mock_start_serving(serve);
  /* With the loopback's own sizes, a sender would see no progress and then a leap. */
  CHECK(!setsockopt(link->reservation, SOL_SOCKET, SO_RCVBUF, &(int){16384}, sizeof(int)));
  CHECK(!setsockopt(link->reservation, IPPROTO_TCP, TCP_MAXSEG, &(int){1400}, sizeof(int)));
  return link;
}
