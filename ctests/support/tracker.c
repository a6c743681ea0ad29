#include "tracker.h"

#include <string.h>

#include "check.h"
#include "client.h"
#include "scratch.h"

static size_t index_of(const tracker *allocator, const void *block) {
  size_t index = 0;
  while (index < allocator->live_blocks && allocator->blocks[index].address != block) index++;
  return index;
}

bool tracker_owns(const tracker *allocator, const void *block) {
  return index_of(allocator, block) < allocator->live_blocks;
}

void tracker_forget(tracker *allocator, void *block) {
  if (!tracker_owns(allocator, block)) FAIL("the allocator was handed %p, not its own", block);
  size_t index = index_of(allocator, block);
  allocator->live_bytes -= allocator->blocks[index].size;
  allocator->blocks[index] = allocator->blocks[--allocator->live_blocks];
  allocator->blocks[allocator->live_blocks].address = NULL;
}

void tracker_record(tracker *allocator, void *block, size_t size) {
  CHECK(block && allocator->live_blocks < COUNT(allocator->blocks));
  allocator->blocks[allocator->live_blocks].address = block;
  allocator->blocks[allocator->live_blocks++].size = size;
  allocator->live_bytes += size;
}

bool tracker_refuses(tracker *allocator, size_t size) {
  if (size > allocator->largest_request) allocator->largest_request = size;
  size_t request = ++allocator->requests, limit = allocator->fail_at;
  bool refused = limit && (request == limit || (allocator->keep_failing && request > limit));
  allocator->refusals += refused;
  return refused;
}

static void *tracked_realloc(const memcached_st *memc, void *old, size_t size, void *context) {
  tracker *allocator = context;
  if (allocator->observer) allocator->observer(memc);
  if (tracker_refuses(allocator, size)) return NULL;
  if (old) tracker_forget(allocator, old);
  void *block = realloc(old, size ? size : 1);
  tracker_record(allocator, block, size);
  return block;
}

static void *tracked_malloc(const memcached_st *memc, size_t size, void *context) {
  return tracked_realloc(memc, NULL, size, context);
}

static void *tracked_calloc(const memcached_st *memc, size_t count, size_t size, void *context) {
  void *block = tracked_malloc(memc, count * size, context);
  return block ? memset(block, 0, count * size) : NULL;
}

static void tracked_free(const memcached_st *memc, void *block, void *context) {
  tracker *allocator = context;
  if (allocator->observer) allocator->observer(memc);
  tracker_forget(allocator, block);
  free(block);
}

static void check_all_returned(void *allocator) {
  CHECK_EQ(((tracker *) allocator)->live_blocks, 0);
}

tracker *new_tracker(void) { return defer(check_all_returned, zeroed(sizeof(tracker))); }

memcached_return_t install_tracker(memcached_st *memc, tracker *allocator) {
  return memcached_set_memory_allocators(memc, tracked_malloc, tracked_free, tracked_realloc,
                                         tracked_calloc, allocator);
}

memcached_st *tracked_client(tracker *allocator) {
  memcached_st *memc = new_client();
  CHECK_OK(install_tracker(memc, allocator));
  return memc;
}
