/* A custom allocator that knows its blocks, fails the case on a foreign one, and can run dry. */
#pragma once

#include <libmemcached/memcached.h>

typedef struct {
  size_t requests;  /* calls of malloc, calloc and realloc so far */
  size_t fail_at;   /* the request to refuse, counted from 1; 0 for none */
  bool keep_failing; /* refuses all later requests too */
  size_t refusals;
  size_t largest_request;
  void (*observer)(const memcached_st *memc); /* runs inside each call, free included */

  size_t live_blocks, live_bytes;
  struct {
    void *address;
    size_t size;
  } blocks[512];
} tracker;

/* When the case ends, every block must have come back. Create it before the managed handles that
 * use it, so that they are freed first. */
tracker *new_tracker(void);
memcached_return_t install_tracker(memcached_st *memc, tracker *allocator);
/* A managed handle with the tracker installed. */
memcached_st *tracked_client(tracker *allocator);
bool tracker_owns(const tracker *allocator, const void *block);

/* The bookkeeping alone, for another allocator to use. Each request begins with the first. */
bool tracker_refuses(tracker *allocator, size_t size);
void tracker_record(tracker *allocator, void *block, size_t size);
void tracker_forget(tracker *allocator, void *block);
