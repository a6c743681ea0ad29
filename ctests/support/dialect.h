/* A small cache that speaks text and meta as some other server does: an old memcached, a proxy or a
 * hosted service. It keeps items, but no time, and hangs up on the binary protocol.
 * mock_received() gives the lines that it took for commands. */
#pragma once

#include "server.h"

#include <stddef.h>

typedef enum {
  META_TODAY,
  META_UNKNOWN,
  META_OF_1_5_22, /* `mn` draws EN; otherwise as the next */
  META_OF_1_6_9,  /* `ms` refuses a bare length, and leaves the value to be read as commands */
} meta_dialect;

typedef enum {
  DUMP_BY_HASH,
  DUMP_AFTER_OK,     /* the listing starts with a line OK */
  DUMP_BY_CLASS,     /* `metadump hash` is refused */
  DUMP_WITHOUT_END,  /* likewise, and nothing ends the listing */
  DUMP_CRAWLER_OFF,  /* knows `lru_crawler`, but refuses it */
  DUMP_NO_CRAWLER,
  DUMP_NEVER,        /* refuses `stats items` too */
} dump_dialect;

/* Keys that contain this cannot be served under `failures`. */
#define LOST "lost"

typedef enum {
  NO_FAILURES,
  FAILURES_IN_PLACE,  /* a multi-get goes on after the error line, and noreply hides no error */
  FAILURES_END_A_GET, /* the error line is the last of a multi-get's reply */
} failure_dialect;

typedef struct {
  const char *version; /* "1.6.18" if NULL */
  meta_dialect meta;
  bool pads_deletes;   /* two spaces precede the flags of a reply to `md` */
  bool reverses_flags; /* of every meta reply */
  dump_dialect dump;
  failure_dialect failures;
  size_t longest_line, longest_gat_line; /* with the line end; a longer one ends the connection */
} dialect;

#define DIALECT_START(...) dialect_start((dialect){__VA_ARGS__})
test_server *dialect_start(dialect spoken);
