/* Private memcached servers on the loopback interface. They last until the case ends. */
#pragma once

#include <netinet/in.h>
#include <stdbool.h>

#define SASL_USER "alice"
#define SASL_PASSWORD "open-sesame"

typedef enum { OVER_IPV4, OVER_IPV6, OVER_UNIX_SOCKET } server_transport;

typedef struct {
  server_transport transport; /* the case is skipped if the machine has no IPv6 */
  bool udp;                   /* also listens for datagrams, on the same port */
  bool sasl;                  /* demands SASL_USER and SASL_PASSWORD, and speaks only binary */
  const char *mechanisms;     /* offered under `sasl`; "plain" if NULL */
  const char *arguments;      /* more for memcached, separated by spaces */
} server_options;

typedef struct {
  const char *host; /* a numeric address, or the path of a Unix socket */
  in_port_t port;   /* 0 for a Unix socket */
  pid_t pid;        /* 0 while it is down */
  server_options options;
  int reservation; /* a socket that keeps the port from other programs, also while it is down */
} test_server;

test_server *server_start(void);
#define SERVER_START(...) server_start_with((server_options){__VA_ARGS__})
test_server *server_start_with(server_options options);

/* An address that refuses connections, until server_restart() brings it up. */
test_server *server_down(void);
test_server *server_down_with(server_options options);
/* An address at which a connect neither completes nor fails. */
test_server *server_unresponsive(void);

void server_stop(test_server *server);
/* Leaves it running and empty at the same address, whatever its state was. */
void server_restart(test_server *server);
/* A frozen server accepts connections and bytes, but answers only after the thaw. */
void server_freeze(test_server *server);
void server_thaw(test_server *server);

/* A blocking socket for the caller to close, or -1 if the server refuses. */
int server_connect(const test_server *server);
/* Binds a datagram socket to the port of a server that is down, for the caller to close. */
int server_bind_udp(const test_server *server);
/* The descriptor of this process that is connected to an IPv4 server. There must be one. */
int descriptor_connected_to(const test_server *server);
