/* The key that a call is about, and its group key if it is a `_by_key` call. */
#pragma once

#include "handle.h"

typedef struct {
  bool by_key;
  bytes group, key;
} target;

/* Calls `function` or its `_by_key` twin. */
#define ON_TARGET(function, to, ...)                                                               \
  ((to).by_key ? function##_by_key(current->memc, (to).group.data, (to).group.length,              \
                                   (to).key.data, (to).key.length, ##__VA_ARGS__)                  \
               : function(current->memc, (to).key.data, (to).key.length, ##__VA_ARGS__))

/* Reads an optional `by GROUP`. */
target next_group(void);
/* Reads `[by GROUP] KEY`. */
target next_target(void);
/* Whether both libraries refuse the key before they send anything. */
bool is_refused(bytes key);
/* Whether the key is fit for the comparison. If so, the observer will look for it. */
bool admits_key(bytes key);
/* The same, for every call but get and mget. */
bool admits_target(target to);
uint32_t replica_count(void);
/* Whether the key's server, and the `replicas` after it, may all be out of reach. */
bool may_be_unreachable(target to, uint32_t replicas);
/* To be called after a set or delete, whose copies go out as quiet commands. */
void finish_replication(bool may_draw_error);
