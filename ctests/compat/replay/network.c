#include "network.h"

#include "script.h"

#include <dlfcn.h>
#include <errno.h>
#include <linux/sockios.h>
#include <linux/tcp.h>
#include <poll.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum { MAX_DESCRIPTORS = 256, BACKLOG_BYTES = 32768 };

typedef union {
  struct sockaddr any;
  struct sockaddr_in tcp;
  struct sockaddr_un local;
} address;

static struct {
  address real;
  bool down, ever_down;
  uint64_t sent_on_closed_sockets;
} servers[SERVERS];

static struct {
  bool open;
  int server;
} sockets[MAX_DESCRIPTORS];

/* Bound but not listening, so that the kernel refuses connections as it does to a dead server. */
static address refusing;

static address loopback(unsigned port) {
  return (address){.tcp = {.sin_family = AF_INET,
                           .sin_port = htons(port),
                           .sin_addr.s_addr = htonl(INADDR_LOOPBACK)}};
}

void network_start(char **addresses) {
  for (int server = 0; server < TCP_SERVERS; server++)
    servers[server].real = loopback(atoi(addresses[server]));
  struct sockaddr_un *local = &servers[SOCKET_SERVER].real.local;
  local->sun_family = AF_UNIX;
  strncpy(local->sun_path, addresses[SOCKET_SERVER], sizeof local->sun_path - 1);

  refusing = loopback(0);
  socklen_t size = sizeof refusing.tcp;
  int fd = socket(AF_INET, SOCK_STREAM, 0);
  if (bind(fd, &refusing.any, size) || getsockname(fd, &refusing.any, &size))
    give_up("cannot reserve a port");
}

int server_at(const char *host, unsigned port) {
  if (!strcmp(host, "/compat/socket")) return SOCKET_SERVER;
  return !strcmp(host, "127.0.0.1") && port >= 1 && port <= TCP_SERVERS ? (int) port - 1 : -1;
}

void set_server_down(int server, bool down) {
  servers[server].down = down;
  servers[server].ever_down |= down;
}

bool server_was_ever_down(int server) { return server < 0 || servers[server].ever_down; }

static int really_connect(int fd, const address *to) {
  return syscall(SYS_connect, fd, to,
                 to->any.sa_family == AF_UNIX ? sizeof to->local : sizeof to->tcp);
}

/* Also pushes out whatever the kernel is holding back. */
static void disable_nagle(int fd) {
  setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
}

int connect_directly(int server) {
  int fd = socket(servers[server].real.any.sa_family, SOCK_STREAM, 0);
  if (really_connect(fd, &servers[server].real)) give_up("a server is gone");
  disable_nagle(fd);
  return fd;
}

static int server_behind(const address *wanted) {
  if (wanted->any.sa_family == AF_UNIX) return server_at(wanted->local.sun_path, 0);
  bool is_loopback =
      wanted->any.sa_family == AF_INET && wanted->tcp.sin_addr.s_addr == htonl(INADDR_LOOPBACK);
  return is_loopback ? server_at("127.0.0.1", ntohs(wanted->tcp.sin_port)) : -1;
}

int connect(int fd, __CONST_SOCKADDR_ARG to, socklen_t size) {
  address wanted = {.local = {0}};
  memcpy(&wanted, to.__sockaddr__, size < sizeof wanted ? size : sizeof wanted);
  int server = server_behind(&wanted);
  if (server < 0 || servers[server].down) {
    if (wanted.any.sa_family == AF_INET) return really_connect(fd, &refusing);
    errno = wanted.any.sa_family == AF_UNIX ? ENOENT : ECONNREFUSED;
    return -1;
  }
  if (fd >= MAX_DESCRIPTORS) give_up("too many sockets");
  sockets[fd].open = true;
  sockets[fd].server = server;
  disable_nagle(fd);
  return really_connect(fd, &servers[server].real);
}

/* No name is looked up: each fails the same way, at once. */
int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints,
                struct addrinfo **found) {
  __typeof__(getaddrinfo) *real = dlsym(RTLD_NEXT, "getaddrinfo");
  struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};
  numeric.ai_flags |= AI_NUMERICHOST;
  return real(host, service, &numeric, found);
}

bool is_backed_up(int server) {
  for (int fd = 0, unread; fd < MAX_DESCRIPTORS; fd++)
    if (sockets[fd].open && sockets[fd].server == server && !ioctl(fd, FIONREAD, &unread) &&
        unread >= BACKLOG_BYTES)
      return true;
  return false;
}

static uint64_t bytes_sent_on(int fd) {
  bool is_tcp = sockets[fd].server != SOCKET_SERVER;
  int waiting;
  while (!ioctl(fd, is_tcp ? SIOCOUTQNSD : SIOCOUTQ, &waiting) && waiting) {
    struct pollfd ended = {.fd = fd};
    disable_nagle(fd);
    if (poll(&ended, 1, 1) || is_backed_up(sockets[fd].server)) break;
  }
  struct tcp_info info = {0};
  getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &(socklen_t){sizeof info});
  return info.tcpi_bytes_sent - info.tcpi_bytes_retrans;
}

uint64_t bytes_sent_to(int server) {
  uint64_t total = servers[server].sent_on_closed_sockets;
  for (int fd = 0; fd < MAX_DESCRIPTORS; fd++)
    if (sockets[fd].open && sockets[fd].server == server) total += bytes_sent_on(fd);
  return total;
}

/* The reading side stays open for `close`. */
int shutdown(int fd, int how) { return how == SHUT_RD ? 0 : syscall(SYS_shutdown, fd, SHUT_WR); }

/* Waits for the server to finish, so that the next connection cannot overtake this one. */
int close(int fd) {
  if (fd >= 0 && fd < MAX_DESCRIPTORS && sockets[fd].open) {
    static char discarded[65536];
    struct pollfd readable = {.fd = fd, .events = POLLIN};
    shutdown(fd, SHUT_WR);
    while (poll(&readable, 1, -1) > 0 && read(fd, discarded, sizeof discarded) > 0) continue;
    servers[sockets[fd].server].sent_on_closed_sockets += bytes_sent_on(fd);
    sockets[fd].open = false;
  }
  return syscall(SYS_close, fd);
}
