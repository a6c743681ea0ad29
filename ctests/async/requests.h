/* Every kind of request as a value, which can go through the event loop or the blocking call. */
#pragma once

#include "loop.h"

#define REQUEST_KINDS(X)                                                                           \
  X(GET) X(GAT) X(SET) X(ADD) X(REPLACE) X(APPEND) X(PREPEND) X(CAS) X(DELETE) X(TOUCH)            \
  X(INCREMENT) X(DECREMENT) X(INCREMENT_WITH_INITIAL) X(DECREMENT_WITH_INITIAL)                    \
  X(GET_OR_LEASE) X(MARK_STALE)

#define KIND_CONSTANT(name) name,
#define KIND_NAME(name) #name,
typedef enum { REQUEST_KINDS(KIND_CONSTANT) KIND_COUNT } request_kind;

static inline const char *kind_name(request_kind kind) {
  return (const char *[]){REQUEST_KINDS(KIND_NAME)}[kind];
}

typedef struct {
  request_kind kind;
  const char *group; /* NULL for none. The blocking lease calls take none. */
  const char *key;
  size_t key_length;
  const char *value;
  size_t length;
  time_t expiration, refresh_time;
  uint32_t flags, offset;
  uint64_t initial, cas;
} request;

/* Stores write "7", counters move by 1 or start at 7, and the CAS number never matches. */
static inline request plain_request(request_kind kind, const char *key, size_t key_length) {
  return (request){kind,         .key = key,   .key_length = key_length, .value = "7",
                   .length = 1,  .offset = 1,  .expiration = 1000,       .initial = 7,
                   .cas = UINT32_MAX};
}

#define ITEM r->value, r->length, r->expiration, r->flags
#define SEEDED_STEP r->offset, r->initial, r->expiration
#define QUEUE(name, ...) memcached_async_##name(async, tag, r->key, r->key_length, ##__VA_ARGS__)

static inline memcached_return_t submit(memcached_async_st *async, uint64_t tag, const request *r) {
  memcached_return_t code =
      memcached_async_set_group_key(async, r->group, r->group ? strlen(r->group) : 0);
  CHECK_CODE(code, async ? MEMCACHED_SUCCESS : MEMCACHED_INVALID_ARGUMENTS);
  switch (r->kind) {
  case GET: return QUEUE(get);
  case GAT: return QUEUE(gat, r->expiration);
  case SET: return QUEUE(set, ITEM);
  case ADD: return QUEUE(add, ITEM);
  case REPLACE: return QUEUE(replace, ITEM);
  case APPEND: return QUEUE(append, ITEM);
  case PREPEND: return QUEUE(prepend, ITEM);
  case CAS: return QUEUE(cas, ITEM, r->cas);
  case DELETE: return QUEUE(delete);
  case TOUCH: return QUEUE(touch, r->expiration);
  case INCREMENT: return QUEUE(increment, r->offset);
  case DECREMENT: return QUEUE(decrement, r->offset);
  case INCREMENT_WITH_INITIAL: return QUEUE(increment_with_initial, SEEDED_STEP);
  case DECREMENT_WITH_INITIAL: return QUEUE(decrement_with_initial, SEEDED_STEP);
  case GET_OR_LEASE: return QUEUE(get_or_lease, r->expiration, r->refresh_time);
  default: return QUEUE(mark_stale, r->expiration);
  }
}

#define CALL(name, ...)                                                                            \
  (r->group ? memcached_##name##_by_key(memc, STR(r->group), r->key, r->key_length, __VA_ARGS__)   \
            : memcached_##name(memc, r->key, r->key_length, __VA_ARGS__))

static inline completion read_blocking(memcached_st *memc, const request *r) {
  completion done = {0};
  char *value = r->kind == GET ? CALL(get, &done.length, &done.flags, &done.code)
                               : CALL(gat, r->expiration, &done.length, &done.flags, &done.code);
  done.value = copy_of(value, done.length);
  release_value(memc, value);
  return done;
}

static inline completion count_blocking(memcached_st *memc, const request *r) {
  uint64_t number = 0;
  memcached_return_t code =
      r->kind == INCREMENT                ? CALL(increment, r->offset, &number)
      : r->kind == DECREMENT              ? CALL(decrement, r->offset, &number)
      : r->kind == INCREMENT_WITH_INITIAL ? CALL(increment_with_initial, SEEDED_STEP, &number)
                                          : CALL(decrement_with_initial, SEEDED_STEP, &number);
  const char *digits = code == MEMCACHED_SUCCESS ? text("%" PRIu64, number) : "";
  return (completion){.code = code, .value = digits, .length = strlen(digits)};
}

static inline completion lease_blocking(memcached_st *memc, const request *r) {
  completion done = {0};
  memcached_result_st result;
  CHECK(memcached_result_create(memc, &result));
  done.code = memcached_get_or_lease(memc, r->key, r->key_length, r->expiration, r->refresh_time,
                                     &result, &done.lease);
  copy_result(&done, &result);
  memcached_result_free(&result);
  return done;
}

static inline memcached_return_t write_blocking(memcached_st *memc, const request *r) {
  switch (r->kind) {
  case SET: return CALL(set, ITEM);
  case ADD: return CALL(add, ITEM);
  case REPLACE: return CALL(replace, ITEM);
  case APPEND: return CALL(append, ITEM);
  case PREPEND: return CALL(prepend, ITEM);
  case CAS: return CALL(cas, ITEM, r->cas);
  case DELETE: return CALL(delete, 0);
  case TOUCH: return CALL(touch, r->expiration);
  default: return memcached_mark_stale(memc, r->key, r->key_length, r->expiration);
  }
}

static inline completion call_blocking(memcached_st *memc, const request *r) {
  if (r->kind == GET || r->kind == GAT) return read_blocking(memc, r);
  if (r->kind == GET_OR_LEASE) return lease_blocking(memc, r);
  if (r->kind >= INCREMENT && r->kind <= DECREMENT_WITH_INITIAL) return count_blocking(memc, r);
  return (completion){.code = write_blocking(memc, r), .value = ""};
}

static inline void check_same_outcome(const request *r, completion queued, completion blocking) {
  if (queued.code != blocking.code)
    FAIL("the event loop gave %s (%s), and the blocking call %s", code_text(queued.code),
         queued.message, code_text(blocking.code));
  CHECK_BYTES(queued.value, queued.length, blocking.value, blocking.length);
  if (queued.code == MEMCACHED_SUCCESS) CHECK_EQ(queued.flags, blocking.flags);
  if (r->key && r->key_length < MEMCACHED_MAX_KEY)
    CHECK_BYTES(queued.key, queued.key_length, r->key, r->key_length);
  if (r->kind == GET_OR_LEASE && (!queued.code || queued.code == MEMCACHED_NOTFOUND))
    CHECK_EQ(queued.lease, blocking.lease);
}
