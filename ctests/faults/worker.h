/* A thread that calls the library, and how its calls are timed and their codes read. */
#pragma once

#include "model.h"
#include "random.h"

/* A calm tolerates no error, so its timeouts must outlast any pause of a loaded machine. */
enum { CALM_TIMEOUT_MS = 20000, SLACK_MS = 3000 };

typedef enum { PLAIN, BUFFERED, NOREPLY, REPLICAS } write_mode;

typedef struct {
  unsigned number;
  const char *setting; /* the seed, round and phase, for failure messages */
  write_mode mode;
  dice dice;
  keyring *keys;
  memcached_pool_st *pool;
  const char *const *key_on_server;
  unsigned quota, operations;

  memcached_st *pooled; /* the handle that it has out */
  memcached_st *memc;   /* that one, or a page made from it */
  bool has_unconfirmed_writes;
  const char *call;   /* the latest, as written in the source */
  int64_t call_began; /* 0 between calls */
  unsigned trickles_ended_before_call;
  bool finished;
} worker;

/* Makes a call that returns nothing of interest, or assigns its result, and checks its time. */
#define TIMED(self, expression) (begin_call(self, #expression), (expression), end_call(self))
void begin_call(worker *self, const char *call);
void end_call(worker *self);
/* For another thread to notice a call that never returns. */
void check_not_stuck(worker *watched);

typedef enum {
  QUESTION, /* answered in every mode */
  CHANGE,   /* a delete or a count */
  STORAGE   /* the only kind that can be declined with a code other than NOTFOUND */
} request_kind;

/* Reads a code, and fails on any error in a calm. */
outcome interpret(worker *self, memcached_return_t code, request_kind kind);
/* Likewise for the code of a whole operation, which it counts. */
outcome conclude(worker *self, memcached_return_t code, request_kind kind);

void set_timeouts(memcached_st *memc);
/* A round trip that sends all that is held for one server, and that no replica can answer. */
memcached_return_t ping(memcached_st *memc, const char *key_on_server);
