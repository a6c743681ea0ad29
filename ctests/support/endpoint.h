/* A mock of ElastiCache's configuration endpoint. It serves any number of connections at once, and
 * answers every line but `config get cluster` with ERROR. Any process may change its answer. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "server.h"

/* It starts out holding. */
test_server *endpoint_start(void);

/* `nodes` is "host|address|port host|address|port". */
void endpoint_announce(const test_server *endpoint, uint64_t version, const char *nodes);
/* Answers each poll with these bytes, and hangs up. */
void endpoint_garble(const test_server *endpoint, const void *reply, size_t length);
/* Polls are read and counted, but wait for the next answer that is set. */
void endpoint_hold(const test_server *endpoint);
int endpoint_polls(const test_server *endpoint);

/* The two inner lines of an answer, and the whole answer around them. */
const char *cluster_body(uint64_t version, const char *nodes);
const char *cluster_reply(const char *body);
