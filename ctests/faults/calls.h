/* Each of these makes one operation and holds its answer against the model. */
#pragma once

#include "worker.h"

/* Calls that 1.1.4 lacks fall back on older ones, so that the campaign can be tried on it. */
#ifdef LIBMEMCACHED_RS
#define HAS_NEW_CALLS 1
#else
#define HAS_NEW_CALLS 0
#endif

enum { LIFETIME = 86400, LARGEST_BATCH = 24 };

void call_get(worker *self, cell *cell);
void call_gat(worker *self, cell *cell);
void call_mget(worker *self, cell *cell);
void call_touch(worker *self, cell *cell);
void call_exist(worker *self, cell *cell);
void call_set(worker *self, cell *cell);
void call_add(worker *self, cell *cell);
void call_replace(worker *self, cell *cell);
void call_delete(worker *self, cell *cell);
/* Two operations: it reads the token first. */
void call_cas(worker *self, cell *cell);

/* What a write that is copied to replicas, and a delete, tell the model. */
void note_copy(worker *self, cell *cell, states written);
void note_delete(worker *self, cell *cell, outcome result);

void call_step(worker *self, tally *tally);
void call_read_tally(worker *self, tally *tally);

typedef struct {
  size_t size;
  cell *cells[LARGEST_BATCH];
  const char *keys[LARGEST_BATCH];
  size_t key_lengths[LARGEST_BATCH];
  /* Of a multi-get: */
  memcached_return_t begun, unreachable;
  bool fetched[LARGEST_BATCH];
  uint64_t latest_cas;
} batch;

void batch_add(batch *batch, cell *cell);
void begin_mget(worker *self, batch *batch, bool touching);
/* Abandons the multi-get if it has not ended after `most` results. */
void finish_mget(worker *self, batch *batch, size_t most);
void call_mset(worker *self, const batch *batch);
void call_mdelete(worker *self, const batch *batch);
