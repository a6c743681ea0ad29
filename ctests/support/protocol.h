/* The wire protocols that PROTOCOL_TEST runs over, and how they differ for a caller. */
#pragma once

#include <libmemcached/memcached.h>

typedef struct {
  const char *name;
  memcached_behavior_t behavior; /* selects it; BEHAVIOR_MAX for the default */
  bool binary;                   /* has the binary protocol's framing and return codes */
  bool extended; /* any bytes in keys, counters with an initial value, replicas, mget_execute */
} test_protocol;

/* Text comes first. */
extern const test_protocol protocols[];
extern const size_t protocol_count;

/* The protocol of the running case; text in a plain TEST. */
extern const test_protocol *protocol;
