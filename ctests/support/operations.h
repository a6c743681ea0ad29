/* Every keyed operation behind one signature, for rules that must hold across all of them. */
#pragma once

#include <libmemcached/memcached.h>

typedef enum {
  OP_SET,
  OP_ADD,
  OP_REPLACE,
  OP_APPEND,
  OP_PREPEND,
  OP_CAS, /* with a cas number that never matches */
  OP_DELETE,
  OP_TOUCH,
  OP_INCREMENT,
  OP_DECREMENT,
  OP_GET,
  OP_MGET, /* of one key, followed by its fetches */
  OP_EXIST,
  OP_INCREMENT_WITH_INITIAL,
  OP_DECREMENT_WITH_INITIAL,
  OP_COUNT
} operation;

/* Visits those that the protocol of the running case has, and names each in failures. */
#define FOR_EACH_OPERATION(op) for (operation op = OP_SET; enter_operation(op); op++)
bool enter_operation(operation op);
const char *operation_name(operation op);

/* Stores write "7", and counters move by 1 or start at 7. */
memcached_return_t perform(memcached_st *memc, operation op, const char *key, size_t key_length);
memcached_return_t perform_by_key(memcached_st *memc, operation op, const char *group,
                                  size_t group_length, const char *key, size_t key_length);

/* What perform() gives in the running protocol when the key holds a number, or is missing. */
memcached_return_t code_if_present(operation op);
memcached_return_t code_if_missing(operation op);
bool is_lookup(operation op);
