#pragma once

/* Generated from the Rust sources by `make headers`. */


/**
 * A `memcached_st` is a handle: a list of servers, the settings, and the connections. Make one with
 * `memcached` or `memcached_create`, and end it with `memcached_free`. One thread uses it at a time;
 * `memcached_pool` lends handles to many. After `fork`, the child's handles reconnect by themselves.
 *
 * A call gives a `memcached_return_t`, and after a failure `memcached_last_error_message` has the cause.
 * A pointer that is called borrowed stays the caller's.
 *
 * The environment variable `LIBMEMCACHED_OPTIONS` holds options for every new handle, in the syntax
 * of `memcached`. Privileged programs ignore it.
 */

#include <libmemcached-1.0/configure.h>
#include <libmemcached-1.0/defaults.h>
#include <libmemcached-1.0/limits.h>
#include <libmemcached-1.0/platform.h>
#include <libmemcached-1.0/visibility.h>

#include <libhashkit-1.0/hashkit.h>

#define LIBMEMCACHED_RS_VERSION "1.1.0"

struct memcached_st;

/**
 * One of a handle's servers. The handle owns it, and it lasts until the handle's servers are reset.
 */
typedef struct memcached_instance_st memcached_instance_st;

struct memcached_server_options_st {
  bool is_allocated : 1, is_initialized : 1, is_shutting_down : 1, is_dead : 1;
};

/**
 * The outcome of a call. `memcached_strerror` gives its text.
 */
typedef enum memcached_return_t {
  MEMCACHED_SUCCESS,
  MEMCACHED_FAILURE,
  MEMCACHED_HOST_LOOKUP_FAILURE,
  MEMCACHED_CONNECTION_FAILURE,
  MEMCACHED_CONNECTION_BIND_FAILURE,
  MEMCACHED_WRITE_FAILURE,
  MEMCACHED_READ_FAILURE,
  MEMCACHED_UNKNOWN_READ_FAILURE,
  MEMCACHED_PROTOCOL_ERROR,
  MEMCACHED_CLIENT_ERROR,
  MEMCACHED_SERVER_ERROR,
  MEMCACHED_ERROR,
  MEMCACHED_DATA_EXISTS,
  MEMCACHED_DATA_DOES_NOT_EXIST,
  MEMCACHED_NOTSTORED,
  MEMCACHED_STORED,
  MEMCACHED_NOTFOUND,
  MEMCACHED_MEMORY_ALLOCATION_FAILURE,
  MEMCACHED_PARTIAL_READ,
  MEMCACHED_SOME_ERRORS,
  MEMCACHED_NO_SERVERS,
  MEMCACHED_END,
  MEMCACHED_DELETED,
  MEMCACHED_VALUE,
  MEMCACHED_STAT,
  MEMCACHED_ITEM,
  MEMCACHED_ERRNO,
  MEMCACHED_FAIL_UNIX_SOCKET,
  MEMCACHED_NOT_SUPPORTED,
  MEMCACHED_NO_KEY_PROVIDED,
  MEMCACHED_FETCH_NOTFINISHED,
  MEMCACHED_TIMEOUT,
  MEMCACHED_BUFFERED,
  MEMCACHED_BAD_KEY_PROVIDED,
  MEMCACHED_INVALID_HOST_PROTOCOL,
  MEMCACHED_SERVER_MARKED_DEAD,
  MEMCACHED_UNKNOWN_STAT_KEY,
  MEMCACHED_E2BIG,
  MEMCACHED_INVALID_ARGUMENTS,
  MEMCACHED_KEY_TOO_BIG,
  MEMCACHED_AUTH_PROBLEM,
  MEMCACHED_AUTH_FAILURE,
  MEMCACHED_AUTH_CONTINUE,
  MEMCACHED_PARSE_ERROR,
  MEMCACHED_PARSE_USER_ERROR,
  MEMCACHED_DEPRECATED,
  MEMCACHED_IN_PROGRESS,
  MEMCACHED_SERVER_TEMPORARILY_DISABLED,
  MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE,
  MEMCACHED_MAXIMUM_RETURN,
  MEMCACHED_CONNECTION_SOCKET_CREATE_FAILURE = MEMCACHED_ERROR,
} memcached_return_t;

/**
 * Always `MEMCACHED_SERVER_STATE_NEW` in a list.
 */
typedef enum memcached_server_state_t {
  MEMCACHED_SERVER_STATE_NEW,
  MEMCACHED_SERVER_STATE_ADDRINFO,
  MEMCACHED_SERVER_STATE_IN_PROGRESS,
  MEMCACHED_SERVER_STATE_CONNECTED,
  MEMCACHED_SERVER_STATE_IN_TIMEOUT,
  MEMCACHED_SERVER_STATE_DISABLED,
} memcached_server_state_t;

/**
 * How a listed server is reached.
 */
typedef enum memcached_connection_t {
  MEMCACHED_CONNECTION_TCP,
  MEMCACHED_CONNECTION_UDP,
  MEMCACHED_CONNECTION_UNIX_SOCKET,
} memcached_connection_t;

/**
 * A handle's settings. Those numbered from 1000 are not in libmemcached 1.1.4.
 */
typedef enum memcached_behavior_t {
  MEMCACHED_BEHAVIOR_NO_BLOCK,
  MEMCACHED_BEHAVIOR_TCP_NODELAY,
  MEMCACHED_BEHAVIOR_HASH,
  MEMCACHED_BEHAVIOR_KETAMA,
  MEMCACHED_BEHAVIOR_SOCKET_SEND_SIZE,
  MEMCACHED_BEHAVIOR_SOCKET_RECV_SIZE,
  MEMCACHED_BEHAVIOR_CACHE_LOOKUPS,
  MEMCACHED_BEHAVIOR_SUPPORT_CAS,
  MEMCACHED_BEHAVIOR_POLL_TIMEOUT,
  MEMCACHED_BEHAVIOR_DISTRIBUTION,
  MEMCACHED_BEHAVIOR_BUFFER_REQUESTS,
  MEMCACHED_BEHAVIOR_USER_DATA,
  MEMCACHED_BEHAVIOR_SORT_HOSTS,
  MEMCACHED_BEHAVIOR_VERIFY_KEY,
  MEMCACHED_BEHAVIOR_CONNECT_TIMEOUT,
  MEMCACHED_BEHAVIOR_RETRY_TIMEOUT,
  MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED,
  MEMCACHED_BEHAVIOR_KETAMA_HASH,
  MEMCACHED_BEHAVIOR_BINARY_PROTOCOL,
  MEMCACHED_BEHAVIOR_SND_TIMEOUT,
  MEMCACHED_BEHAVIOR_RCV_TIMEOUT,
  MEMCACHED_BEHAVIOR_SERVER_FAILURE_LIMIT,
  MEMCACHED_BEHAVIOR_IO_MSG_WATERMARK,
  MEMCACHED_BEHAVIOR_IO_BYTES_WATERMARK,
  MEMCACHED_BEHAVIOR_IO_KEY_PREFETCH,
  MEMCACHED_BEHAVIOR_HASH_WITH_PREFIX_KEY,
  MEMCACHED_BEHAVIOR_NOREPLY,
  MEMCACHED_BEHAVIOR_USE_UDP,
  MEMCACHED_BEHAVIOR_AUTO_EJECT_HOSTS,
  MEMCACHED_BEHAVIOR_NUMBER_OF_REPLICAS,
  MEMCACHED_BEHAVIOR_RANDOMIZE_REPLICA_READ,
  MEMCACHED_BEHAVIOR_CORK,
  MEMCACHED_BEHAVIOR_TCP_KEEPALIVE,
  MEMCACHED_BEHAVIOR_TCP_KEEPIDLE,
  MEMCACHED_BEHAVIOR_LOAD_FROM_FILE,
  MEMCACHED_BEHAVIOR_REMOVE_FAILED_SERVERS,
  MEMCACHED_BEHAVIOR_DEAD_TIMEOUT,
  MEMCACHED_BEHAVIOR_SERVER_TIMEOUT_LIMIT,
  MEMCACHED_BEHAVIOR_MAX,
  MEMCACHED_BEHAVIOR_META_PROTOCOL = 1000,
  MEMCACHED_BEHAVIOR_TLS,
  MEMCACHED_BEHAVIOR_TLS_VERIFY,
  MEMCACHED_BEHAVIOR_ENCRYPTION_FORMAT,
  MEMCACHED_BEHAVIOR_EXACT_CLONES,
  MEMCACHED_BEHAVIOR_KEEP_CONNECTIONS,
  MEMCACHED_BEHAVIOR_CALL_TIMEOUT,
  MEMCACHED_BEHAVIOR_CIRCUIT_BREAKER,
  MEMCACHED_BEHAVIOR_FAILOVER,
  MEMCACHED_BEHAVIOR_FAILOVER_TTL,
  MEMCACHED_BEHAVIOR_DISCOVERY,
  MEMCACHED_BEHAVIOR_DISCOVERY_INTERVAL,
  MEMCACHED_BEHAVIOR_DISCOVERY_FAMILY,
  MEMCACHED_BEHAVIOR_CONNECTION_LIFETIME,
  MEMCACHED_BEHAVIOR_WARM_UP,
  MEMCACHED_BEHAVIOR_LOCAL_CACHE_TTL,
  MEMCACHED_BEHAVIOR_LOCAL_CACHE_SIZE,
} memcached_behavior_t;

/**
 * How a key's hash picks a server.
 */
typedef enum memcached_server_distribution_t {
  MEMCACHED_DISTRIBUTION_MODULA,
  MEMCACHED_DISTRIBUTION_CONSISTENT,
  MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA,
  MEMCACHED_DISTRIBUTION_RANDOM,
  MEMCACHED_DISTRIBUTION_CONSISTENT_KETAMA_SPY,
  MEMCACHED_DISTRIBUTION_CONSISTENT_WEIGHTED,
  MEMCACHED_DISTRIBUTION_VIRTUAL_BUCKET,
  MEMCACHED_DISTRIBUTION_CONSISTENT_MAX,
} memcached_server_distribution_t;

/**
 * The hash functions.
 */
typedef enum memcached_hash_t {
  MEMCACHED_HASH_DEFAULT,
  MEMCACHED_HASH_MD5,
  MEMCACHED_HASH_CRC,
  MEMCACHED_HASH_FNV1_64,
  MEMCACHED_HASH_FNV1A_64,
  MEMCACHED_HASH_FNV1_32,
  MEMCACHED_HASH_FNV1A_32,
  MEMCACHED_HASH_HSIEH,
  MEMCACHED_HASH_MURMUR,
  MEMCACHED_HASH_JENKINS,
  MEMCACHED_HASH_MURMUR3,
  MEMCACHED_HASH_CUSTOM,
  MEMCACHED_HASH_MAX,
} memcached_hash_t;

/**
 * What a caller of `memcached_get_or_lease` is to do.
 */
typedef enum memcached_lease_t {
  /**
   * Use the value.
   */
  MEMCACHED_LEASE_FRESH,
  /**
   * Compute the value and store it. An old one may have come too.
   */
  MEMCACHED_LEASE_WON,
  /**
   * Use the old value; another caller is computing the new one.
   */
  MEMCACHED_LEASE_STALE,
  /**
   * There is no value, and another caller is computing it: ask again shortly.
   */
  MEMCACHED_LEASE_WAIT,
} memcached_lease_t;

/**
 * The slots of `memcached_callback_set`.
 */
typedef enum memcached_callback_t {
  /**
   * A string that goes before every key: 1 to 127 bytes, which are copied.
   */
  MEMCACHED_CALLBACK_PREFIX_KEY,
  /**
   * The pointer of `memcached_set_user_data`.
   */
  MEMCACHED_CALLBACK_USER_DATA,
  /**
   * A `memcached_cleanup_fn`.
   */
  MEMCACHED_CALLBACK_CLEANUP_FUNCTION,
  /**
   * A `memcached_clone_fn`.
   */
  MEMCACHED_CALLBACK_CLONE_FUNCTION,
  /**
   * A `memcached_trigger_key_fn`.
   */
  MEMCACHED_CALLBACK_GET_FAILURE = 7,
  /**
   * A `memcached_trigger_delete_key_fn`.
   */
  MEMCACHED_CALLBACK_DELETE_TRIGGER,
  MEMCACHED_CALLBACK_MAX,
  MEMCACHED_CALLBACK_NAMESPACE = MEMCACHED_CALLBACK_PREFIX_KEY,
} memcached_callback_t;

/**
 * What a handle's servers stand for. Not in libmemcached 1.1.4.
 */
typedef enum memcached_discovery_t {
  /**
   * Themselves.
   */
  MEMCACHED_DISCOVERY_NONE,
  /**
   * Each is a configuration endpoint of ElastiCache or Memorystore, which lists the members.
   */
  MEMCACHED_DISCOVERY_ELASTICACHE,
  /**
   * Each is a name, whose addresses are the members.
   */
  MEMCACHED_DISCOVERY_DNS,
  /**
   * Each is a name, whose SRV records give the members.
   */
  MEMCACHED_DISCOVERY_SRV,
} memcached_discovery_t;

/**
 * Which addresses of a name are members, if it has both kinds. Not in libmemcached 1.1.4.
 */
typedef enum memcached_discovery_family_t {
  MEMCACHED_DISCOVERY_FAMILY_IPV4,
  MEMCACHED_DISCOVERY_FAMILY_IPV6,
  /**
   * A server that has an address of each kind then counts as two.
   */
  MEMCACHED_DISCOVERY_FAMILY_BOTH,
} memcached_discovery_family_t;

/**
 * Makes requests without waiting, for a program with an event loop.
 */
typedef struct memcached_async_st memcached_async_st;

/**
 * Never defined, and always NULL in a list.
 */
typedef struct memcached_error_t memcached_error_t;

/**
 * An item: its key, value, flags and CAS token. It may live in the caller's memory. The fields with
 * plain names may be read and written.
 */
typedef struct memcached_result_st {
  uint32_t item_flags;
  /**
   * For the store that follows a read-through callback.
   */
  time_t item_expiration;
  size_t __1;
  uint64_t item_cas;
  void *__2[6];
  uint64_t __3[2];
  char __4[252];
} memcached_result_st;

/**
 * A handle: settings, servers and connections, for one thread at a time. It may live in the
 * caller's memory. The fields with plain names are public.
 */
typedef struct memcached_st {
  uint32_t __1[2];
  /**
   * What `memcached_get_hashkit` points to. The `hashkit_` functions may change it.
   */
  hashkit_st hashkit;
  uint32_t __2;
  /**
   * What `memcached_server_count` gives. Only to be read.
   */
  uint32_t number_of_hosts;
  void *__3[2];
  uint32_t __4[14];
  void *__5;
  uint64_t __6;
  uint32_t __7;
  /**
   * Has the key, flags and CAS token of the latest `memcached_get` or `memcached_fetch`.
   */
  memcached_result_st result;
  uint32_t __8[3];
  time_t __9;
  void *__10[16];
  uint32_t __11[3];
  void *__12[2];
} memcached_st;

/**
 * Visits a server, for `memcached_server_cursor`. All pointers are borrowed.
 */
typedef memcached_return_t (*memcached_server_fn)(const memcached_st *ptr,
                                                  const memcached_instance_st *server,
                                                  void *context);

/**
 * Always zero in a list.
 */
typedef struct memcached_io_wait_count_st {
  uint32_t read;
  uint32_t write;
  uint32_t timeouts;
  size_t _bytes_read;
} memcached_io_wait_count_st;

/**
 * An entry of a server list, which is an array. Only `hostname`, `port`, `weight` and `type` say
 * anything, and in the first entry `number_of_hosts`.
 */
typedef struct memcached_server_st {
  struct memcached_server_options_st options;
  uint32_t number_of_hosts;
  uint32_t cursor_active;
  in_port_t port;
  uint32_t io_bytes_sent;
  uint32_t request_id;
  uint32_t server_failure_counter;
  uint64_t server_failure_counter_query_id;
  uint32_t server_timeout_counter;
  uint64_t server_timeout_counter_query_id;
  uint32_t weight;
  uint32_t version;
  memcached_server_state_t state;
  memcached_io_wait_count_st io_wait_count;
  uint8_t major_version;
  uint8_t micro_version;
  uint8_t minor_version;
  memcached_connection_t type;
  time_t next_retry;
  memcached_st *root;
  uint64_t limit_maxbytes;
  memcached_error_t *error_messages;
  char hostname[1025];
} memcached_server_st;

/**
 * A server list. NULL is an empty one.
 */
typedef memcached_server_st *memcached_server_list_st;

/**
 * Takes an item, for `memcached_fetch_execute`. All pointers are borrowed, `result` for this call only.
 */
typedef memcached_return_t (*memcached_execute_fn)(const memcached_st *ptr,
                                                   memcached_result_st *result,
                                                   void *context);

/**
 * A holder's claim on one lock. Fill it with zeros before its first use.
 */
typedef struct memcached_lock_st {
  /**
   * Random, and new for each time that the lock is taken.
   */
  uint8_t token[16];
  /**
   * How many releases are due; 0 when the lock is not held.
   */
  uint32_t depth;
} memcached_lock_st;

/**
 * Takes a key, followed by a NUL, for `memcached_dump`. All pointers are borrowed.
 */
typedef memcached_return_t (*memcached_dump_fn)(const memcached_st *ptr,
                                                const char *key,
                                                size_t key_length,
                                                void *context);

/**
 * One server's general statistics. A server that did not answer has zeros, and `pid` -1.
 */
typedef struct memcached_stat_st {
  unsigned long connection_structures;
  unsigned long curr_connections;
  unsigned long curr_items;
  pid_t pid;
  unsigned long pointer_size;
  unsigned long rusage_system_microseconds;
  unsigned long rusage_system_seconds;
  unsigned long rusage_user_microseconds;
  unsigned long rusage_user_seconds;
  unsigned long threads;
  unsigned long time;
  unsigned long total_connections;
  unsigned long total_items;
  unsigned long uptime;
  unsigned long long bytes;
  unsigned long long bytes_read;
  unsigned long long bytes_written;
  unsigned long long cmd_get;
  unsigned long long cmd_set;
  unsigned long long evictions;
  unsigned long long get_hits;
  unsigned long long get_misses;
  unsigned long long limit_maxbytes;
  char version[24];
  /**
   * Private to the library.
   */
  void *__future;
  memcached_st *root;
} memcached_stat_st;

/**
 * Takes a statistic, for `memcached_stat_execute`. Name and value are each followed by a NUL. All
 * pointers are borrowed, and the result is ignored.
 */
typedef memcached_return_t (*memcached_stat_fn)(const memcached_instance_st *server,
                                                const char *key,
                                                size_t key_length,
                                                const char *value,
                                                size_t value_length,
                                                void *context);

/**
 * What stands out among a handle's servers, which it names by position.
 */
typedef struct memcached_analysis_st {
  memcached_st *root;
  uint32_t average_item_size;
  uint32_t longest_uptime;
  uint32_t least_free_server;
  uint32_t most_consumed_server;
  uint32_t oldest_server;
  /**
   * In per cent.
   */
  double pool_hit_ratio;
  uint64_t most_used_bytes;
  uint64_t least_remaining_bytes;
} memcached_analysis_st;

/**
 * Takes a line of the log, which is borrowed. It has no line end, and is followed by a NUL.
 */
typedef void (*memcached_log_fn)(const char *line, size_t length, void *context);

/**
 * Allocates `size` bytes for the handle `ptr`, or returns NULL.
 */
typedef void *(*memcached_malloc_fn)(const memcached_st *ptr, size_t size, void *context);

/**
 * Releases a block that came from the same set of functions.
 */
typedef void (*memcached_free_fn)(const memcached_st *ptr, void *mem, void *context);

/**
 * Resizes `mem`, or returns NULL and leaves it as it was.
 */
typedef void *(*memcached_realloc_fn)(const memcached_st *ptr,
                                      void *mem,
                                      size_t size,
                                      void *context);

/**
 * Allocates `nelem` zeroed elements of `elsize` bytes, or returns NULL.
 */
typedef void *(*memcached_calloc_fn)(const memcached_st *ptr,
                                     size_t nelem,
                                     size_t elsize,
                                     void *context);

/**
 * Runs when `destination` has been cloned from `source`. Both are borrowed; the result is ignored.
 */
typedef memcached_return_t (*memcached_clone_fn)(memcached_st *destination,
                                                 const memcached_st *source);

/**
 * Runs when `ptr`, which is borrowed, is freed or reset, once its servers are gone.
 */
typedef memcached_return_t (*memcached_cleanup_fn)(const memcached_st *ptr);

/**
 * Runs when `memcached_get` misses. If it fills `result` and returns `MEMCACHED_SUCCESS` or
 * `MEMCACHED_BUFFERED`, that value is stored and returned. All pointers are borrowed.
 */
typedef memcached_return_t (*memcached_trigger_key_fn)(const memcached_st *ptr,
                                                       const char *key,
                                                       size_t key_length,
                                                       memcached_result_st *result);

/**
 * Runs when `key` has been deleted. Both pointers are borrowed; the result is ignored.
 */
typedef memcached_return_t (*memcached_trigger_delete_key_fn)(const memcached_st *ptr,
                                                              const char *key,
                                                              size_t key_length);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Sets up a handle with no servers, in the caller's `storage` or, if that is NULL, on the heap.
 * Either way the caller ends it with `memcached_free`. Returns NULL if memory runs out.
 *
 * The options in the host's `libmemcached-rs.conf`, and then those in the environment variable
 * `LIBMEMCACHED_OPTIONS`, apply to every new handle.
 */
memcached_st *memcached_create(memcached_st *storage);

/**
 * Makes a handle from an option string, which is borrowed. With NULL and 0, the options come from
 * the environment variable `LIBMEMCACHED`, if it is set. The caller owns the handle, and ends it
 * with `memcached_free`.
 *
 * Returns NULL if the options are wrong; `libmemcached_check_configuration` says why. A file that
 * has turned bad is no such fault if the process has read a good version of it, which is used instead.
 */
memcached_st *memcached(const char *options,
                        size_t length);

/**
 * Checks an option string, and the files that it names. On failure `error_buffer` gets a message
 * with the bad word and its position, cut to fit; on success it is left empty. Both pointers are
 * borrowed, and `error_buffer` may be NULL.
 */
memcached_return_t libmemcached_check_configuration(const char *options,
                                                    size_t length,
                                                    char *error_buffer,
                                                    size_t error_buffer_size);

/**
 * Like `memcached_create`, but with the settings, servers, callbacks, allocators and user data of
 * `source`, which is borrowed. The copy has no connections. The caller ends it with
 * `memcached_free`. Returns NULL if `storage` is a handle that the library allocated.
 *
 * Threads may clone one source at the same time. A clone can place keys differently from its
 * source, unless `MEMCACHED_BEHAVIOR_EXACT_CLONES` is set.
 */
memcached_st *memcached_clone(memcached_st *storage, const memcached_st *source);

/**
 * Ends the handle `ptr`: sends what it has buffered, closes its connections and runs its cleanup
 * callback. Storage that the caller provided stays the caller's. NULL is ignored.
 */
void memcached_free(memcached_st *ptr);

/**
 * Makes the handle `ptr`, which is borrowed, as new: no servers, callbacks, user data or
 * settings. The cleanup callback runs first, and only the query id is kept.
 */
memcached_return_t memcached_reset(memcached_st *ptr);

/**
 * The pointer last given to `memcached_set_user_data`, which stays the caller's. `ptr` is borrowed.
 */
void *memcached_get_user_data(const memcached_st *ptr);

/**
 * Keeps `data` in the handle `ptr`, which is borrowed, and returns what was there. Both stay the
 * caller's: the library never reads or frees them.
 */
void *memcached_set_user_data(memcached_st *ptr, void *data);

/**
 * A number that starts at 1 and rises with each operation on the handle `ptr`, which is borrowed.
 */
uint64_t memcached_query_id(const memcached_st *ptr);

/**
 * The version of libmemcached whose API this library offers, as a static string.
 */
const char *memcached_lib_version(void);

/**
 * This library's own version, as a static string. Not in libmemcached 1.1.4.
 */
const char *libmemcached_rs_version(void);

/**
 * Adds a server, without connecting to it. A NULL or empty `hostname` is `localhost`, one that
 * starts with `/` is a Unix socket, and port 0 is 11211. It may be a URL such as
 * `memcached://host:port` or `unix:///path`, but one with a login or a TLS scheme is refused.
 * `ptr` is borrowed, and `hostname` is copied.
 */
memcached_return_t memcached_server_add(memcached_st *ptr,
                                        const char *hostname,
                                        in_port_t port);

/**
 * Like `memcached_server_add`, with a weight for the ring; 0 counts as 1. `ptr` is borrowed, and
 * `hostname` is copied.
 */
memcached_return_t memcached_server_add_with_weight(memcached_st *ptr,
                                                    const char *hostname,
                                                    in_port_t port,
                                                    uint32_t weight);

/**
 * Adds the server at a Unix socket. `ptr` is borrowed, and `filename` is copied.
 */
memcached_return_t memcached_server_add_unix_socket(memcached_st *ptr,
                                                    const char *filename);

/**
 * Like `memcached_server_add_unix_socket`, with a weight for the ring. `ptr` is borrowed, and
 * `filename` is copied.
 */
memcached_return_t memcached_server_add_unix_socket_with_weight(memcached_st *ptr,
                                                                const char *filename,
                                                                uint32_t weight);

/**
 * Adds nothing, and gives `MEMCACHED_DEPRECATED`: use `MEMCACHED_BEHAVIOR_USE_UDP`. Both pointers
 * are borrowed.
 */
memcached_return_t memcached_server_add_udp(memcached_st *ptr,
                                            const char *hostname,
                                            in_port_t port);

/**
 * Adds nothing, and gives `MEMCACHED_DEPRECATED`: use `MEMCACHED_BEHAVIOR_USE_UDP`. Both pointers
 * are borrowed.
 */
memcached_return_t memcached_server_add_udp_with_weight(memcached_st *ptr,
                                                        const char *hostname,
                                                        in_port_t port,
                                                        uint32_t weight);

/**
 * Appends copies of the servers of `source`, and nothing else of it. Both handles are borrowed.
 */
memcached_return_t memcached_push(memcached_st *destination,
                                  const memcached_st *source);

/**
 * Closes the connections of `ptr`, which is borrowed, and removes its servers. Settings stay.
 */
void memcached_servers_reset(memcached_st *ptr);

/**
 * The number of servers of `ptr`, which is borrowed. Ejected ones count.
 */
uint32_t memcached_server_count(const memcached_st *ptr);

/**
 * The server at `position`, or NULL if there is none. It belongs to the handle `ptr`, which is
 * borrowed, and is valid until the handle's servers are reset.
 */
const memcached_instance_st *memcached_server_instance_by_position(const memcached_st *ptr,
                                                                   uint32_t position);

/**
 * Calls each of `callbacks` for each server. Gives `MEMCACHED_SOME_ERRORS` if one failed, after
 * running the rest. All pointers are borrowed.
 */
memcached_return_t memcached_server_cursor(const memcached_st *ptr,
                                           const memcached_server_fn *callbacks,
                                           void *context,
                                           uint32_t number_of_callbacks);

/**
 * The name and port of the server that last could not be reached, or NULL. The result belongs to
 * the handle `ptr`, which is borrowed, and is valid until another server fails or it is reset.
 */
const memcached_instance_st *memcached_server_get_last_disconnect(const memcached_st *ptr);

/**
 * Makes `memcached_server_get_last_disconnect` give NULL again. `ptr` is borrowed.
 */
void memcached_reset_last_disconnected_server(memcached_st *ptr);

/**
 * Makes a list from text of the form `host[:port[:weight]],...`, which is borrowed. The caller owns
 * the list, and ends it with `memcached_server_list_free`. Returns NULL if the text is empty or wrong.
 */
memcached_server_list_st memcached_servers_parse(const char *servers);

/**
 * Adds a server to `list`, which may be NULL. The result takes the place of `list`, and the caller
 * owns it. On failure the result is NULL, and `list` is still the caller's. `hostname` is copied,
 * and `error` is borrowed.
 */
memcached_server_list_st memcached_server_list_append(memcached_server_list_st list,
                                                      const char *hostname,
                                                      in_port_t port,
                                                      memcached_return_t *error);

/**
 * Like `memcached_server_list_append`, with a weight for the ring. The caller owns the result,
 * which takes the place of `list`. `hostname` is copied, and `error` is borrowed.
 */
memcached_server_list_st memcached_server_list_append_with_weight(memcached_server_list_st list,
                                                                  const char *hostname,
                                                                  in_port_t port,
                                                                  uint32_t weight,
                                                                  memcached_return_t *error);

/**
 * The number of entries in `list`, which is borrowed.
 */
uint32_t memcached_server_list_count(memcached_server_list_st list);

/**
 * Appends copies of the entries of `list` to the servers of `ptr`. Both are borrowed.
 */
memcached_return_t memcached_server_push(memcached_st *ptr, memcached_server_list_st list);

/**
 * Takes `list` from the caller, and frees it. NULL is ignored.
 */
void memcached_server_list_free(memcached_server_list_st list);

/**
 * Another name for `memcached_server_list_free`: it takes the whole `list` from the caller.
 */
void memcached_server_free(memcached_server_st *list);

/**
 * Clears the error of a list's `entry`, which is borrowed. The library never gives it one.
 */
void memcached_server_error_reset(memcached_server_st *entry);

/**
 * The host or socket path of `server`, as it was given but for a scheme. The string belongs to `server`, which is borrowed.
 */
const char *memcached_server_name(const memcached_instance_st *server);

/**
 * The port of `server`, which is borrowed.
 */
in_port_t memcached_server_port(const memcached_instance_st *server);

/**
 * The local port of the connection to `server`, which is borrowed, or 0 if there is none.
 */
in_port_t memcached_server_srcport(const memcached_instance_st *server);

/**
 * `TCP` (under UDP too) or `SOCKET`, as a static string. `server` is borrowed.
 */
const char *memcached_server_type(const memcached_instance_st *server);

/**
 * How many requests `server`, which is borrowed, has yet to be heard on.
 */
uint32_t memcached_server_response_count(const memcached_instance_st *server);

/**
 * Sets the Unix time until which `server`, which is borrowed, is left alone after a failure.
 * 0 allows an attempt at once.
 */
void memcached_instance_next_retry(const memcached_instance_st *server, time_t absolute_time);

/**
 * The first number of the version of `server`, which is borrowed. It is 255 until
 * `memcached_version` has asked, and again once the connection closes.
 */
uint8_t memcached_server_major_version(const memcached_instance_st *server);

/**
 * The second number of the version of `server`, which is borrowed, or 255 if it is not known.
 */
uint8_t memcached_server_minor_version(const memcached_instance_st *server);

/**
 * The third number of the version of `server`, which is borrowed, or 255 if it is not known.
 */
uint8_t memcached_server_micro_version(const memcached_instance_st *server);

/**
 * Changes a setting of the handle `ptr`, which is borrowed. A flag takes any number but 0 as on.
 * Settings that shape connections close the open ones.
 */
memcached_return_t memcached_behavior_set(memcached_st *ptr,
                                          memcached_behavior_t behavior,
                                          uint64_t value);

/**
 * Reads a setting of the handle `ptr`, which is borrowed; an unknown one reads 0. To read a socket
 * buffer size that was never set, it connects to the first server and asks the kernel.
 */
uint64_t memcached_behavior_get(memcached_st *ptr, memcached_behavior_t behavior);

/**
 * Sets `MEMCACHED_BEHAVIOR_DISTRIBUTION`. `ptr` is borrowed.
 */
memcached_return_t memcached_behavior_set_distribution(memcached_st *ptr,
                                                       memcached_server_distribution_t distribution);

/**
 * Reads `MEMCACHED_BEHAVIOR_DISTRIBUTION`. `ptr` is borrowed.
 */
memcached_server_distribution_t memcached_behavior_get_distribution(memcached_st *ptr);

/**
 * Sets `MEMCACHED_BEHAVIOR_HASH`. `ptr` is borrowed.
 */
memcached_return_t memcached_behavior_set_key_hash(memcached_st *ptr,
                                                   memcached_hash_t hash);

/**
 * Reads `MEMCACHED_BEHAVIOR_HASH`. `ptr` is borrowed.
 */
memcached_hash_t memcached_behavior_get_key_hash(memcached_st *ptr);

/**
 * Sets `MEMCACHED_BEHAVIOR_KETAMA_HASH`, which has no effect on placement. `ptr` is borrowed.
 */
memcached_return_t memcached_behavior_set_distribution_hash(memcached_st *ptr,
                                                            memcached_hash_t hash);

/**
 * Reads `MEMCACHED_BEHAVIOR_KETAMA_HASH`. `ptr` is borrowed.
 */
memcached_hash_t memcached_behavior_get_distribution_hash(memcached_st *ptr);

/**
 * The name of `behavior`, as a static string.
 */
const char *libmemcached_string_behavior(memcached_behavior_t behavior);

/**
 * The name of `distribution`, as a static string.
 */
const char *libmemcached_string_distribution(memcached_server_distribution_t distribution);

/**
 * The name of `hash`, as a static string.
 */
const char *libmemcached_string_hash(memcached_hash_t hash);

/**
 * The position of the server for `key`; 0 if there are no servers. Both pointers are borrowed.
 * Threads may ask one handle at the same time.
 */
uint32_t memcached_generate_hash(const memcached_st *ptr, const char *key, size_t key_length);

/**
 * Hashes `key`, which is borrowed, with a built-in function. Gives 1 if `hash` names none.
 */
uint32_t memcached_generate_hash_value(const char *key,
                                       size_t key_length,
                                       memcached_hash_t hash);

/**
 * The server for `key`, or NULL with the reason in `error`. All pointers are borrowed. The server
 * belongs to the handle, and is valid until the handle's servers are reset. Threads may ask one
 * handle at the same time, unless it has discovery and no list yet: that is then waited for.
 */
const memcached_instance_st *memcached_server_by_key(memcached_st *ptr,
                                                     const char *key,
                                                     size_t key_length,
                                                     memcached_return_t *error);

/**
 * Selects the virtual-bucket distribution: a key goes to the server that `host_map` names at
 * `hash & (buckets - 1)`. It may name servers that are added later; until then, a call that lands on
 * one gives `MEMCACHED_NO_SERVERS`. `ptr` is borrowed and `host_map` is copied;
 * `forward_map` and `replicas` are not used.
 */
memcached_return_t memcached_bucket_set(memcached_st *ptr,
                                        const uint32_t *host_map,
                                        const uint32_t *forward_map,
                                        uint32_t buckets,
                                        uint32_t replicas);

/**
 * Takes ejected servers back into the ring if their time has come, as each operation on a key
 * does. `ptr` is borrowed.
 */
void memcached_autoeject(memcached_st *ptr);

/**
 * The hashkit inside the handle `ptr`, which is borrowed. It belongs to the handle, and is valid
 * until the handle is freed.
 */
const hashkit_st *memcached_get_hashkit(const memcached_st *ptr);

/**
 * Gives the handle the functions and the encryption key of `kit`. `ptr` is borrowed, and `kit` is
 * copied. A ring keeps its points until its servers or its distribution are next set.
 */
memcached_return_t memcached_set_hashkit(memcached_st *ptr, hashkit_st *kit);

/**
 * Stores `value` and `flags` under `key`. All pointers are borrowed.
 *
 * `expiration` is in seconds from now, or a Unix time if it is over 30 days; 0 is never. A handle that
 * buffers requests gives `MEMCACHED_BUFFERED`.
 */
memcached_return_t memcached_set(memcached_st *ptr,
                                 const char *key,
                                 size_t key_length,
                                 const char *value,
                                 size_t value_length,
                                 time_t expiration,
                                 uint32_t flags);

/**
 * Like `memcached_set`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_set_by_key(memcached_st *ptr,
                                        const char *group_key,
                                        size_t group_key_length,
                                        const char *key,
                                        size_t key_length,
                                        const char *value,
                                        size_t value_length,
                                        time_t expiration,
                                        uint32_t flags);

/**
 * Like `memcached_set`, but only if `key` is missing. Otherwise it gives `MEMCACHED_NOTSTORED`, or in
 * the binary protocol `MEMCACHED_DATA_EXISTS`. All pointers are borrowed.
 */
memcached_return_t memcached_add(memcached_st *ptr,
                                 const char *key,
                                 size_t key_length,
                                 const char *value,
                                 size_t value_length,
                                 time_t expiration,
                                 uint32_t flags);

/**
 * Like `memcached_add`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_add_by_key(memcached_st *ptr,
                                        const char *group_key,
                                        size_t group_key_length,
                                        const char *key,
                                        size_t key_length,
                                        const char *value,
                                        size_t value_length,
                                        time_t expiration,
                                        uint32_t flags);

/**
 * Like `memcached_set`, but only if `key` is there. Otherwise it gives `MEMCACHED_NOTSTORED`, or in
 * the binary protocol `MEMCACHED_NOTFOUND`. All pointers are borrowed.
 */
memcached_return_t memcached_replace(memcached_st *ptr,
                                     const char *key,
                                     size_t key_length,
                                     const char *value,
                                     size_t value_length,
                                     time_t expiration,
                                     uint32_t flags);

/**
 * Like `memcached_replace`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_replace_by_key(memcached_st *ptr,
                                            const char *group_key,
                                            size_t group_key_length,
                                            const char *key,
                                            size_t key_length,
                                            const char *value,
                                            size_t value_length,
                                            time_t expiration,
                                            uint32_t flags);

/**
 * Adds `value` to the end of an item, which keeps its flags and expiration. A missing key gives
 * `MEMCACHED_NOTSTORED`. All pointers are borrowed.
 */
memcached_return_t memcached_append(memcached_st *ptr,
                                    const char *key,
                                    size_t key_length,
                                    const char *value,
                                    size_t value_length,
                                    time_t expiration,
                                    uint32_t flags);

/**
 * Like `memcached_append`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_append_by_key(memcached_st *ptr,
                                           const char *group_key,
                                           size_t group_key_length,
                                           const char *key,
                                           size_t key_length,
                                           const char *value,
                                           size_t value_length,
                                           time_t expiration,
                                           uint32_t flags);

/**
 * Adds `value` to the start of an item, which keeps its flags and expiration. A missing key gives
 * `MEMCACHED_NOTSTORED`. All pointers are borrowed.
 */
memcached_return_t memcached_prepend(memcached_st *ptr,
                                     const char *key,
                                     size_t key_length,
                                     const char *value,
                                     size_t value_length,
                                     time_t expiration,
                                     uint32_t flags);

/**
 * Like `memcached_prepend`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_prepend_by_key(memcached_st *ptr,
                                            const char *group_key,
                                            size_t group_key_length,
                                            const char *key,
                                            size_t key_length,
                                            const char *value,
                                            size_t value_length,
                                            time_t expiration,
                                            uint32_t flags);

/**
 * Like `memcached_set`, but only if the item still has the token `cas`, from `memcached_result_cas`.
 * Otherwise it gives `MEMCACHED_DATA_EXISTS` or `MEMCACHED_NOTFOUND`. All pointers are borrowed.
 */
memcached_return_t memcached_cas(memcached_st *ptr,
                                 const char *key,
                                 size_t key_length,
                                 const char *value,
                                 size_t value_length,
                                 time_t expiration,
                                 uint32_t flags,
                                 uint64_t cas);

/**
 * Like `memcached_cas`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_cas_by_key(memcached_st *ptr,
                                        const char *group_key,
                                        size_t group_key_length,
                                        const char *key,
                                        size_t key_length,
                                        const char *value,
                                        size_t value_length,
                                        time_t expiration,
                                        uint32_t flags,
                                        uint64_t cas);

/**
 * Removes `key`, or gives `MEMCACHED_NOTFOUND`. `expiration` must be 0. All pointers are borrowed.
 */
memcached_return_t memcached_delete(memcached_st *ptr,
                                    const char *key,
                                    size_t key_length,
                                    time_t expiration);

/**
 * Like `memcached_delete`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_delete_by_key(memcached_st *ptr,
                                           const char *group_key,
                                           size_t group_key_length,
                                           const char *key,
                                           size_t key_length,
                                           time_t expiration);

/**
 * Gives `key` a new `expiration`, or gives `MEMCACHED_NOTFOUND`. All pointers are borrowed.
 */
memcached_return_t memcached_touch(memcached_st *ptr,
                                   const char *key,
                                   size_t key_length,
                                   time_t expiration);

/**
 * Like `memcached_touch`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_touch_by_key(memcached_st *ptr,
                                          const char *group_key,
                                          size_t group_key_length,
                                          const char *key,
                                          size_t key_length,
                                          time_t expiration);

/**
 * Adds `offset` to the decimal number under `key`, wrapping at 2^64, and writes the result to `value`.
 * After a failure, or under noreply, that is `UINT64_MAX`. All pointers are borrowed.
 */
memcached_return_t memcached_increment(memcached_st *ptr,
                                       const char *key,
                                       size_t key_length,
                                       uint32_t offset,
                                       uint64_t *value);

/**
 * Like `memcached_increment`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_increment_by_key(memcached_st *ptr,
                                              const char *group_key,
                                              size_t group_key_length,
                                              const char *key,
                                              size_t key_length,
                                              uint64_t offset,
                                              uint64_t *value);

/**
 * Like `memcached_increment`, but a missing key is created with the value `initial`, unless
 * `expiration` is `MEMCACHED_EXPIRATION_NOT_ADD`. It needs the binary or the meta protocol. All
 * pointers are borrowed.
 */
memcached_return_t memcached_increment_with_initial(memcached_st *ptr,
                                                    const char *key,
                                                    size_t key_length,
                                                    uint64_t offset,
                                                    uint64_t initial,
                                                    time_t expiration,
                                                    uint64_t *value);

/**
 * Like `memcached_increment_with_initial`, on the server that `group_key` belongs to. All pointers are
 * borrowed.
 */
memcached_return_t memcached_increment_with_initial_by_key(memcached_st *ptr,
                                                           const char *group_key,
                                                           size_t group_key_length,
                                                           const char *key,
                                                           size_t key_length,
                                                           uint64_t offset,
                                                           uint64_t initial,
                                                           time_t expiration,
                                                           uint64_t *value);

/**
 * Takes `offset` from the decimal number under `key`, stopping at 0, and writes the result to `value`.
 * After a failure, or under noreply, that is `UINT64_MAX`. All pointers are borrowed.
 */
memcached_return_t memcached_decrement(memcached_st *ptr,
                                       const char *key,
                                       size_t key_length,
                                       uint32_t offset,
                                       uint64_t *value);

/**
 * Like `memcached_decrement`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_decrement_by_key(memcached_st *ptr,
                                              const char *group_key,
                                              size_t group_key_length,
                                              const char *key,
                                              size_t key_length,
                                              uint64_t offset,
                                              uint64_t *value);

/**
 * Like `memcached_decrement`, but a missing key is created with the value `initial`, unless
 * `expiration` is `MEMCACHED_EXPIRATION_NOT_ADD`. It needs the binary or the meta protocol. All
 * pointers are borrowed.
 */
memcached_return_t memcached_decrement_with_initial(memcached_st *ptr,
                                                    const char *key,
                                                    size_t key_length,
                                                    uint64_t offset,
                                                    uint64_t initial,
                                                    time_t expiration,
                                                    uint64_t *value);

/**
 * Like `memcached_decrement_with_initial`, on the server that `group_key` belongs to. All pointers are
 * borrowed.
 */
memcached_return_t memcached_decrement_with_initial_by_key(memcached_st *ptr,
                                                           const char *group_key,
                                                           size_t group_key_length,
                                                           const char *key,
                                                           size_t key_length,
                                                           uint64_t offset,
                                                           uint64_t initial,
                                                           time_t expiration,
                                                           uint64_t *value);

/**
 * Returns the value under `key`, followed by a NUL that `value_length` does not count. The caller owns
 * the value, and releases it with `free`, or with the free function of the handle's own allocator. The
 * arguments are borrowed.
 *
 * A miss is NULL with `MEMCACHED_NOTFOUND` in `error`, and an empty value is NULL with
 * `MEMCACHED_SUCCESS`. Each of the last three arguments may be NULL.
 */
char *memcached_get(memcached_st *ptr,
                    const char *key,
                    size_t key_length,
                    size_t *value_length,
                    uint32_t *flags,
                    memcached_return_t *error);

/**
 * Like `memcached_get`, on the server that `group_key` belongs to. The caller owns the value, and
 * releases it with `free`, or with the free function of the handle's own allocator. The arguments are
 * borrowed.
 */
char *memcached_get_by_key(memcached_st *ptr,
                           const char *group_key,
                           size_t group_key_length,
                           const char *key,
                           size_t key_length,
                           size_t *value_length,
                           uint32_t *flags,
                           memcached_return_t *error);

/**
 * Like `memcached_get`, and gives the item a new `expiration` in the same round trip. It runs no
 * read-through callback. Not in libmemcached 1.1.4. The caller owns the value, and releases it with `free`,
 * or with the free function of the handle's own allocator. The arguments are borrowed.
 */
char *memcached_gat(memcached_st *ptr,
                    const char *key,
                    size_t key_length,
                    time_t expiration,
                    size_t *value_length,
                    uint32_t *flags,
                    memcached_return_t *error);

/**
 * Like `memcached_gat`, on the server that `group_key` belongs to. The caller owns the value, and
 * releases it with `free`, or with the free function of the handle's own allocator. The arguments are
 * borrowed.
 */
char *memcached_gat_by_key(memcached_st *ptr,
                           const char *group_key,
                           size_t group_key_length,
                           const char *key,
                           size_t key_length,
                           time_t expiration,
                           size_t *value_length,
                           uint32_t *flags,
                           memcached_return_t *error);

/**
 * Gives `MEMCACHED_SUCCESS` if `key` is there, and `MEMCACHED_NOTFOUND` if not. All pointers are
 * borrowed.
 */
memcached_return_t memcached_exist(memcached_st *ptr, const char *key, size_t key_length);

/**
 * Like `memcached_exist`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_exist_by_key(memcached_st *ptr,
                                          const char *group_key,
                                          size_t group_key_length,
                                          const char *key,
                                          size_t key_length);

/**
 * Asks all servers at once for `keys`, whose lengths are in `key_length`. The items that exist then
 * come from `memcached_fetch_result`, `memcached_fetch` or `memcached_fetch_execute`, in any order.
 * All pointers are borrowed, for this call only.
 *
 * It succeeds if some server could be reached; `memcached_last_error` tells of those that could not.
 * The next read discards the results that were not fetched.
 */
memcached_return_t memcached_mget(memcached_st *ptr,
                                  const char *const *keys,
                                  const size_t *key_length,
                                  size_t number_of_keys);

/**
 * Like `memcached_mget`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_mget_by_key(memcached_st *ptr,
                                         const char *group_key,
                                         size_t group_key_length,
                                         const char *const *keys,
                                         const size_t *key_length,
                                         size_t number_of_keys);

/**
 * Like `memcached_mget`, and gives each item a new `expiration`. Not in libmemcached 1.1.4. All
 * pointers are borrowed, for this call only.
 */
memcached_return_t memcached_mgat(memcached_st *ptr,
                                  const char *const *keys,
                                  const size_t *key_length,
                                  size_t number_of_keys,
                                  time_t expiration);

/**
 * Like `memcached_mgat`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_mgat_by_key(memcached_st *ptr,
                                         const char *group_key,
                                         size_t group_key_length,
                                         const char *const *keys,
                                         const size_t *key_length,
                                         size_t number_of_keys,
                                         time_t expiration);

/**
 * Like `memcached_mget`, in the binary and meta protocols. It never needs to run `callbacks` while it
 * sends, so follow it with `memcached_fetch_execute`. All pointers are borrowed, for this call only.
 */
memcached_return_t memcached_mget_execute(memcached_st *ptr,
                                          const char *const *keys,
                                          const size_t *key_length,
                                          size_t number_of_keys,
                                          memcached_execute_fn *callbacks,
                                          void *context,
                                          uint32_t number_of_callbacks);

/**
 * Like `memcached_mget_execute`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_mget_execute_by_key(memcached_st *ptr,
                                                 const char *group_key,
                                                 size_t group_key_length,
                                                 const char *const *keys,
                                                 const size_t *key_length,
                                                 size_t number_of_keys,
                                                 memcached_execute_fn *callbacks,
                                                 void *context,
                                                 uint32_t number_of_callbacks);

/**
 * Reads the next item of a multi-get into `result` and returns that. If `result` is NULL, it
 * returns a new object, which the caller owns and ends with `memcached_result_free`. `ptr` and
 * `error` are borrowed.
 *
 * After the last item it returns NULL, and **frees** `result` if the library allocated it. `error`
 * is then `MEMCACHED_END` if that object got an item, `MEMCACHED_NOTFOUND` if it did not, or the
 * failure that cost some of the results. One in the caller's storage keeps the last item's key, flags
 * and CAS token.
 */
memcached_result_st *memcached_fetch_result(memcached_st *ptr,
                                            memcached_result_st *result,
                                            memcached_return_t *error);

/**
 * Like `memcached_get`, for the next item of a multi-get. `key` gets the item's key, **without** a
 * NUL, and needs room for the longest one asked for. The caller owns the value, and releases it with
 * `free`, or with the free function of the handle's own allocator. The arguments are borrowed,
 * and all but `ptr` may be NULL.
 *
 * An empty value is NULL too, so loop while `error` is `MEMCACHED_SUCCESS`. The results end as
 * they do for `memcached_fetch_result`.
 */
char *memcached_fetch(memcached_st *ptr,
                      char *key,
                      size_t *key_length,
                      size_t *value_length,
                      uint32_t *flags,
                      memcached_return_t *error);

/**
 * Passes each remaining item of a multi-get to each of `callbacks`. One that fails keeps that item
 * from the rest, and makes the outcome `MEMCACHED_SOME_ERRORS`. With no items, it is
 * `MEMCACHED_NOTFOUND`. All pointers are borrowed.
 */
memcached_return_t memcached_fetch_execute(memcached_st *ptr,
                                           memcached_execute_fn *callbacks,
                                           void *context,
                                           uint32_t number_of_callbacks);

/**
 * Sets up an empty result, in the caller's `storage` or, if that is NULL, in memory from the
 * allocator of `ptr`, which is borrowed. Either way the caller ends it with
 * `memcached_result_free`. Returns NULL if memory runs out.
 */
memcached_result_st *memcached_result_create(const memcached_st *ptr,
                                             memcached_result_st *storage);

/**
 * Ends `result` and frees its value. Storage that the caller provided stays the caller's. If the
 * handle has its own allocator, do this before freeing the handle. NULL is ignored.
 */
void memcached_result_free(memcached_result_st *result);

/**
 * Empties `result`, which is borrowed.
 */
void memcached_result_reset(memcached_result_st *result);

/**
 * The key, without the namespace and followed by a NUL; NULL if there is none. It belongs to
 * `result`, which is borrowed.
 */
const char *memcached_result_key_value(const memcached_result_st *result);

/**
 * The length of the key in `result`, which is borrowed.
 */
size_t memcached_result_key_length(const memcached_result_st *result);

/**
 * The value, followed by a NUL. It belongs to `result`, which is borrowed, and is valid until that changes.
 */
const char *memcached_result_value(const memcached_result_st *result);

/**
 * Moves the value out of `result`, which is borrowed; NULL if it is empty. The caller owns it, and
 * releases it with `free`, or with the free function of the handle's own allocator.
 */
char *memcached_result_take_value(memcached_result_st *result);

/**
 * The length of the value in `result`, which is borrowed.
 */
size_t memcached_result_length(const memcached_result_st *result);

/**
 * The flags of the item in `result`, which is borrowed.
 */
uint32_t memcached_result_flags(const memcached_result_st *result);

/**
 * The token for `memcached_cas`. Outside the binary protocol it is 0, unless
 * `MEMCACHED_BEHAVIOR_SUPPORT_CAS` is set. `result` is borrowed.
 */
uint64_t memcached_result_cas(const memcached_result_st *result);

/**
 * **Appends** a copy of `value` to the value in `result`, as a read-through callback does. Both
 * pointers are borrowed.
 */
memcached_return_t memcached_result_set_value(memcached_result_st *result,
                                              const char *value,
                                              size_t length);

/**
 * Sets the flags that a read-through callback stores. `result` is borrowed.
 */
void memcached_result_set_flags(memcached_result_st *result, uint32_t flags);

/**
 * Sets the expiration that a read-through callback stores. `result` is borrowed.
 */
void memcached_result_set_expiration(memcached_result_st *result, time_t expiration);

/**
 * Stores each of `values` under its key, on all servers at once. `flags` has an element for each key,
 * or is NULL for 0. Not in libmemcached 1.1.4. All pointers are borrowed, for this call only.
 *
 * Unless it is NULL, `results` gets each key's own code. The call gives `MEMCACHED_SOME_ERRORS` if one
 * of them is a failure. It waits for the replies, even under buffering or noreply.
 */
memcached_return_t memcached_mset(memcached_st *ptr,
                                  const char *const *keys,
                                  const size_t *key_length,
                                  const char *const *values,
                                  const size_t *value_length,
                                  size_t number_of_keys,
                                  time_t expiration,
                                  const uint32_t *flags,
                                  memcached_return_t *results);

/**
 * Like `memcached_mset`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_mset_by_key(memcached_st *ptr,
                                         const char *group_key,
                                         size_t group_key_length,
                                         const char *const *keys,
                                         const size_t *key_length,
                                         const char *const *values,
                                         const size_t *value_length,
                                         size_t number_of_keys,
                                         time_t expiration,
                                         const uint32_t *flags,
                                         memcached_return_t *results);

/**
 * Removes `keys`, on all servers at once. Not in libmemcached 1.1.4. All pointers are borrowed, for
 * this call only.
 *
 * Unless it is NULL, `results` gets each key's own code. The call gives `MEMCACHED_SOME_ERRORS` if one
 * of them is a failure other than `MEMCACHED_NOTFOUND`. It waits for the replies, even under buffering
 * or noreply.
 */
memcached_return_t memcached_mdelete(memcached_st *ptr,
                                     const char *const *keys,
                                     const size_t *key_length,
                                     size_t number_of_keys,
                                     memcached_return_t *results);

/**
 * Like `memcached_mdelete`, on the server that `group_key` belongs to. All pointers are borrowed.
 */
memcached_return_t memcached_mdelete_by_key(memcached_st *ptr,
                                            const char *group_key,
                                            size_t group_key_length,
                                            const char *const *keys,
                                            const size_t *key_length,
                                            size_t number_of_keys,
                                            memcached_return_t *results);

/**
 * Reads `key` into `result`, and writes to `lease` whether this caller is the one to compute it.
 * Of all callers that find the item missing, marked stale, or within `refresh_time` seconds of
 * expiring, exactly one gets `MEMCACHED_LEASE_WON`, and should store a new value. All pointers are
 * borrowed. Not in libmemcached 1.1.4.
 *
 * It gives `MEMCACHED_SUCCESS` if `result` got a value, and `MEMCACHED_NOTFOUND` if not. After any
 * other code, `lease` is not written. A missing item's lease passes on after `lease_time` seconds
 * (1 to 2,592,000). It needs memcached 1.6.10, and the text or the meta protocol.
 */
memcached_return_t memcached_get_or_lease(memcached_st *ptr,
                                          const char *key,
                                          size_t key_length,
                                          time_t lease_time,
                                          time_t refresh_time,
                                          memcached_result_st *result,
                                          memcached_lease_t *lease);

/**
 * Keeps the value under `key`, but has the next `memcached_get_or_lease` compute it again. The old
 * value lasts until `expiration`, or with 0 as long as it would have. A missing key gives
 * `MEMCACHED_NOTFOUND`. Both pointers are borrowed. Not in libmemcached 1.1.4.
 */
memcached_return_t memcached_mark_stale(memcached_st *ptr,
                                        const char *key,
                                        size_t key_length,
                                        time_t expiration);

/**
 * Takes the lock named `key` for `lifetime` seconds (1 to 2,592,000), and notes the claim in `lock`.
 * While another has it, this tries every `retry_ms` for `wait_ms`, and then gives
 * `MEMCACHED_TIMEOUT`; with no wait it gives `MEMCACHED_NOTSTORED`. All pointers are borrowed.
 * Not in libmemcached 1.1.4.
 *
 * With a `lock` that is held, it acts as `memcached_lock_extend`, and one more release is due.
 * A lock is an item: eviction, a flush or a restart of the server loses it.
 */
memcached_return_t memcached_lock_acquire(memcached_st *ptr,
                                          const char *key,
                                          size_t key_length,
                                          time_t lifetime,
                                          uint32_t wait_ms,
                                          uint32_t retry_ms,
                                          memcached_lock_st *lock);

/**
 * Makes a held lock last for `lifetime` seconds from now. A lock that was lost gives
 * `MEMCACHED_NOTFOUND`, or `MEMCACHED_DATA_EXISTS` if another has it, and `lock` is then not held.
 * All pointers are borrowed. Not in libmemcached 1.1.4.
 */
memcached_return_t memcached_lock_extend(memcached_st *ptr,
                                         const char *key,
                                         size_t key_length,
                                         time_t lifetime,
                                         memcached_lock_st *lock);

/**
 * Undoes one `memcached_lock_acquire`. The last release frees the lock, or reports its loss as
 * `memcached_lock_extend` does; it never frees another holder's. All pointers are borrowed.
 * Not in libmemcached 1.1.4.
 */
memcached_return_t memcached_lock_release(memcached_st *ptr,
                                          const char *key,
                                          size_t key_length,
                                          memcached_lock_st *lock);

/**
 * Makes an object for an event loop, with a copy of the servers and the settings of `settings`, which
 * is borrowed. It places keys as that handle does, and is for one thread at a time. The caller owns it,
 * and ends it with `memcached_async_free`. Returns NULL if memory or descriptors run out. Not in
 * libmemcached 1.1.4, like all the `memcached_async_` functions.
 */
memcached_async_st *memcached_async_create(const memcached_st *settings);

/**
 * Takes `async` from the caller, and frees it without waiting. Its outstanding requests may or may not
 * take effect, and its descriptor is closed. NULL is ignored.
 */
void memcached_async_free(memcached_async_st *async);

/**
 * The descriptor that is readable whenever `memcached_async_next` has work, timeouts included. It
 * belongs to `async`, which is borrowed, and never changes: only watch it. Gives -1 for NULL.
 */
int memcached_async_fd(const memcached_async_st *async);

/**
 * Does what I/O is possible without waiting. Returns true with one request's `tag`, the `code` that
 * the blocking call would give, and its key and any value in `result`; or false if none has ended.
 * All pointers are borrowed, and the last three may be NULL.
 */
bool memcached_async_next(memcached_async_st *async,
                          uint64_t *tag,
                          memcached_return_t *code,
                          memcached_result_st *result);

/**
 * Places the requests that are submitted from now on by `group_key`, as the `_by_key` calls do, or
 * with NULL or no length by their own keys again. `async` is borrowed, and `group_key` is copied.
 */
memcached_return_t memcached_async_set_group_key(memcached_async_st *async,
                                                 const char *group_key,
                                                 size_t group_key_length);

/**
 * Describes the latest completion or refused submission, with the cause and the server of an error.
 * The message belongs to `async`, which is borrowed, and is valid until the next of either.
 */
const char *memcached_async_error_message(const memcached_async_st *async);

/**
 * The verdict of the latest completion, if that was of `memcached_async_get_or_lease` and gave
 * `MEMCACHED_SUCCESS` or `MEMCACHED_NOTFOUND`. `async` is borrowed.
 */
memcached_lease_t memcached_async_lease(const memcached_async_st *async);

/**
 * Gives each later submission this many milliseconds, after which it completes with `MEMCACHED_TIMEOUT`.
 * 0 ends that. No other request fails with it, and the handle's own timeouts still apply. `async` is borrowed.
 */
memcached_return_t memcached_async_set_timeout(memcached_async_st *async,
                                               uint32_t milliseconds);

/**
 * Makes each request with this `tag` complete at once, with `MEMCACHED_ERRNO` for `ECANCELED`. A write that has
 * begun may still happen. Gives `MEMCACHED_NOTFOUND` if all such requests have ended already. `async` is borrowed.
 */
memcached_return_t memcached_async_cancel(memcached_async_st *async,
                                          uint64_t tag);

/**
 * How many submissions `memcached_async_next` has yet to give the completion of. `async` is borrowed.
 */
size_t memcached_async_outstanding(const memcached_async_st *async);

/**
 * Queues a `memcached_get`. `async` is borrowed, and `key` is copied.
 *
 * After `MEMCACHED_SUCCESS`, `memcached_async_next` gives `tag` back exactly once, with the outcome; even a bad
 * key is reported there. `MEMCACHED_IN_PROGRESS` means that the queue is full until some have been collected.
 * Requests for one key take effect in order.
 */
memcached_return_t memcached_async_get(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length);

/**
 * Queues a `memcached_gat`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_gat(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       time_t expiration);

/**
 * Queues a `memcached_set`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
 * copied.
 */
memcached_return_t memcached_async_set(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       const char *value,
                                       size_t value_length,
                                       time_t expiration,
                                       uint32_t flags);

/**
 * Queues a `memcached_add`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
 * copied.
 */
memcached_return_t memcached_async_add(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       const char *value,
                                       size_t value_length,
                                       time_t expiration,
                                       uint32_t flags);

/**
 * Queues a `memcached_replace`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value`
 * are copied.
 */
memcached_return_t memcached_async_replace(memcached_async_st *async,
                                           uint64_t tag,
                                           const char *key,
                                           size_t key_length,
                                           const char *value,
                                           size_t value_length,
                                           time_t expiration,
                                           uint32_t flags);

/**
 * Queues a `memcached_append`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
 * copied.
 */
memcached_return_t memcached_async_append(memcached_async_st *async,
                                          uint64_t tag,
                                          const char *key,
                                          size_t key_length,
                                          const char *value,
                                          size_t value_length,
                                          time_t expiration,
                                          uint32_t flags);

/**
 * Queues a `memcached_prepend`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value`
 * are copied.
 */
memcached_return_t memcached_async_prepend(memcached_async_st *async,
                                           uint64_t tag,
                                           const char *key,
                                           size_t key_length,
                                           const char *value,
                                           size_t value_length,
                                           time_t expiration,
                                           uint32_t flags);

/**
 * Queues a `memcached_cas`, as `memcached_async_get` does a get. `async` is borrowed, and `key` and `value` are
 * copied.
 */
memcached_return_t memcached_async_cas(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       const char *value,
                                       size_t value_length,
                                       time_t expiration,
                                       uint32_t flags,
                                       uint64_t cas);

/**
 * Queues a `memcached_delete`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_delete(memcached_async_st *async,
                                          uint64_t tag,
                                          const char *key,
                                          size_t key_length);

/**
 * Queues a `memcached_touch`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_touch(memcached_async_st *async,
                                         uint64_t tag,
                                         const char *key,
                                         size_t key_length,
                                         time_t expiration);

/**
 * Queues a `memcached_increment`, as `memcached_async_get` does a get. The result's value is the new number, in
 * decimal. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_increment(memcached_async_st *async,
                                             uint64_t tag,
                                             const char *key,
                                             size_t key_length,
                                             uint64_t offset);

/**
 * Queues a `memcached_decrement`, as `memcached_async_get` does a get. The result's value is the new number, in
 * decimal. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_decrement(memcached_async_st *async,
                                             uint64_t tag,
                                             const char *key,
                                             size_t key_length,
                                             uint64_t offset);

/**
 * Queues a `memcached_increment_with_initial`, as `memcached_async_get` does a get. The result's value is the new
 * number, in decimal. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_increment_with_initial(memcached_async_st *async,
                                                          uint64_t tag,
                                                          const char *key,
                                                          size_t key_length,
                                                          uint64_t offset,
                                                          uint64_t initial,
                                                          time_t expiration);

/**
 * Queues a `memcached_decrement_with_initial`, as `memcached_async_get` does a get. The result's value is the new
 * number, in decimal. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_decrement_with_initial(memcached_async_st *async,
                                                          uint64_t tag,
                                                          const char *key,
                                                          size_t key_length,
                                                          uint64_t offset,
                                                          uint64_t initial,
                                                          time_t expiration);

/**
 * Queues a `memcached_get_or_lease`, as `memcached_async_get` does a get. `memcached_async_lease` gives the
 * verdict. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_get_or_lease(memcached_async_st *async,
                                                uint64_t tag,
                                                const char *key,
                                                size_t key_length,
                                                time_t lease_time,
                                                time_t refresh_time);

/**
 * Queues a `memcached_mark_stale`, as `memcached_async_get` does a get. `async` is borrowed, and `key` is copied.
 */
memcached_return_t memcached_async_mark_stale(memcached_async_st *async,
                                              uint64_t tag,
                                              const char *key,
                                              size_t key_length,
                                              time_t expiration);

/**
 * Has every server forget all its items, whatever their namespace, after `expiration` seconds.
 * Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
 */
memcached_return_t memcached_flush(memcached_st *ptr, time_t expiration);

/**
 * Sends the requests that buffering has held back, without waiting for replies. `ptr` is borrowed.
 */
memcached_return_t memcached_flush_buffers(memcached_st *ptr);

/**
 * Sends what is buffered, and closes the connections. The next operation opens new ones. `ptr` is borrowed.
 */
void memcached_quit(memcached_st *ptr);

/**
 * Asks every server for its version, which `memcached_server_major_version` and its kin then give.
 * Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
 */
memcached_return_t memcached_version(memcached_st *ptr);

/**
 * Sets how much every server logs. Gives `MEMCACHED_SOME_ERRORS` if one failed. `ptr` is borrowed.
 */
memcached_return_t memcached_verbosity(memcached_st *ptr, uint32_t verbosity);

/**
 * Passes every key of every server to each of `callbacks`, with its namespace, whatever the
 * handle's is. A callback's fatal code makes the outcome `MEMCACHED_SOME_ERRORS`, and a server that
 * fails ends the dump. A binary handle needs servers that speak text too. All pointers are borrowed.
 */
memcached_return_t memcached_dump(memcached_st *ptr,
                                  memcached_dump_fn *callbacks,
                                  void *context,
                                  uint32_t number_of_callbacks);

/**
 * Returns an array with each server's statistics, also when `error` says that some failed.
 * `args` follows the `stats` command, and may be NULL. The arguments are borrowed. The caller owns
 * the array, and ends it with `memcached_stat_free`.
 */
memcached_stat_st *memcached_stat(memcached_st *ptr,
                                  char *args,
                                  memcached_return_t *error);

/**
 * Takes the array `stats` from the caller, and frees it. `ptr` is not used, and NULL is ignored.
 */
void memcached_stat_free(const memcached_st *ptr, memcached_stat_st *stats);

/**
 * Fills `stats` from one server, over a connection of its own. All pointers are borrowed.
 */
memcached_return_t memcached_stat_servername(memcached_stat_st *stats,
                                             char *args,
                                             const char *hostname,
                                             in_port_t port);

/**
 * Passes each statistic of each server to `callback`. `args` follows the `stats` command, and may be
 * NULL. Gives `MEMCACHED_SOME_ERRORS` if a server failed, after reporting the others. All pointers
 * are borrowed.
 *
 * With the `args` `client`, no server is asked: the library reports what the whole process has seen of each.
 */
memcached_return_t memcached_stat_execute(memcached_st *ptr,
                                          const char *args,
                                          memcached_stat_fn callback,
                                          void *context);

/**
 * Returns the names that `memcached_stat_get_value` knows, and then NULL. The names are static.
 * The caller owns the array, and releases it with `free`, or with the free function of the
 * handle's own allocator. `ptr` and `error` are borrowed, and `stats` is not used.
 */
char **memcached_stat_get_keys(memcached_st *ptr,
                               memcached_stat_st *stats,
                               memcached_return_t *error);

/**
 * Returns the statistic named `key` as a string, or NULL if the name is unknown. The caller owns
 * the string, and releases it with `free`, whatever the handle's allocator. The arguments are borrowed, and
 * `ptr` may be NULL.
 */
char *memcached_stat_get_value(const memcached_st *ptr,
                               memcached_stat_st *stats,
                               const char *key,
                               memcached_return_t *error);

/**
 * Compares the servers in `stats`, the array from `memcached_stat`. The arguments are borrowed. The
 * caller owns the result, and ends it with `memcached_analyze_free`.
 */
memcached_analysis_st *memcached_analyze(memcached_st *ptr,
                                         memcached_stat_st *stats,
                                         memcached_return_t *error);

/**
 * Takes `analysis` from the caller, and frees it. NULL is ignored.
 */
void memcached_analyze_free(memcached_analysis_st *analysis);

/**
 * The text of `code`, as a static string. `ptr` is not used, and may be NULL.
 */
const char *memcached_strerror(const memcached_st *ptr, memcached_return_t code);

/**
 * The code of the newest error since the latest operation on `ptr` began, or `MEMCACHED_SUCCESS`.
 * A miss or an unmet condition is not an error, and a call can succeed and leave one. `ptr` is borrowed.
 */
memcached_return_t memcached_last_error(const memcached_st *ptr);

/**
 * The message of `memcached_last_error`, with the cause and the server. It belongs to the handle
 * `ptr`, which is borrowed, and is valid until the next operation.
 */
const char *memcached_last_error_message(const memcached_st *ptr);

/**
 * Another name for `memcached_last_error_message`. The message belongs to the handle `ptr`, which is borrowed.
 */
const char *memcached_error(const memcached_st *ptr);

/**
 * The `errno` behind `memcached_last_error`, or 0. `ptr` is borrowed.
 */
int memcached_last_error_errno(const memcached_st *ptr);

/**
 * Writes the errors of `ptr`, which is borrowed, to standard error, newest first, and then each server's.
 */
void memcached_error_print(const memcached_st *ptr);

/**
 * The message of the latest error of `server`, which outlasts later successes. It belongs to
 * `server`, which is borrowed, and is valid until its next error.
 */
const char *memcached_server_error(const memcached_instance_st *server);

/**
 * The code of `memcached_server_error`. `server` is borrowed.
 */
memcached_return_t memcached_server_error_return(const memcached_instance_st *server);

/**
 * Has the handle write a line when a server fails or returns, its members change, or a setting is
 * refused. `destination` is `stderr`, `syslog`, the path of a file, or NULL for no log. `ptr` is
 * borrowed, and `destination` is copied. Not in libmemcached 1.1.4.
 */
memcached_return_t memcached_set_log(memcached_st *ptr, const char *destination);

/**
 * Like `memcached_set_log`, but the lines go to `callback`, or nowhere if that is NULL. It runs in
 * the calling thread as a call ends, and may `longjmp` or throw. `ptr` is borrowed. `context` stays
 * the caller's, and must outlive the handle and its clones. Not in libmemcached 1.1.4.
 */
memcached_return_t memcached_set_log_callback(memcached_st *ptr,
                                              memcached_log_fn callback,
                                              void *context);

/**
 * Has the handle share what it knows of servers with every process of the host that names the file
 * at `path`. NULL switches that off. A relative path starts from the present working directory.
 * `ptr` is borrowed, and `path` is copied. Not in libmemcached 1.1.4.
 */
memcached_return_t memcached_set_state_file(memcached_st *ptr, const char *path);

/**
 * Fills a `slot` of the handle `ptr`, which is borrowed; NULL empties it. A namespace is copied, and
 * any other `data` stays the caller's. Callbacks may call back in, `longjmp` or throw.
 */
memcached_return_t memcached_callback_set(memcached_st *ptr,
                                          memcached_callback_t slot,
                                          const void *data);

/**
 * Returns what a `slot` holds. An empty one gives NULL and, unless it is the namespace,
 * `MEMCACHED_FAILURE`. `ptr` and `error` are borrowed. A namespace belongs to the handle, and is
 * valid until it changes.
 */
void *memcached_callback_get(memcached_st *ptr,
                             memcached_callback_t slot,
                             memcached_return_t *error);

/**
 * Makes the handle `ptr`, which is borrowed, take values, results and statistics from these functions.
 * Give all four, or none to go back to libc's. A block always returns to the functions that made it,
 * so `context`, which stays the caller's, must outlive the handle, its clones and their results.
 *
 * The functions run while the handle is at rest: they may use it, `longjmp` or throw.
 */
memcached_return_t memcached_set_memory_allocators(memcached_st *ptr,
                                                   memcached_malloc_fn mem_malloc,
                                                   memcached_free_fn mem_free,
                                                   memcached_realloc_fn mem_realloc,
                                                   memcached_calloc_fn mem_calloc,
                                                   void *context);

/**
 * Writes out the allocator functions of `ptr`. By default they are wrappers around libc's, and
 * never NULL. All pointers are borrowed, and each of the last four may be NULL.
 */
void memcached_get_memory_allocators(const memcached_st *ptr,
                                     memcached_malloc_fn *mem_malloc,
                                     memcached_free_fn *mem_free,
                                     memcached_realloc_fn *mem_realloc,
                                     memcached_calloc_fn *mem_calloc);

/**
 * The context that the allocator functions of `ptr` get, which stays the caller's. `ptr` is borrowed.
 */
void *memcached_get_memory_allocators_context(const memcached_st *ptr);

/**
 * Switches TLS on. Servers must show a certificate from an authority in `ca_file`, for the name
 * `server_name`; the client shows the one in `cert_file`, with the key in `key_file`. `ptr` is
 * borrowed, and the strings are copied. Not in libmemcached 1.1.4.
 *
 * Each string may be NULL. The defaults are the system's authorities, each server's own host, no
 * client certificate, and the key in `cert_file`. The files are PEM, and are read when connecting.
 */
memcached_return_t memcached_set_tls(memcached_st *ptr,
                                     const char *ca_file,
                                     const char *cert_file,
                                     const char *key_file,
                                     const char *server_name);

/**
 * Has every new connection log in: with SASL in the binary protocol, and otherwise as a server
 * started with `-Y` expects. Two NULLs remove the login. `ptr` is borrowed, and the strings are
 * copied. Not in libmemcached 1.1.4.
 */
memcached_return_t memcached_set_credentials(memcached_st *ptr,
                                             const char *username,
                                             const char *password);

/**
 * Switches to the binary protocol, and has every new connection authenticate with SASL. `ptr` is
 * borrowed, and the strings are copied.
 */
memcached_return_t memcached_set_sasl_auth_data(memcached_st *ptr,
                                                const char *username,
                                                const char *password);

/**
 * Removes the credentials of `ptr`, which is borrowed. Open connections stay authenticated.
 */
memcached_return_t memcached_destroy_sasl_auth_data(memcached_st *ptr);

/**
 * Has every new connection authenticate through Cyrus SASL `callbacks`, which needs the binary
 * protocol. `ptr` is borrowed. The array stays the caller's, and must outlive the handle; its contexts
 * must outlive the handle's clones too. Those for the name and the password are asked before a call,
 * and may `longjmp` or throw; the others must return.
 */
void memcached_set_sasl_callbacks(memcached_st *ptr,
                                  const sasl_callback_t *callbacks);

/**
 * The SASL callbacks of `ptr`, which is borrowed, or NULL. An array that the library made belongs
 * to the handle, and is valid until a login is set or destroyed, or for as long as a handle that was given it.
 */
sasl_callback_t *memcached_get_sasl_callbacks(memcached_st *ptr);

/**
 * Encrypts the values that `ptr` stores, and decrypts those that it reads, with a key derived from
 * `key`; NULL switches that off. Both pointers are borrowed. The format hides values but does not
 * authenticate them, and it rules out append, prepend and counters.
 */
memcached_return_t memcached_set_encoding_key(memcached_st *ptr,
                                              const char *key,
                                              size_t key_length);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#include <libmemcached-1.0/basic_string.h>
#include <libmemcached-1.0/deprecated_types.h>
#include <libmemcached-1.0/return.h>
