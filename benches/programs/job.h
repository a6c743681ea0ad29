/* What a contender is asked to do over and over. */
#pragma once

#include <libmemcached/memcached.h>
#include <stdio.h>

/* A wrong answer ends the run, so no figure can come from one. */
#define REQUIRE(condition) \
  ((condition) ? (void) 0 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), exit(1)))

enum { MOST_KEYS = 1000 };

typedef struct {
  memcached_st *memc;
  size_t count, value_length;
  const char *keys[MOST_KEYS], *value;
  size_t key_lengths[MOST_KEYS];
} job;

typedef void operation(const job *);

/* Prepares `the_job` for the workload `name`, and returns its operation. */
operation *workload_named(const char *name, job *the_job);

/* A get of each key, all in flight at once through the event-loop API. */
operation gets_in_flight;

/* The same bytes as `name` exchanges, on blocking sockets and with nothing parsed. They go through
 * OpenSSL if `over_tls`. */
operation *bare_sockets_for(const char *name, const job *the_job, bool over_tls);
