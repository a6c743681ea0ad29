/* The least that any client has to do: write a ready-made request to each server, and read as
 * many bytes as came the first time. */
#include "job.h"

#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <string.h>
#include <unistd.h>

enum { MOST_SERVERS = 4, BINARY_HEADER = 24, GETKQ = 0x0d, NOOP = 0x0a };

static struct peer {
  int socket;
  SSL *tls;
  char *request;
  size_t request_length, reply_length;
} peers[MOST_SERVERS];

static size_t peer_count;
static char replies[4 << 20];

static void connect_to(struct peer *peer, const memcached_instance_st *server) {
  const struct sockaddr_in address = {.sin_family = AF_INET,
                                      .sin_port = htons(memcached_server_port(server)),
                                      .sin_addr.s_addr = inet_addr(memcached_server_name(server))};
  const int on = 1;
  peer->socket = socket(AF_INET, SOCK_STREAM, 0);
  REQUIRE(connect(peer->socket, (const struct sockaddr *) &address, sizeof address) == 0);
  REQUIRE(setsockopt(peer->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0);
}

/* Reading ahead spares a system call for the header of each record. */
static void start_tls(struct peer *peer) {
  SSL_CTX *context = SSL_CTX_new(TLS_client_method());
  REQUIRE(context && (peer->tls = SSL_new(context)));
  SSL_set_read_ahead(peer->tls, 1);
  REQUIRE(SSL_set_fd(peer->tls, peer->socket) == 1 && SSL_connect(peer->tls) == 1);
}

static void write_binary_mget(struct peer *peer, const job *j) {
  FILE *request = open_memstream(&peer->request, &peer->request_length);
  for (size_t i = 0; i <= j->count; i++) {
    const size_t length = i < j->count ? j->key_lengths[i] : 0;
    const unsigned char header[BINARY_HEADER] = {0x80, length ? GETKQ : NOOP, [3] = length, [11] = length};
    fwrite(header, sizeof header, 1, request);
    if (length) fputs(j->keys[i], request);
  }
  fclose(request);
}

static void write_request(struct peer *peer, const job *j, bool stores, bool reads) {
  FILE *request = open_memstream(&peer->request, &peer->request_length);
  for (size_t i = 0; stores && i < j->count; i++) {
    fprintf(request, "set %s 0 0 %zu\r\n%.*s\r\n", j->keys[i], j->value_length, (int) j->value_length, j->value);
  }
  if (reads) {
    fputs("get", request);
    for (size_t i = 0; i < (stores ? 1 : j->count); i++) {
      if (peer == &peers[memcached_generate_hash(j->memc, j->keys[i], j->key_lengths[i])]) {
        fprintf(request, " %s", j->keys[i]);
      }
    }
    fputs("\r\n", request);
  }
  fclose(request);
}

static void send_request(const struct peer *peer) {
  const ssize_t length = peer->tls ? SSL_write(peer->tls, peer->request, (int) peer->request_length)
                                   : write(peer->socket, peer->request, peer->request_length);
  REQUIRE(length == (ssize_t) peer->request_length);
}

static size_t receive(const struct peer *peer, size_t offset) {
  const ssize_t length = peer->tls ? SSL_read(peer->tls, replies + offset, (int) (sizeof replies - offset))
                                   : read(peer->socket, replies + offset, sizeof replies - offset);
  REQUIRE(length > 0);
  return (size_t) length;
}

static void measure_reply(struct peer *peer, const char *ending, size_t length) {
  send_request(peer);
  do {
    peer->reply_length += receive(peer, peer->reply_length);
  } while (peer->reply_length < length || memcmp(replies + peer->reply_length - length, ending, length) != 0);
}

static void exchange(const job *unused) {
  (void) unused;
  for (size_t i = 0; i < peer_count; i++) send_request(&peers[i]);
  for (size_t i = 0; i < peer_count; i++) {
    for (size_t length = 0; length < peers[i].reply_length;) length += receive(&peers[i], 0);
  }
}

operation *bare_sockets_for(const char *name, const job *the_job, bool over_tls) {
  const bool reads = strcmp(name, "set") != 0, stores = !strstr(name, "get");
  peer_count = memcached_server_count(the_job->memc);
  REQUIRE(peer_count <= (stores ? 1 : MOST_SERVERS));
  for (size_t i = 0; i < peer_count; i++) {
    connect_to(&peers[i], memcached_server_instance_by_position(the_job->memc, (uint32_t) i));
    if (over_tls) start_tls(&peers[i]);
    if (memcached_behavior_get(the_job->memc, MEMCACHED_BEHAVIOR_BINARY_PROTOCOL)) {
      REQUIRE(!stores && peer_count == 1);
      write_binary_mget(&peers[i], the_job);
      measure_reply(&peers[i], (const char[BINARY_HEADER]){(char) 0x81, NOOP}, BINARY_HEADER);
    } else {
      const char *ending = reads ? "END\r\n" : "STORED\r\n";
      write_request(&peers[i], the_job, stores, reads);
      measure_reply(&peers[i], ending, strlen(ending));
    }
  }
  return exchange;
}
