#include "raw.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "check.h"
#include "scratch.h"

char *raw_ask(const test_server *server, const char *commands) {
  int descriptor = server_connect(server);
  CHECK(descriptor >= 0);
  const char *request = text("%squit\r\n", commands);
  CHECK_EQ(send(descriptor, STR(request), MSG_NOSIGNAL), strlen(request));
  char *replies = read_all(descriptor, NULL);
  close(descriptor);
  return replies;
}

void raw_set(const test_server *server, const char *key, const char *value) {
  CHECK_STR(raw_ask(server, text("set %s 0 0 %zu\r\n%s\r\n", key, strlen(value), value)),
            "STORED\r\n");
}

char *raw_get_bytes(const test_server *server, const char *key, size_t *length) {
  char *reply = raw_ask(server, text("get %s\r\n", key));
  if (!strcmp(reply, "END\r\n")) return NULL;
  size_t announced;
  if (sscanf(reply, "VALUE %*s %*u %zu", &announced) != 1) FAIL("get %s drew %s", key, reply);
  char *value = strchr(reply, '\n') + 1;
  value[announced] = '\0';
  if (length) *length = announced;
  return value;
}

char *raw_get(const test_server *server, const char *key) {
  return raw_get_bytes(server, key, NULL);
}

bool raw_holds(const test_server *server, const char *key, const char *value) {
  const char *held = raw_get(server, key);
  return held && !strcmp(held, value);
}

static int64_t number_after(const char *reply, const char *label) {
  CHECK_CONTAINS(reply, label);
  return strtoll(strstr(reply, label) + strlen(label), NULL, 10);
}

int64_t raw_ttl(const test_server *server, const char *key) {
  return number_after(raw_ask(server, text("mg %s t\r\n", key)), " t");
}

uint64_t raw_cas(const test_server *server, const char *key) {
  return number_after(raw_ask(server, text("mg %s c\r\n", key)), " c");
}

uint32_t raw_flags(const test_server *server, const char *key) {
  return number_after(raw_ask(server, text("mg %s f\r\n", key)), " f");
}

int64_t raw_stat(const test_server *server, const char *name) {
  return number_after(raw_ask(server, "stats\r\nstats settings\r\n"), text("STAT %s ", name));
}

const char *raw_version(const test_server *server) {
  char *version = raw_ask(server, "version\r\n") + strlen("VERSION ");
  return strsep(&version, " \r");
}
