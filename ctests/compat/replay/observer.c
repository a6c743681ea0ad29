#include "observer.h"

#include "network.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { MAX_WATCHED = 512, LINE_SIZE = 512, TTL_STEP = 10000, LONGEST_RELATIVE_TTL = 2592000 };

typedef struct {
  uint64_t bytes_read, total_items;
} counters;

static struct {
  FILE *replies;
  uint64_t own_bytes, settled_bytes;
  counters at_start;
} observed[SERVERS];

static char *lookups[MAX_WATCHED];
static size_t lookup_count;

static void ask(int server, const char *request) {
  ssize_t length = strlen(request);
  if (write(fileno(observed[server].replies), request, length) != length) give_up("cannot ask");
  observed[server].own_bytes += length;
}

static const char *reply_line(int server) {
  static char line[LINE_SIZE];
  if (!fgets(line, sizeof line, observed[server].replies)) give_up("a server hung up");
  return line;
}

/* `bytes_read` leaves out the observer's own requests. */
static counters read_counters(int server) {
  counters now = {0};
  ask(server, "stats\r\n");
  for (const char *line; strcmp(line = reply_line(server), "END\r\n");) {
    if (!strncmp(line, "STAT bytes_read ", 16)) now.bytes_read = strtoull(line + 16, NULL, 10);
    if (!strncmp(line, "STAT total_items ", 17)) now.total_items = strtoull(line + 17, NULL, 10);
  }
  now.bytes_read -= observed[server].own_bytes;
  return now;
}

void observer_start(bool keep_items) {
  for (int server = 0; server < SERVERS; server++) {
    observed[server].replies = fdopen(connect_directly(server), "r");
    if (!keep_items) {
      ask(server, "flush_all\r\n");
      reply_line(server);
    }
    observed[server].at_start = read_counters(server);
  }
}

void settle(void) {
  for (int server = 0; server < SERVERS; server++) {
    uint64_t sent = bytes_sent_to(server);
    if (server != SOCKET_SERVER && sent == observed[server].settled_bytes) continue;
    while (read_counters(server).bytes_read - observed[server].at_start.bytes_read < sent &&
           !is_backed_up(server))
      continue;
    observed[server].settled_bytes = sent;
  }
}

static void encode_base64(bytes key, char *out) {
  static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  for (size_t start = 0; start < key.length; start += 3) {
    uint32_t group = 0;
    for (size_t i = start; i < start + 3; i++)
      group = group << 8 | (i < key.length ? (unsigned char) key.data[i] : 0);
    for (size_t i = 0; i < 4; i++)
      *out++ = start + i <= key.length ? digits[group >> (18 - 6 * i) & 63] : '=';
  }
  *out = '\0';
}

void watch_key(bytes key) {
  char request[LINE_SIZE], encoded[LINE_SIZE - 32];
  if (key.length == 0 || key.length >= MEMCACHED_MAX_KEY || lookup_count == MAX_WATCHED) return;
  if (strcspn(key.data, " \r\n") == key.length) {
    snprintf(request, sizeof request, "mg %s f t v\r\n", key.data);
  } else {
    encode_base64(key, encoded);
    if (strlen(encoded) >= MEMCACHED_MAX_KEY) return;
    snprintf(request, sizeof request, "mg %s f t v b\r\n", encoded);
  }
  for (size_t i = 0; i < lookup_count; i++)
    if (!strcmp(lookups[i], request)) return;
  lookups[lookup_count++] = strdup(request);
}

static void say_stored_item(int server, const char *lookup) {
  const char *line = reply_line(server);
  size_t length;
  uint32_t flags;
  long long ttl;
  const char *key = lookup + strlen("mg ");
  if (!strncmp(line, "EN", 2)) return;
  if (sscanf(line, "VA %zu f%" SCNu32 " t%lld", &length, &flags, &ttl) != 3) give_up(line);
  char *value = malloc(length + 2);
  if (fread(value, length + 2, 1, observed[server].replies) != 1) give_up("a value is cut short");
  say(" {");
  say_bytes("key", key, strcspn(key, " "));
  say_bytes("value", value, length);
  /* The servers' clocks do run, so lifetimes are rounded. */
  if (ttl == -1) say(" flags=%u }", flags);
  else if (ttl < 0 || ttl > LONGEST_RELATIVE_TTL) say(" flags=%u ttl=distant }", flags);
  else say(" flags=%u ttl=%lld }", flags, (ttl + TTL_STEP / 2) / TTL_STEP * TTL_STEP);
  free(value);
}

void say_server_contents(void) {
  static char requests[MAX_WATCHED * LINE_SIZE];
  char *end = requests;
  if (lookup_count == MAX_WATCHED) give_up("too many keys to look for");
  for (size_t i = 0; i < lookup_count; i++) end = stpcpy(end, lookups[i]);
  settle();
  for (int server = 0; server < SERVERS; server++) {
    /* The number of stores also gives away items under keys that nobody asked for. */
    say(" server %d: stores=%" PRIu64, server + 1,
        read_counters(server).total_items - observed[server].at_start.total_items);
    ask(server, requests);
    for (size_t i = 0; i < lookup_count; i++) say_stored_item(server, lookups[i]);
  }
}
