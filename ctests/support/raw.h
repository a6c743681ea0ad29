/* Asks a server what it holds over a bare socket, so that the library is not its own witness. */
#pragma once

#include "server.h"

/* Sends text commands, with their line ends, on a new connection and returns all the replies. */
char *raw_ask(const test_server *server, const char *commands);

void raw_set(const test_server *server, const char *key, const char *value);
/* NULL on a miss. The value is followed by a NUL; `length` may be NULL. */
char *raw_get_bytes(const test_server *server, const char *key, size_t *length);
char *raw_get(const test_server *server, const char *key);
bool raw_holds(const test_server *server, const char *key, const char *value);

/* Seconds left, or -1 for an item that never expires. The item must exist. */
int64_t raw_ttl(const test_server *server, const char *key);
#define CHECK_TTL(server, key, seconds)                                                            \
  CHECK_BETWEEN(raw_ttl(server, key), (seconds) - 60, (seconds) + 2)
uint64_t raw_cas(const test_server *server, const char *key);
uint32_t raw_flags(const test_server *server, const char *key);

/* A number from `stats`, or from `stats settings`. The connection that asks is counted too. */
int64_t raw_stat(const test_server *server, const char *name);
/* Such as "1.6.18". */
const char *raw_version(const test_server *server);
