/* Short forms of the calls that most tests make. What they return is freed when the case ends. */
#pragma once

#include <libmemcached/memcached.h>
#include <libmemcached/util.h>

#include "server.h"

#define SET_BEHAVIOR(memc, name, value)                                                            \
  CHECK_OK(memcached_behavior_set(memc, MEMCACHED_BEHAVIOR_##name, value))
#define GET_BEHAVIOR(memc, name) memcached_behavior_get(memc, MEMCACHED_BEHAVIOR_##name)

/* Fails on NULL, and otherwise frees the handle when the case ends. */
memcached_st *managed(memcached_st *memc);
/* Selects the protocol of the running case. */
memcached_st *use_protocol(memcached_st *memc);
memcached_st *add_server(memcached_st *memc, const test_server *server);

/* Managed handles in the protocol of the running case, with no, one or several servers. */
memcached_st *new_client(void);
memcached_st *client_of(const test_server *server);
#define CLIENT_OF(...) client_of_all((const test_server *[]){__VA_ARGS__, NULL})
memcached_st *client_of_all(const test_server *const *servers);
memcached_st *udp_client_of(const test_server *server);
/* Starts three servers into `servers` and returns a handle that has them in that order. */
memcached_st *start_trio(test_server *servers[3]);
/* Adds alpha:11211, beta:11212 and gamma:11211, for placement only: nothing may connect. */
memcached_st *add_named_servers(memcached_st *memc, uint32_t gamma_weight);
#define SET_CALLBACK(memc, slot, function)                                                         \
  memcached_callback_set(memc, MEMCACHED_CALLBACK_##slot, (void *) (function))
memcached_return_t set_namespace(memcached_st *memc, const char *prefix);
/* Gives a block, or NULL, back to the allocator of the handle that returned it. */
void release_value(const memcached_st *memc, void *value);

memcached_return_t set_text(memcached_st *memc, const char *key, const char *value);
/* The value, or the code in angle brackets, so that one comparison checks both. */
const char *get_text(memcached_st *memc, const char *key);
const char *code_text(memcached_return_t code);
#define CHECK_GET(memc, key, value) CHECK_STR(get_text(memc, key), value)
#define CHECK_GET_RC(memc, key, name) CHECK_STR(get_text(memc, key), code_text(MEMCACHED_##name))

#define MGET(memc, ...) mget_text(memc, (const char *[]){__VA_ARGS__, NULL})
memcached_return_t mget_text(memcached_st *memc, const char *const *keys);
/* Fetches what is pending and returns it sorted, as "a=1 b=2". `end` may be NULL. */
const char *fetch_all(memcached_st *memc, memcached_return_t *end);

/* An execute callback that appends "key=value " to the `const char *` at `context`. */
memcached_return_t collect_result(const memcached_st *memc, memcached_result_st *result,
                                  void *context);

/* A dump callback that appends "key ", and a stat callback that appends "port/name=value\n". */
memcached_return_t collect_key(const memcached_st *memc, const char *key, size_t length,
                               void *context);
memcached_return_t collect_stat(const memcached_instance_st *server, const char *name,
                                size_t name_length, const char *value, size_t value_length,
                                void *context);

const memcached_instance_st *instance_at(const memcached_st *memc, uint32_t position);
/* A key that the handle now places on the server at `position`. */
const char *key_on(const memcached_st *memc, uint32_t position);

/* A pool that is destroyed when the case ends. */
memcached_pool_st *managed_pool(memcached_st *master, uint32_t initial, uint32_t max);
/* A handle that the pool must have ready. The caller releases it. */
memcached_st *take_from(memcached_pool_st *pool);
