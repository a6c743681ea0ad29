#pragma once

/* Generated from the Rust sources by `make headers`. */


#include <libmemcached-1.0/memcached.h>

/**
 * Clones of one handle, which any number of threads may fetch and release.
 */
typedef struct memcached_pool_st memcached_pool_st;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Makes a pool of `initial` clones of `master`, which grows on demand to `max`. `master` stays the
 * caller's, and must outlive the pool. The caller owns the pool, and ends it with
 * `memcached_pool_destroy`. Returns NULL unless 1 <= `initial` <= `max`.
 */
memcached_pool_st *memcached_pool_create(memcached_st *master,
                                         uint32_t initial,
                                         uint32_t max);

/**
 * Makes a pool from an option string, which is borrowed; `--POOL-MIN` and `--POOL-MAX` give its sizes,
 * and both default to 1. The caller owns the pool, and ends it with `memcached_pool_destroy`.
 * Returns NULL if the options or the sizes are wrong.
 */
memcached_pool_st *memcached_pool(const char *options,
                                  size_t length);

/**
 * Takes `pool` from the caller, frees it and its handles, and returns the master, which is still
 * the caller's. A pool from `memcached_pool` frees its master too, and gives NULL.
 *
 * While handles are out it frees nothing and gives NULL: release them, and call it again.
 * No other thread may be in a call on the pool.
 */
memcached_st *memcached_pool_destroy(memcached_pool_st *pool);

/**
 * Lends a handle, which still belongs to `pool` and goes back with `memcached_pool_release`. If all
 * are out, it waits for `relative_time` and then gives NULL and `MEMCACHED_TIMEOUT`; with a NULL or
 * zero time, it gives NULL and `MEMCACHED_NOTFOUND` at once. The arguments are borrowed.
 */
memcached_st *memcached_pool_fetch(memcached_pool_st *pool,
                                   struct timespec *relative_time,
                                   memcached_return_t *error);

/**
 * Like `memcached_pool_fetch`, with a wait of 5 seconds if `block` is true, and none if not. The
 * handle still belongs to `pool`. The arguments are borrowed.
 */
memcached_st *memcached_pool_pop(memcached_pool_st *pool,
                                 bool block,
                                 memcached_return_t *error);

/**
 * Gives `handle` back to `pool`, which is borrowed, with its settings and connections as they are.
 * One that is already back, or one too many, is refused and stays the caller's.
 */
memcached_return_t memcached_pool_release(memcached_pool_st *pool, memcached_st *handle);

/**
 * Another name for `memcached_pool_release`: `pool` is borrowed, and takes `handle` back.
 */
memcached_return_t memcached_pool_push(memcached_pool_st *pool, memcached_st *handle);

/**
 * Changes a setting of the master and of the idle handles. One that is out is replaced by a new
 * clone when it comes back. `pool` is borrowed.
 */
memcached_return_t memcached_pool_behavior_set(memcached_pool_st *pool,
                                               memcached_behavior_t behavior,
                                               uint64_t value);

/**
 * Writes a setting of the master to `value`. Both pointers are borrowed.
 */
memcached_return_t memcached_pool_behavior_get(memcached_pool_st *pool,
                                               memcached_behavior_t behavior,
                                               uint64_t *value);

/**
 * Whether a server answers a request for its version. If not, `error` says why. Both pointers are borrowed.
 */
bool libmemcached_util_ping(const char *hostname,
                            in_port_t port,
                            memcached_return_t *error);

/**
 * Like `libmemcached_util_ping`, with SASL unless `username` is NULL. All pointers are borrowed.
 */
bool libmemcached_util_ping2(const char *hostname,
                             in_port_t port,
                             const char *username,
                             const char *password,
                             memcached_return_t *error);

/**
 * The process id of a server, or -1 with the reason in `error`. Both pointers are borrowed.
 */
pid_t libmemcached_util_getpid(const char *hostname, in_port_t port, memcached_return_t *error);

/**
 * Like `libmemcached_util_getpid`, with SASL unless `username` is NULL. All pointers are borrowed.
 */
pid_t libmemcached_util_getpid2(const char *hostname,
                                in_port_t port,
                                const char *username,
                                const char *password,
                                memcached_return_t *error);

/**
 * Has a server forget all its items, and returns whether it did. Both pointers are borrowed.
 */
bool libmemcached_util_flush(const char *hostname, in_port_t port, memcached_return_t *error);

/**
 * Whether every server of `ptr`, which is borrowed, answers with this version or a later one.
 */
bool libmemcached_util_version_check(memcached_st *ptr,
                                     uint8_t major,
                                     uint8_t minor,
                                     uint8_t micro);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus
