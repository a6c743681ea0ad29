#include "proxy.h"

#include "relay.h"
#include "tls.h"

#include <arpa/inet.h>

typedef struct {
  const proxied_server *route;
  bool tls;
  dice dice;
  int client;
} assignment;

static void *serve(void *argument) {
  assignment *job = argument;
  int server = server_connect(job->route->server);
  if (server >= 0) relay(job->client, server, job->tls, job->dice);
  else close(job->client);
  free(job);
  ADD(board->connections, -1);
  return NULL;
}

static void *accept_clients(void *argument) {
  assignment *pattern = argument;
  for (uint64_t serial = 0;;) {
    int client = accept(pattern->route->listener, NULL, NULL);
    if (client < 0) {
      sleep_ms(2); /* until it listens again */
      continue;
    }
    ADD(board->connections, 1);
    assignment *job = malloc(sizeof *job);
    CHECK(job);
    *job = (assignment){pattern->route, pattern->tls, branch(pattern->dice, serial++), client};
    pthread_detach(start_thread(serve, job));
  }
  return NULL;
}

static void become_proxy(const proxied_server *servers, const char *certificates, dice dice) {
  assignment patterns[SERVERS];
  if (certificates) tls_load_identity(certificates);
  for (int i = 0; i < SERVERS; i++) {
    patterns[i] = (assignment){&servers[i], certificates, branch(dice, i), -1};
    start_thread(accept_clients, &patterns[i]);
  }
  for (;;) pause();
}

static void close_listener(void *server) { close(((proxied_server *) server)->listener); }

/* The reservation itself would lose its port when it stops listening. */
static void open_listener(proxied_server *server) {
  struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(server->front->port)};
  address.sin_addr.s_addr = inet_addr(server->front->host);
  server->listener = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  CHECK(!setsockopt(server->listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)));
  CHECK(!bind(server->listener, (struct sockaddr *) &address, sizeof address));
  defer(close_listener, server);
  proxy_listen(server);
}

void start_proxied_servers(proxied_server servers[SERVERS], const char *certificates, dice dice) {
  for (int i = 0; i < SERVERS; i++) {
    /* Room enough that nothing is ever evicted. */
    servers[i].server = SERVER_START(.arguments = "-m 1024");
    servers[i].front = server_down();
    open_listener(&servers[i]);
  }
  /* Releasing the front ends the process. */
  servers[0].front->pid = fork_dependent();
  if (!servers[0].front->pid) become_proxy(servers, certificates, dice);
}

void proxy_refuse(const proxied_server *server) { CHECK(!shutdown(server->listener, SHUT_RD)); }
void proxy_listen(const proxied_server *server) { CHECK(!listen(server->listener, SOMAXCONN)); }
