#include "relay.h"

#include "replies.h"
#include "tls.h"

#include <netinet/tcp.h>
#include <poll.h>

enum { CHUNK = 65536, SHORTEST_TRICKLE = 512 };

typedef struct {
  char timing;
  unsigned worker, serial;
} echo_order;

typedef struct {
  int client, server;
  tls_session *tls;
  dice reply_dice, request_dice;
  bytes requests; /* read, and yet to be forwarded */
  reply_history history;
  bool reset;
  echo_order echo;
  bool echo_due;
} connection;

/* The chance of each fault, for every 10,000 reads from the server. */
static const struct {
  event fault;
  unsigned storm, calm;
} odds[] = {
    {SPLIT, 1000, 1000}, {DELAY, 50, 30},     {LATE, 15, 0},    {STALL, 25, 0},
    {TRICKLE, 10, 0},    {TRUNCATE, 70, 0},   {RESET, 70, 0},   {HANG_UP, 50, 0},
    {CORRUPT, 30, 0},    {GARBAGE, 50, 0},    {REFUSAL, 60, 0}, {OTHER_KEY, 50, 0},
    {OTHER_KIND, 80, 0}, {OLD_OPAQUE, 70, 0},
};

static event draw_fault(dice *dice) {
  bool storm = LOAD(board->storm);
  size_t drawn = below(dice, 10000);
  for (size_t i = 0; i < COUNT(odds); i++) {
    unsigned chance = storm ? odds[i].storm : odds[i].calm;
    if (drawn < chance) return odds[i].fault;
    drawn -= chance;
  }
  return NO_EVENT;
}

static bool send_all(int socket, const char *data, size_t length) {
  for (ssize_t sent; length; data += sent, length -= sent)
    if ((sent = send(socket, data, length, MSG_NOSIGNAL)) < 0) return false;
  return true;
}

/* Returns once the server has dealt with, or dropped, every request of this connection. The client
 * may repeat a request as soon as it sees a close, and the first copy must not overtake it. */
static void drain_server(connection *link) {
  char ignored[CHUNK];
  shutdown(link->server, SHUT_WR);
  while (recv(link->server, ignored, sizeof ignored, 0) > 0) continue;
}

static bool fault_may_last(connection *link) {
  return LOAD(board->storm) && !poll(&(struct pollfd){link->client, POLLRDHUP, 0}, 1, 0);
}

/* Each of these two sends the start of `wire`, and returns how much. */
static size_t send_in_pieces(connection *link, const bytes *wire) {
  size_t sent = 0, longest = one_in(&link->reply_dice, 2) ? wire->length : 6;
  for (int pieces = 1 + below(&link->reply_dice, 8); pieces; pieces--) {
    size_t size = 1 + below(&link->reply_dice, longest);
    if (sent + size >= wire->length || !send_all(link->client, wire->data + sent, size)) break;
    sent += size;
    usleep(30);
  }
  return sent;
}

static size_t trickle(connection *link, const bytes *wire) {
  size_t sent = 0;
  ADD(board->trickles_begun, 1);
  while (sent < wire->length && fault_may_last(link) &&
         send_all(link->client, wire->data + sent, 1)) {
    sent++;
    sleep_ms(STORM_TIMEOUT_MS / 3);
  }
  ADD(board->trickles_ended, 1);
  return sent;
}

/* Returns false if the connection is to end. */
static bool transmit(connection *link, bytes *wire, event fault) {
  dice *dice = &link->reply_dice;
  if (!wire->length) return true;
  /* Losing a whole reply is what tempts a client to send its request again. */
  size_t at = one_in(dice, 3) ? 0 : below(dice, wire->length);
  switch (fault) {
  case SPLIT: at = send_in_pieces(link, wire); break;
  case TRICKLE:
    if (wire->length < SHORTEST_TRICKLE) return transmit(link, wire, NO_EVENT);
    at = trickle(link, wire);
    break;
  case DELAY:
  case LATE:
  case STALL:
    send_all(link->client, wire->data, at);
    sleep_ms(fault == LATE ? STORM_TIMEOUT_MS * 3 / 2 : 1 + below(dice, 10));
    while (fault == STALL && fault_may_last(link)) sleep_ms(5);
    break;
  case CORRUPT:
    if (!link->tls) return transmit(link, wire, NO_EVENT);
    wire->data[at] ^= 1 << below(dice, 8);
    /* fall through */
  case HANG_UP:
    at = wire->length;
    /* fall through */
  case TRUNCATE:
  case RESET:
    count(fault);
    drain_server(link);
    send_all(link->client, wire->data, at);
    link->reset = fault == RESET;
    return false;
  default: return send_all(link->client, wire->data, wire->length);
  }
  count(fault);
  return send_all(link->client, wire->data + at, wire->length - at);
}

static bool send_replies(connection *link, const char *replies, size_t length, event fault) {
  bytes wire = {0};
  if (link->tls) {
    size_t first_record = fault == NO_EVENT ? length : below(&link->reply_dice, length + 1);
    tls_seal(link->tls, replies, first_record, &wire);
    tls_seal(link->tls, replies + first_record, length - first_record, &wire);
  } else {
    append(&wire, replies, length);
  }
  bool open = transmit(link, &wire, fault);
  free(wire.data);
  return open;
}

static bool send_twice(connection *link, const char *replies, size_t length) {
  bool behind = link->echo.timing == 'b';
  bytes stale = {0};
  if (behind) {
    append(&stale, replies, length);
  } else {
    send_replies(link, replies, length, NO_EVENT);
    sleep_ms(2);
  }
  append(&stale, replies, length);
  bool open = send_replies(link, stale.data, stale.length, NO_EVENT);
  free(stale.data);
  count(behind ? ECHO_BEHIND : ECHO_IDLE);
  STORE(board->echoed[link->echo.worker], link->echo.serial);
  return open;
}

static bool deliver(connection *link, const char *replies, size_t length) {
  if (__atomic_exchange_n(&link->echo_due, false, __ATOMIC_SEQ_CST))
    return send_twice(link, replies, length);
  event fault = draw_fault(&link->reply_dice);
  bytes forged = {0};
  bool open;
  if (fault != NO_EVENT &&
      forge(fault, &link->reply_dice, &link->history, replies, length, &forged)) {
    count(fault);
    open = send_replies(link, forged.data, forged.length,
                        one_in(&link->reply_dice, 4) ? SPLIT : NO_EVENT);
  } else {
    open = send_replies(link, replies, length, fault);
  }
  free(forged.data);
  remember_replies(&link->history, replies, length);
  return open;
}

static void relay_replies(connection *link) {
  char chunk[CHUNK];
  bytes held = {0};
  for (ssize_t size; (size = recv(link->server, chunk, sizeof chunk, 0)) > 0;) {
    append(&held, chunk, size);
    /* Every other probe of a binary handle's circuit is in text. */
    if (protocol->binary && !strcmp(held.data, "END\r\n")) {
      send_replies(link, held.data, held.length, NO_EVENT);
      break;
    }
    size_t whole = 0;
    for (size_t next; (next = reply_length(held.data + whole, held.length - whole));) whole += next;
    if (whole && !deliver(link, held.data, whole)) break;
    held.length -= whole;
    memmove(held.data, held.data + whole, held.length + 1);
  }
  free(held.data);
}

static bool receive_requests(connection *link) {
  char chunk[CHUNK];
  ssize_t size = recv(link->client, chunk, sizeof chunk, 0);
  if (size <= 0) return false;
  if (link->tls) return tls_unseal(link->tls, chunk, size, &link->requests);
  append(&link->requests, chunk, size);
  return true;
}

static bool notice_echo_key(connection *link) {
  const char *key = memmem(link->requests.data, link->requests.length, BYTES(ECHO_KEY_START));
  echo_order order;
  if (!key || sscanf(key, ECHO_KEY_FORMAT, &order.timing, &order.worker, &order.serial) != 3)
    return false;
  link->echo = order;
  STORE(link->echo_due, true);
  return true;
}

static bool forward_requests(connection *link) {
  size_t length = link->requests.length;
  if (!length) return true;
  bool cut = !notice_echo_key(link) && LOAD(board->storm) && one_in(&link->request_dice, 300);
  if (cut) {
    count(CUT_REQUEST);
    length = below(&link->request_dice, length);
  }
  link->requests.length = 0;
  return send_all(link->server, link->requests.data, length) && !cut;
}

/* Has a thread of its own, so that requests reach the server while replies are held up. */
static void *relay_requests(void *argument) {
  connection *link = argument;
  for (bool open = true; forward_requests(link) && open;) open = receive_requests(link);
  shutdown(link->server, SHUT_WR);
  return NULL;
}

static bool shake_hands(connection *link) {
  while (!tls_established(link->tls))
    if (!receive_requests(link) || !send_replies(link, "", 0, draw_fault(&link->reply_dice)))
      return false;
  return true;
}

void relay(int client, int server, bool tls, dice dice) {
  connection link = {.client = client,
                     .server = server,
                     .tls = tls ? tls_open() : NULL,
                     .reply_dice = branch(dice, 0),
                     .request_dice = branch(dice, 1)};
  setsockopt(client, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  setsockopt(server, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
  if (!tls || shake_hands(&link)) {
    pthread_t requests = start_thread(relay_requests, &link);
    relay_replies(&link);
    drain_server(&link);
    shutdown(client, link.reset ? SHUT_RD : SHUT_RDWR);
    join_thread(requests);
  }
  if (link.reset)
    setsockopt(client, SOL_SOCKET, SO_LINGER, &(struct linger){1, 0}, sizeof(struct linger));
  close(client);
  close(server);
  if (tls) tls_close(link.tls);
  free(link.requests.data);
}
