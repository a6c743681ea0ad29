/* Type names that no function needs, kept so that older programs compile. */
#pragma once

#include <libmemcached-1.0/memcached.h>

/* Enums, as they were called before they gained `_t`. */
typedef memcached_behavior_t memcached_behavior;
typedef memcached_callback_t memcached_callback;
typedef memcached_connection_t memcached_connection;
typedef memcached_hash_t memcached_hash;
typedef memcached_return_t memcached_return;
typedef memcached_server_distribution_t memcached_server_distribution;

/* Callbacks, as they were called before they settled on `_fn`. */
typedef memcached_cleanup_fn memcached_cleanup_func;
typedef memcached_clone_fn memcached_clone_func;
typedef memcached_dump_fn memcached_dump_func;
typedef memcached_execute_fn memcached_execute_function;
typedef memcached_server_fn memcached_server_function;
typedef memcached_trigger_delete_key_fn memcached_trigger_delete_key;
typedef memcached_trigger_key_fn memcached_trigger_key;

/* A pointer, despite its name. */
typedef memcached_instance_st *memcached_server_instance_st;

/* Parts of 1.1.4's handle and result. This library takes and returns none of them. */
typedef struct memcached_array_st memcached_array_st;
struct memcached_continuum_item_st;

struct memcached_allocator_t {
  memcached_calloc_fn calloc;
  memcached_free_fn free;
  memcached_malloc_fn malloc;
  memcached_realloc_fn realloc;
  void *context;
};

typedef struct memcached_callback_st {
  memcached_execute_fn *callback;
  void *context;
  uint32_t number_of_callback;
} memcached_callback_st;

struct memcached_sasl_st {
  sasl_callback_t *callbacks;
  bool is_allocated;
};

typedef struct memcached_string_st {
  char *end;
  char *string;
  size_t current_size;
  memcached_st *root;
  struct {
    bool is_allocated : 1, is_initialized : 1;
  } options;
} memcached_string_st;
