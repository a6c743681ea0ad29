#include "server.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "check.h"
#include "process.h"
#include "scratch.h"
#include "skip.h"

typedef union {
  struct sockaddr any;
  struct sockaddr_in v4;
  struct sockaddr_in6 v6;
  struct sockaddr_un local;
} socket_address;

static socklen_t address_of(const test_server *server, socket_address *address) {
  memset(address, 0, sizeof *address);
  switch (server->options.transport) {
  case OVER_IPV4:
    address->v4.sin_family = AF_INET;
    address->v4.sin_port = htons(server->port);
    address->v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    return sizeof address->v4;
  case OVER_IPV6:
    address->v6.sin6_family = AF_INET6;
    address->v6.sin6_port = htons(server->port);
    address->v6.sin6_addr = in6addr_loopback;
    return sizeof address->v6;
  default:
    address->local.sun_family = AF_UNIX;
    snprintf(address->local.sun_path, sizeof address->local.sun_path, "%s", server->host);
    return sizeof address->local;
  }
}

/* `attach` is bind or connect. */
static int open_socket(const test_server *server, int type, __typeof__(bind) attach) {
  socket_address address;
  socklen_t size = address_of(server, &address);
  int descriptor = socket(address.any.sa_family, type | SOCK_CLOEXEC, 0);
  if (descriptor < 0 || !attach(descriptor, &address.any, size)) return descriptor;
  close(descriptor);
  return -1;
}

int server_connect(const test_server *server) { return open_socket(server, SOCK_STREAM, connect); }
int server_bind_udp(const test_server *server) { return open_socket(server, SOCK_DGRAM, bind); }

int descriptor_connected_to(const test_server *server) {
  for (int descriptor = 0; descriptor < 4096; descriptor++) {
    socket_address peer;
    if (!getpeername(descriptor, &peer.any, &(socklen_t){sizeof peer}) &&
        peer.any.sa_family == AF_INET && ntohs(peer.v4.sin_port) == server->port)
      return descriptor;
  }
  FAIL("nothing is connected to port %d", server->port);
}

/* Set only after the bind, so the kernel picks an unused port, which memcached may then share. */
static void allow_sharing(int descriptor) {
  CHECK(!setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)));
}

static void reserve_port(test_server *server) {
  for (;;) {
    server->port = 0;
    server->reservation = open_socket(server, SOCK_STREAM, bind);
    if (server->reservation < 0 && server->options.transport == OVER_IPV6) skip("no IPv6 loopback");
    socket_address address;
    CHECK(!getsockname(server->reservation, &address.any, &(socklen_t){sizeof address}));
    server->port = ntohs(address.v4.sin_port); /* at the same offset in both families */
    allow_sharing(server->reservation);
    int datagrams = server_bind_udp(server);
    if (datagrams >= 0 && !close(datagrams)) return;
    close(server->reservation);
  }
}

static void release_server(void *thing) {
  test_server *server = thing;
  server_stop(server);
  if (server->reservation >= 0) close(server->reservation);
}

test_server *server_down_with(server_options options) {
  static int socket_count;
  test_server *server = defer(release_server, zeroed(sizeof *server));
  *server = (test_server){.options = options, .reservation = -1};
  if (options.transport == OVER_UNIX_SOCKET) {
    server->host = scratch_path(text("memcached-%d.sock", socket_count++));
  } else {
    server->host = options.transport == OVER_IPV6 ? "::1" : "127.0.0.1";
    reserve_port(server);
  }
  return server;
}

test_server *server_down(void) { return server_down_with((server_options){0}); }

static void close_descriptor(void *descriptor) { close((intptr_t) descriptor); }

/* The kernel ignores new connections while the accept queue is full, and one fills this queue. */
test_server *server_unresponsive(void) {
  test_server *server = server_down();
  CHECK(!listen(server->reservation, 0));
  defer(close_descriptor, (void *) (intptr_t) server_connect(server));
  return server;
}

/* Returns the directory for SASL_CONF_PATH. */
static const char *prepare_sasl(const server_options *options) {
  char *directory = mkdtemp(scratch_path("sasl-XXXXXX"));
  CHECK(directory);
  const char *settings = text("mech_list: %s\nsasldb_path: %s/users\n",
                              options->mechanisms ? options->mechanisms : "plain", directory);
  write_file(text("%s/memcached.conf", directory), STR(settings));
  if (system(text("echo %s | PATH=$PATH:/usr/sbin saslpasswd2 -p -c -a memcached -f %s/users %s",
                  SASL_PASSWORD, directory, SASL_USER)))
    FAIL("saslpasswd2 failed; it comes with Debian's sasl2-bin");
  return directory;
}

static void become_memcached(const test_server *server) {
  const server_options *options = &server->options;
  /* -u matters only to root, whom memcached otherwise refuses. */
  char *arguments[64] = {"memcached", "-u", "root", "-t", "1"};
  size_t count = 5;
  if (server->port) {
    arguments[count++] = text("--listen=%s", server->host);
    arguments[count++] = text("--port=%d", server->port);
    arguments[count++] = text("--udp-port=%d", options->udp ? server->port : 0);
  } else {
    arguments[count++] = text("--unix-socket=%s", server->host);
  }
  if (options->sasl) {
    unsetenv("SASL_PATH"); /* under an emulator, it names another machine's plugins */
    setenv("SASL_CONF_PATH", prepare_sasl(options), 1);
    arguments[count++] = "-S";
  }
  char *extra = options->arguments ? text("%s", options->arguments) : NULL;
  while (extra && count < COUNT(arguments) - 1) arguments[count++] = strsep(&extra, " ");
  execvp(arguments[0], arguments);
  FAIL("cannot run memcached: %s", strerror(errno));
}

/* A server hangs up in turn only once it is serving, whichever protocol it speaks. */
static bool is_serving(const test_server *server) {
  int descriptor = server_connect(server);
  if (descriptor < 0) return false;
  shutdown(descriptor, SHUT_WR);
  read_all(descriptor, NULL);
  close(descriptor);
  return true;
}

void server_restart(test_server *server) {
  server_stop(server);
  int datagrams = server->options.udp ? server_bind_udp(server) : -1;
  if (datagrams >= 0) allow_sharing(datagrams);
  server->pid = fork_dependent();
  if (!server->pid) become_memcached(server);
  for (int64_t deadline = now_ms() + 20000; !is_serving(server); sleep_ms(3))
    if (waitpid(server->pid, NULL, WNOHANG) || now_ms() > deadline) FAIL("memcached did not start");
  if (datagrams >= 0) close(datagrams);
}

test_server *server_start_with(server_options options) {
  test_server *server = server_down_with(options);
  server_restart(server);
  return server;
}

test_server *server_start(void) { return server_start_with((server_options){0}); }

void server_stop(test_server *server) {
  if (!server->pid) return;
  kill(server->pid, SIGKILL);
  wait_for_exit(server->pid);
  server->pid = 0;
}

void server_freeze(test_server *server) {
  CHECK(server->pid && !kill(server->pid, SIGSTOP));
  while (waitpid(server->pid, NULL, WUNTRACED) < 0) CHECK(errno == EINTR);
}

void server_thaw(test_server *server) { CHECK(server->pid && !kill(server->pid, SIGCONT)); }
