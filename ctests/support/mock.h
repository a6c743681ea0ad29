/* A scripted server, for replies that a real memcached cannot be made to give.
 *
 * Each request, text or binary and on whichever connection, uses up the next step; the last step
 * repeats. `quit` uses none. Nor do the library's probe for meta and its barriers, which are
 * answered unless the connection has been silent: `mn`, NOOP, and a `version` that follows a
 * noreply write or a get's SERVER_ERROR. The mock is a process of its own, so the case's
 * descriptors, threads and memory limits are not affected. */
#pragma once

#include "server.h"

typedef struct {
  int delay_ms;      /* before anything else */
  const char *reply; /* sent as it is */
  size_t length;     /* of `reply`, if it holds NUL bytes */
  uint16_t status;   /* if not 0, a binary request gets this status in place of `reply` */
  uint32_t announce; /* if not 0, a read gets the start of a value of this length; in text and
                        meta, only if there is no `reply` */
  size_t flood;      /* then this many filler bytes */
  bool hang_up;      /* then the connection closes */
  int drip_ms;       /* if not 0, the filler comes a byte at a time, with this pause */
} mock_step;

#define MOCK_SILENCE {.reply = NULL}

/* MOCK_START({.reply = "STORED\r\n"}, {.hang_up = true}) */
#define MOCK_START(...)                                                                            \
  mock_start((const mock_step[]){__VA_ARGS__}, COUNT(((const mock_step[]){__VA_ARGS__})))
test_server *mock_start(const mock_step *steps, size_t count);

/* For other kinds of mock: a process that runs `serve` on a thread for each connection, with the
 * descriptor as its argument. What it passes to mock_record() is what mock_received() gives. */
test_server *mock_start_serving(void *(*serve)(void *));
void mock_record(const void *bytes, size_t length);

/* Every request that the mock has read so far, followed by a NUL. `length` may be NULL. */
char *mock_received(const test_server *mock, size_t *length);
