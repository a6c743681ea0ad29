/* A faulty proxy in front of each real server. It is a process of its own, so that the signals
 * and forks of the campaign leave it alone. It lasts until the case ends. */
#pragma once

#include "support.h"

#include "board.h"
#include "random.h"

typedef struct {
  test_server *server; /* the real one */
  test_server *front;  /* the address for the library */
  int listener;
} proxied_server;

/* With `certificates`, the fronts speak TLS; the real servers never do. */
void start_proxied_servers(proxied_server servers[SERVERS], const char *certificates, dice dice);

/* The front refuses connections, as a dead server's port does, until proxy_listen(). */
void proxy_refuse(const proxied_server *server);
void proxy_listen(const proxied_server *server);
