#include "operations.h"

#include <string.h>

#include "check.h"
#include "client.h"
#include "protocol.h"
#include "scratch.h"

static const char *const names[OP_COUNT] = {
    "set",       "add",       "replace", "append", "prepend", "cas", "delete", "touch",
    "increment", "decrement", "get",     "mget",   "exist",   "increment_with_initial",
    "decrement_with_initial"};

const char *operation_name(operation op) { return names[op]; }

bool enter_operation(operation op) {
  bool available = op < (protocol->extended ? OP_COUNT : OP_INCREMENT_WITH_INITIAL);
  check_context("%s", available ? names[op] : "");
  return available;
}

typedef struct {
  bool used;
  const char *key;
  size_t length;
} group_key;

static memcached_return_t fetch_one(memcached_st *memc) {
  memcached_return_t code, end;
  release_value(memc, memcached_fetch(memc, NULL, NULL, NULL, NULL, &code));
  if (code == MEMCACHED_END) return MEMCACHED_NOTFOUND;
  if (code != MEMCACHED_SUCCESS) return code;
  CHECK(!memcached_fetch(memc, NULL, NULL, NULL, NULL, &end));
  return end == MEMCACHED_END ? MEMCACHED_SUCCESS : end;
}

#define CALL(name, ...)                                                                            \
  (group.used ? memcached_##name##_by_key(memc, group.key, group.length, __VA_ARGS__)              \
              : memcached_##name(memc, __VA_ARGS__))

static memcached_return_t dispatch(memcached_st *memc, operation op, group_key group,
                                   const char *key, size_t length) {
  uint64_t counter;
  memcached_return_t code;
  switch (op) {
  case OP_SET: return CALL(set, key, length, STR("7"), 0, 0);
  case OP_ADD: return CALL(add, key, length, STR("7"), 0, 0);
  case OP_REPLACE: return CALL(replace, key, length, STR("7"), 0, 0);
  case OP_APPEND: return CALL(append, key, length, STR("7"), 0, 0);
  case OP_PREPEND: return CALL(prepend, key, length, STR("7"), 0, 0);
  case OP_CAS: return CALL(cas, key, length, STR("7"), 0, 0, UINT32_MAX);
  case OP_DELETE: return CALL(delete, key, length, 0);
  case OP_TOUCH: return CALL(touch, key, length, 1000);
  case OP_INCREMENT: return CALL(increment, key, length, 1, &counter);
  case OP_DECREMENT: return CALL(decrement, key, length, 1, &counter);
  case OP_GET: release_value(memc, CALL(get, key, length, NULL, NULL, &code)); return code;
  case OP_MGET:
    code = CALL(mget, &key, &length, 1);
    return code == MEMCACHED_SUCCESS ? fetch_one(memc) : code;
  case OP_EXIST: return CALL(exist, key, length);
  case OP_INCREMENT_WITH_INITIAL:
    return CALL(increment_with_initial, key, length, 1, 7, 0, &counter);
  default: return CALL(decrement_with_initial, key, length, 1, 7, 0, &counter);
  }
}

memcached_return_t perform(memcached_st *memc, operation op, const char *key, size_t key_length) {
  return dispatch(memc, op, (group_key){0}, key, key_length);
}

memcached_return_t perform_by_key(memcached_st *memc, operation op, const char *group,
                                  size_t group_length, const char *key, size_t key_length) {
  return dispatch(memc, op, (group_key){true, group, group_length}, key, key_length);
}

memcached_return_t code_if_present(operation op) {
  if (op == OP_ADD) return protocol->binary ? MEMCACHED_DATA_EXISTS : MEMCACHED_NOTSTORED;
  return op == OP_CAS ? MEMCACHED_DATA_EXISTS : MEMCACHED_SUCCESS;
}

memcached_return_t code_if_missing(operation op) {
  if (op == OP_SET || op == OP_ADD || op >= OP_INCREMENT_WITH_INITIAL) return MEMCACHED_SUCCESS;
  if (op == OP_APPEND || op == OP_PREPEND) return MEMCACHED_NOTSTORED;
  return op == OP_REPLACE && !protocol->binary ? MEMCACHED_NOTSTORED : MEMCACHED_NOTFOUND;
}

bool is_lookup(operation op) { return op == OP_GET || op == OP_MGET || op == OP_EXIST; }
