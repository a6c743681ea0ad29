/*
 * The whole API for foreign-function interfaces, such as cffi's and LuaJIT's, which have no preprocessor.
 * C programs include <libmemcached/memcached.h> instead, where the comments are too.
 *
 * Generated from the Rust sources by `make headers`.
 */

typedef long memcached_time_t;
struct timespec;
typedef enum hashkit_hash_algorithm_t {
  HASHKIT_HASH_DEFAULT,
  HASHKIT_HASH_MD5,
  HASHKIT_HASH_CRC,
  HASHKIT_HASH_FNV1_64,
  HASHKIT_HASH_FNV1A_64,
  HASHKIT_HASH_FNV1_32,
  HASHKIT_HASH_FNV1A_32,
  HASHKIT_HASH_HSIEH,
  HASHKIT_HASH_MURMUR,
  HASHKIT_HASH_JENKINS,
  HASHKIT_HASH_MURMUR3,
  HASHKIT_HASH_CUSTOM,
  HASHKIT_HASH_MAX,
} hashkit_hash_algorithm_t;
typedef enum hashkit_return_t {
  HASHKIT_SUCCESS,
  HASHKIT_FAILURE,
  HASHKIT_MEMORY_ALLOCATION_FAILURE,
  HASHKIT_INVALID_HASH,
  HASHKIT_INVALID_ARGUMENT,
  HASHKIT_MAXIMUM_RETURN,
} hashkit_return_t;
typedef enum hashkit_encryption_format_t {
  HASHKIT_ENCRYPTION_CBC,
  HASHKIT_ENCRYPTION_ECB,
} hashkit_encryption_format_t;
typedef struct hashkit_string_st hashkit_string_st;
typedef struct hashkit_st {
  void *__1[6];
} hashkit_st;
typedef uint32_t (*hashkit_hash_fn)(const char *key, size_t key_length, void *context);
uint32_t libhashkit_digest(const char *key,
                           size_t key_length,
                           hashkit_hash_algorithm_t algorithm);
bool libhashkit_has_algorithm(hashkit_hash_algorithm_t algorithm);
const char *libhashkit_string_hash(hashkit_hash_algorithm_t algorithm);
void libhashkit_md5_signature(const unsigned char *key, size_t length, unsigned char *result);
uint32_t libhashkit_one_at_a_time(const char *key, size_t key_length);
uint32_t hashkit_default(const char *key, size_t key_length);
uint32_t libhashkit_fnv1_64(const char *key, size_t key_length);
uint32_t hashkit_fnv1_64(const char *key, size_t key_length);
uint32_t libhashkit_fnv1a_64(const char *key, size_t key_length);
uint32_t hashkit_fnv1a_64(const char *key, size_t key_length);
uint32_t libhashkit_fnv1_32(const char *key, size_t key_length);
uint32_t hashkit_fnv1_32(const char *key, size_t key_length);
uint32_t libhashkit_fnv1a_32(const char *key, size_t key_length);
uint32_t hashkit_fnv1a_32(const char *key, size_t key_length);
uint32_t libhashkit_crc32(const char *key, size_t key_length);
uint32_t hashkit_crc32(const char *key, size_t key_length);
uint32_t libhashkit_hsieh(const char *key, size_t key_length);
uint32_t hashkit_hsieh(const char *key, size_t key_length);
uint32_t libhashkit_murmur(const char *key, size_t key_length);
uint32_t hashkit_murmur(const char *key, size_t key_length);
uint32_t libhashkit_murmur3(const char *key, size_t key_length);
uint32_t hashkit_murmur3(const char *key, size_t key_length);
uint32_t libhashkit_jenkins(const char *key, size_t key_length);
uint32_t hashkit_jenkins(const char *key, size_t key_length);
uint32_t libhashkit_md5(const char *key, size_t key_length);
uint32_t hashkit_md5(const char *key, size_t key_length);
bool hashkit_key(hashkit_st *kit, const char *key, size_t key_length);
hashkit_return_t hashkit_set_encryption_format(hashkit_st *kit,
                                               hashkit_encryption_format_t format);
hashkit_string_st *hashkit_encrypt(hashkit_st *kit,
                                   const char *source,
                                   size_t source_length);
hashkit_string_st *hashkit_decrypt(hashkit_st *kit,
                                   const char *source,
                                   size_t source_length);
size_t hashkit_string_length(const hashkit_string_st *string);
const char *hashkit_string_c_str(const hashkit_string_st *string);
void hashkit_string_free(hashkit_string_st *string);
hashkit_st *hashkit_create(hashkit_st *storage);
hashkit_st *hashkit_clone(hashkit_st *storage, const hashkit_st *source);
void hashkit_free(hashkit_st *kit);
bool hashkit_is_allocated(const hashkit_st *kit);
bool hashkit_compare(const hashkit_st *first, const hashkit_st *second);
uint32_t hashkit_digest(const hashkit_st *kit, const char *key, size_t key_length);
uint32_t hashkit_value(const hashkit_st *kit, const char *key, size_t key_length);
hashkit_return_t hashkit_set_function(hashkit_st *kit,
                                      hashkit_hash_algorithm_t algorithm);
hashkit_return_t hashkit_set_custom_function(hashkit_st *kit,
                                             hashkit_hash_fn function,
                                             void *context);
hashkit_hash_algorithm_t hashkit_get_function(const hashkit_st *kit);
hashkit_return_t hashkit_set_distribution_function(hashkit_st *kit,
                                                   hashkit_hash_algorithm_t algorithm);
hashkit_return_t hashkit_set_custom_distribution_function(hashkit_st *kit,
                                                          hashkit_hash_fn function,
                                                          void *context);
hashkit_hash_algorithm_t hashkit_get_distribution_function(const hashkit_st *kit);
const char *hashkit_strerror(hashkit_st *kit, hashkit_return_t code);
struct memcached_st;
typedef struct memcached_instance_st memcached_instance_st;
struct memcached_server_options_st {
  bool is_allocated : 1, is_initialized : 1, is_shutting_down : 1, is_dead : 1;
};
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
typedef enum memcached_server_state_t {
  MEMCACHED_SERVER_STATE_NEW,
  MEMCACHED_SERVER_STATE_ADDRINFO,
  MEMCACHED_SERVER_STATE_IN_PROGRESS,
  MEMCACHED_SERVER_STATE_CONNECTED,
  MEMCACHED_SERVER_STATE_IN_TIMEOUT,
  MEMCACHED_SERVER_STATE_DISABLED,
} memcached_server_state_t;
typedef enum memcached_connection_t {
  MEMCACHED_CONNECTION_TCP,
  MEMCACHED_CONNECTION_UDP,
  MEMCACHED_CONNECTION_UNIX_SOCKET,
} memcached_connection_t;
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
typedef enum memcached_lease_t {
  MEMCACHED_LEASE_FRESH,
  MEMCACHED_LEASE_WON,
  MEMCACHED_LEASE_STALE,
  MEMCACHED_LEASE_WAIT,
} memcached_lease_t;
typedef enum memcached_callback_t {
  MEMCACHED_CALLBACK_PREFIX_KEY,
  MEMCACHED_CALLBACK_USER_DATA,
  MEMCACHED_CALLBACK_CLEANUP_FUNCTION,
  MEMCACHED_CALLBACK_CLONE_FUNCTION,
  MEMCACHED_CALLBACK_GET_FAILURE = 7,
  MEMCACHED_CALLBACK_DELETE_TRIGGER,
  MEMCACHED_CALLBACK_MAX,
  MEMCACHED_CALLBACK_NAMESPACE = MEMCACHED_CALLBACK_PREFIX_KEY,
} memcached_callback_t;
typedef enum memcached_discovery_t {
  MEMCACHED_DISCOVERY_NONE,
  MEMCACHED_DISCOVERY_ELASTICACHE,
  MEMCACHED_DISCOVERY_DNS,
  MEMCACHED_DISCOVERY_SRV,
} memcached_discovery_t;
typedef enum memcached_discovery_family_t {
  MEMCACHED_DISCOVERY_FAMILY_IPV4,
  MEMCACHED_DISCOVERY_FAMILY_IPV6,
  MEMCACHED_DISCOVERY_FAMILY_BOTH,
} memcached_discovery_family_t;
typedef struct memcached_async_st memcached_async_st;
typedef struct memcached_error_t memcached_error_t;
typedef struct memcached_result_st {
  uint32_t item_flags;
  memcached_time_t item_expiration;
  size_t __1;
  uint64_t item_cas;
  void *__2[6];
  uint64_t __3[2];
  char __4[252];
} memcached_result_st;
typedef struct memcached_st {
  uint32_t __1[2];
  hashkit_st hashkit;
  uint32_t __2;
  uint32_t number_of_hosts;
  void *__3[2];
  uint32_t __4[14];
  void *__5;
  uint64_t __6;
  uint32_t __7;
  memcached_result_st result;
  uint32_t __8[3];
  memcached_time_t __9;
  void *__10[16];
  uint32_t __11[3];
  void *__12[2];
} memcached_st;
typedef memcached_return_t (*memcached_server_fn)(const memcached_st *ptr,
                                                  const memcached_instance_st *server,
                                                  void *context);
typedef struct memcached_io_wait_count_st {
  uint32_t read;
  uint32_t write;
  uint32_t timeouts;
  size_t _bytes_read;
} memcached_io_wait_count_st;
typedef struct memcached_server_st {
  struct memcached_server_options_st options;
  uint32_t number_of_hosts;
  uint32_t cursor_active;
  uint16_t port;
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
  memcached_time_t next_retry;
  memcached_st *root;
  uint64_t limit_maxbytes;
  memcached_error_t *error_messages;
  char hostname[1025];
} memcached_server_st;
typedef memcached_server_st *memcached_server_list_st;
typedef memcached_return_t (*memcached_execute_fn)(const memcached_st *ptr,
                                                   memcached_result_st *result,
                                                   void *context);
typedef struct memcached_lock_st {
  uint8_t token[16];
  uint32_t depth;
} memcached_lock_st;
typedef memcached_return_t (*memcached_dump_fn)(const memcached_st *ptr,
                                                const char *key,
                                                size_t key_length,
                                                void *context);
typedef struct memcached_stat_st {
  unsigned long connection_structures;
  unsigned long curr_connections;
  unsigned long curr_items;
  int pid;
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
  void *__future;
  memcached_st *root;
} memcached_stat_st;
typedef memcached_return_t (*memcached_stat_fn)(const memcached_instance_st *server,
                                                const char *key,
                                                size_t key_length,
                                                const char *value,
                                                size_t value_length,
                                                void *context);
typedef struct memcached_analysis_st {
  memcached_st *root;
  uint32_t average_item_size;
  uint32_t longest_uptime;
  uint32_t least_free_server;
  uint32_t most_consumed_server;
  uint32_t oldest_server;
  double pool_hit_ratio;
  uint64_t most_used_bytes;
  uint64_t least_remaining_bytes;
} memcached_analysis_st;
typedef void (*memcached_log_fn)(const char *line, size_t length, void *context);
typedef void *(*memcached_malloc_fn)(const memcached_st *ptr, size_t size, void *context);
typedef void (*memcached_free_fn)(const memcached_st *ptr, void *mem, void *context);
typedef void *(*memcached_realloc_fn)(const memcached_st *ptr,
                                      void *mem,
                                      size_t size,
                                      void *context);
typedef void *(*memcached_calloc_fn)(const memcached_st *ptr,
                                     size_t nelem,
                                     size_t elsize,
                                     void *context);
typedef memcached_return_t (*memcached_clone_fn)(memcached_st *destination,
                                                 const memcached_st *source);
typedef memcached_return_t (*memcached_cleanup_fn)(const memcached_st *ptr);
typedef memcached_return_t (*memcached_trigger_key_fn)(const memcached_st *ptr,
                                                       const char *key,
                                                       size_t key_length,
                                                       memcached_result_st *result);
typedef memcached_return_t (*memcached_trigger_delete_key_fn)(const memcached_st *ptr,
                                                              const char *key,
                                                              size_t key_length);
memcached_st *memcached_create(memcached_st *storage);
memcached_st *memcached(const char *options,
                        size_t length);
memcached_return_t libmemcached_check_configuration(const char *options,
                                                    size_t length,
                                                    char *error_buffer,
                                                    size_t error_buffer_size);
memcached_st *memcached_clone(memcached_st *storage, const memcached_st *source);
void memcached_free(memcached_st *ptr);
memcached_return_t memcached_reset(memcached_st *ptr);
void *memcached_get_user_data(const memcached_st *ptr);
void *memcached_set_user_data(memcached_st *ptr, void *data);
uint64_t memcached_query_id(const memcached_st *ptr);
const char *memcached_lib_version(void);
const char *libmemcached_rs_version(void);
memcached_return_t memcached_server_add(memcached_st *ptr,
                                        const char *hostname,
                                        uint16_t port);
memcached_return_t memcached_server_add_with_weight(memcached_st *ptr,
                                                    const char *hostname,
                                                    uint16_t port,
                                                    uint32_t weight);
memcached_return_t memcached_server_add_unix_socket(memcached_st *ptr,
                                                    const char *filename);
memcached_return_t memcached_server_add_unix_socket_with_weight(memcached_st *ptr,
                                                                const char *filename,
                                                                uint32_t weight);
memcached_return_t memcached_server_add_udp(memcached_st *ptr,
                                            const char *hostname,
                                            uint16_t port);
memcached_return_t memcached_server_add_udp_with_weight(memcached_st *ptr,
                                                        const char *hostname,
                                                        uint16_t port,
                                                        uint32_t weight);
memcached_return_t memcached_push(memcached_st *destination,
                                  const memcached_st *source);
void memcached_servers_reset(memcached_st *ptr);
uint32_t memcached_server_count(const memcached_st *ptr);
const memcached_instance_st *memcached_server_instance_by_position(const memcached_st *ptr,
                                                                   uint32_t position);
memcached_return_t memcached_server_cursor(const memcached_st *ptr,
                                           const memcached_server_fn *callbacks,
                                           void *context,
                                           uint32_t number_of_callbacks);
const memcached_instance_st *memcached_server_get_last_disconnect(const memcached_st *ptr);
void memcached_reset_last_disconnected_server(memcached_st *ptr);
memcached_server_list_st memcached_servers_parse(const char *servers);
memcached_server_list_st memcached_server_list_append(memcached_server_list_st list,
                                                      const char *hostname,
                                                      uint16_t port,
                                                      memcached_return_t *error);
memcached_server_list_st memcached_server_list_append_with_weight(memcached_server_list_st list,
                                                                  const char *hostname,
                                                                  uint16_t port,
                                                                  uint32_t weight,
                                                                  memcached_return_t *error);
uint32_t memcached_server_list_count(memcached_server_list_st list);
memcached_return_t memcached_server_push(memcached_st *ptr, memcached_server_list_st list);
void memcached_server_list_free(memcached_server_list_st list);
void memcached_server_free(memcached_server_st *list);
void memcached_server_error_reset(memcached_server_st *entry);
const char *memcached_server_name(const memcached_instance_st *server);
uint16_t memcached_server_port(const memcached_instance_st *server);
uint16_t memcached_server_srcport(const memcached_instance_st *server);
const char *memcached_server_type(const memcached_instance_st *server);
uint32_t memcached_server_response_count(const memcached_instance_st *server);
void memcached_instance_next_retry(const memcached_instance_st *server, memcached_time_t absolute_time);
uint8_t memcached_server_major_version(const memcached_instance_st *server);
uint8_t memcached_server_minor_version(const memcached_instance_st *server);
uint8_t memcached_server_micro_version(const memcached_instance_st *server);
memcached_return_t memcached_behavior_set(memcached_st *ptr,
                                          memcached_behavior_t behavior,
                                          uint64_t value);
uint64_t memcached_behavior_get(memcached_st *ptr, memcached_behavior_t behavior);
memcached_return_t memcached_behavior_set_distribution(memcached_st *ptr,
                                                       memcached_server_distribution_t distribution);
memcached_server_distribution_t memcached_behavior_get_distribution(memcached_st *ptr);
memcached_return_t memcached_behavior_set_key_hash(memcached_st *ptr,
                                                   memcached_hash_t hash);
memcached_hash_t memcached_behavior_get_key_hash(memcached_st *ptr);
memcached_return_t memcached_behavior_set_distribution_hash(memcached_st *ptr,
                                                            memcached_hash_t hash);
memcached_hash_t memcached_behavior_get_distribution_hash(memcached_st *ptr);
const char *libmemcached_string_behavior(memcached_behavior_t behavior);
const char *libmemcached_string_distribution(memcached_server_distribution_t distribution);
const char *libmemcached_string_hash(memcached_hash_t hash);
uint32_t memcached_generate_hash(const memcached_st *ptr, const char *key, size_t key_length);
uint32_t memcached_generate_hash_value(const char *key,
                                       size_t key_length,
                                       memcached_hash_t hash);
const memcached_instance_st *memcached_server_by_key(memcached_st *ptr,
                                                     const char *key,
                                                     size_t key_length,
                                                     memcached_return_t *error);
memcached_return_t memcached_bucket_set(memcached_st *ptr,
                                        const uint32_t *host_map,
                                        const uint32_t *forward_map,
                                        uint32_t buckets,
                                        uint32_t replicas);
void memcached_autoeject(memcached_st *ptr);
const hashkit_st *memcached_get_hashkit(const memcached_st *ptr);
memcached_return_t memcached_set_hashkit(memcached_st *ptr, hashkit_st *kit);
memcached_return_t memcached_set(memcached_st *ptr,
                                 const char *key,
                                 size_t key_length,
                                 const char *value,
                                 size_t value_length,
                                 memcached_time_t expiration,
                                 uint32_t flags);
memcached_return_t memcached_set_by_key(memcached_st *ptr,
                                        const char *group_key,
                                        size_t group_key_length,
                                        const char *key,
                                        size_t key_length,
                                        const char *value,
                                        size_t value_length,
                                        memcached_time_t expiration,
                                        uint32_t flags);
memcached_return_t memcached_add(memcached_st *ptr,
                                 const char *key,
                                 size_t key_length,
                                 const char *value,
                                 size_t value_length,
                                 memcached_time_t expiration,
                                 uint32_t flags);
memcached_return_t memcached_add_by_key(memcached_st *ptr,
                                        const char *group_key,
                                        size_t group_key_length,
                                        const char *key,
                                        size_t key_length,
                                        const char *value,
                                        size_t value_length,
                                        memcached_time_t expiration,
                                        uint32_t flags);
memcached_return_t memcached_replace(memcached_st *ptr,
                                     const char *key,
                                     size_t key_length,
                                     const char *value,
                                     size_t value_length,
                                     memcached_time_t expiration,
                                     uint32_t flags);
memcached_return_t memcached_replace_by_key(memcached_st *ptr,
                                            const char *group_key,
                                            size_t group_key_length,
                                            const char *key,
                                            size_t key_length,
                                            const char *value,
                                            size_t value_length,
                                            memcached_time_t expiration,
                                            uint32_t flags);
memcached_return_t memcached_append(memcached_st *ptr,
                                    const char *key,
                                    size_t key_length,
                                    const char *value,
                                    size_t value_length,
                                    memcached_time_t expiration,
                                    uint32_t flags);
memcached_return_t memcached_append_by_key(memcached_st *ptr,
                                           const char *group_key,
                                           size_t group_key_length,
                                           const char *key,
                                           size_t key_length,
                                           const char *value,
                                           size_t value_length,
                                           memcached_time_t expiration,
                                           uint32_t flags);
memcached_return_t memcached_prepend(memcached_st *ptr,
                                     const char *key,
                                     size_t key_length,
                                     const char *value,
                                     size_t value_length,
                                     memcached_time_t expiration,
                                     uint32_t flags);
memcached_return_t memcached_prepend_by_key(memcached_st *ptr,
                                            const char *group_key,
                                            size_t group_key_length,
                                            const char *key,
                                            size_t key_length,
                                            const char *value,
                                            size_t value_length,
                                            memcached_time_t expiration,
                                            uint32_t flags);
memcached_return_t memcached_cas(memcached_st *ptr,
                                 const char *key,
                                 size_t key_length,
                                 const char *value,
                                 size_t value_length,
                                 memcached_time_t expiration,
                                 uint32_t flags,
                                 uint64_t cas);
memcached_return_t memcached_cas_by_key(memcached_st *ptr,
                                        const char *group_key,
                                        size_t group_key_length,
                                        const char *key,
                                        size_t key_length,
                                        const char *value,
                                        size_t value_length,
                                        memcached_time_t expiration,
                                        uint32_t flags,
                                        uint64_t cas);
memcached_return_t memcached_delete(memcached_st *ptr,
                                    const char *key,
                                    size_t key_length,
                                    memcached_time_t expiration);
memcached_return_t memcached_delete_by_key(memcached_st *ptr,
                                           const char *group_key,
                                           size_t group_key_length,
                                           const char *key,
                                           size_t key_length,
                                           memcached_time_t expiration);
memcached_return_t memcached_touch(memcached_st *ptr,
                                   const char *key,
                                   size_t key_length,
                                   memcached_time_t expiration);
memcached_return_t memcached_touch_by_key(memcached_st *ptr,
                                          const char *group_key,
                                          size_t group_key_length,
                                          const char *key,
                                          size_t key_length,
                                          memcached_time_t expiration);
memcached_return_t memcached_increment(memcached_st *ptr,
                                       const char *key,
                                       size_t key_length,
                                       uint32_t offset,
                                       uint64_t *value);
memcached_return_t memcached_increment_by_key(memcached_st *ptr,
                                              const char *group_key,
                                              size_t group_key_length,
                                              const char *key,
                                              size_t key_length,
                                              uint64_t offset,
                                              uint64_t *value);
memcached_return_t memcached_increment_with_initial(memcached_st *ptr,
                                                    const char *key,
                                                    size_t key_length,
                                                    uint64_t offset,
                                                    uint64_t initial,
                                                    memcached_time_t expiration,
                                                    uint64_t *value);
memcached_return_t memcached_increment_with_initial_by_key(memcached_st *ptr,
                                                           const char *group_key,
                                                           size_t group_key_length,
                                                           const char *key,
                                                           size_t key_length,
                                                           uint64_t offset,
                                                           uint64_t initial,
                                                           memcached_time_t expiration,
                                                           uint64_t *value);
memcached_return_t memcached_decrement(memcached_st *ptr,
                                       const char *key,
                                       size_t key_length,
                                       uint32_t offset,
                                       uint64_t *value);
memcached_return_t memcached_decrement_by_key(memcached_st *ptr,
                                              const char *group_key,
                                              size_t group_key_length,
                                              const char *key,
                                              size_t key_length,
                                              uint64_t offset,
                                              uint64_t *value);
memcached_return_t memcached_decrement_with_initial(memcached_st *ptr,
                                                    const char *key,
                                                    size_t key_length,
                                                    uint64_t offset,
                                                    uint64_t initial,
                                                    memcached_time_t expiration,
                                                    uint64_t *value);
memcached_return_t memcached_decrement_with_initial_by_key(memcached_st *ptr,
                                                           const char *group_key,
                                                           size_t group_key_length,
                                                           const char *key,
                                                           size_t key_length,
                                                           uint64_t offset,
                                                           uint64_t initial,
                                                           memcached_time_t expiration,
                                                           uint64_t *value);
char *memcached_get(memcached_st *ptr,
                    const char *key,
                    size_t key_length,
                    size_t *value_length,
                    uint32_t *flags,
                    memcached_return_t *error);
char *memcached_get_by_key(memcached_st *ptr,
                           const char *group_key,
                           size_t group_key_length,
                           const char *key,
                           size_t key_length,
                           size_t *value_length,
                           uint32_t *flags,
                           memcached_return_t *error);
char *memcached_gat(memcached_st *ptr,
                    const char *key,
                    size_t key_length,
                    memcached_time_t expiration,
                    size_t *value_length,
                    uint32_t *flags,
                    memcached_return_t *error);
char *memcached_gat_by_key(memcached_st *ptr,
                           const char *group_key,
                           size_t group_key_length,
                           const char *key,
                           size_t key_length,
                           memcached_time_t expiration,
                           size_t *value_length,
                           uint32_t *flags,
                           memcached_return_t *error);
memcached_return_t memcached_exist(memcached_st *ptr, const char *key, size_t key_length);
memcached_return_t memcached_exist_by_key(memcached_st *ptr,
                                          const char *group_key,
                                          size_t group_key_length,
                                          const char *key,
                                          size_t key_length);
memcached_return_t memcached_mget(memcached_st *ptr,
                                  const char *const *keys,
                                  const size_t *key_length,
                                  size_t number_of_keys);
memcached_return_t memcached_mget_by_key(memcached_st *ptr,
                                         const char *group_key,
                                         size_t group_key_length,
                                         const char *const *keys,
                                         const size_t *key_length,
                                         size_t number_of_keys);
memcached_return_t memcached_mgat(memcached_st *ptr,
                                  const char *const *keys,
                                  const size_t *key_length,
                                  size_t number_of_keys,
                                  memcached_time_t expiration);
memcached_return_t memcached_mgat_by_key(memcached_st *ptr,
                                         const char *group_key,
                                         size_t group_key_length,
                                         const char *const *keys,
                                         const size_t *key_length,
                                         size_t number_of_keys,
                                         memcached_time_t expiration);
memcached_return_t memcached_mget_execute(memcached_st *ptr,
                                          const char *const *keys,
                                          const size_t *key_length,
                                          size_t number_of_keys,
                                          memcached_execute_fn *callbacks,
                                          void *context,
                                          uint32_t number_of_callbacks);
memcached_return_t memcached_mget_execute_by_key(memcached_st *ptr,
                                                 const char *group_key,
                                                 size_t group_key_length,
                                                 const char *const *keys,
                                                 const size_t *key_length,
                                                 size_t number_of_keys,
                                                 memcached_execute_fn *callbacks,
                                                 void *context,
                                                 uint32_t number_of_callbacks);
memcached_result_st *memcached_fetch_result(memcached_st *ptr,
                                            memcached_result_st *result,
                                            memcached_return_t *error);
char *memcached_fetch(memcached_st *ptr,
                      char *key,
                      size_t *key_length,
                      size_t *value_length,
                      uint32_t *flags,
                      memcached_return_t *error);
memcached_return_t memcached_fetch_execute(memcached_st *ptr,
                                           memcached_execute_fn *callbacks,
                                           void *context,
                                           uint32_t number_of_callbacks);
memcached_result_st *memcached_result_create(const memcached_st *ptr,
                                             memcached_result_st *storage);
void memcached_result_free(memcached_result_st *result);
void memcached_result_reset(memcached_result_st *result);
const char *memcached_result_key_value(const memcached_result_st *result);
size_t memcached_result_key_length(const memcached_result_st *result);
const char *memcached_result_value(const memcached_result_st *result);
char *memcached_result_take_value(memcached_result_st *result);
size_t memcached_result_length(const memcached_result_st *result);
uint32_t memcached_result_flags(const memcached_result_st *result);
uint64_t memcached_result_cas(const memcached_result_st *result);
memcached_return_t memcached_result_set_value(memcached_result_st *result,
                                              const char *value,
                                              size_t length);
void memcached_result_set_flags(memcached_result_st *result, uint32_t flags);
void memcached_result_set_expiration(memcached_result_st *result, memcached_time_t expiration);
memcached_return_t memcached_mset(memcached_st *ptr,
                                  const char *const *keys,
                                  const size_t *key_length,
                                  const char *const *values,
                                  const size_t *value_length,
                                  size_t number_of_keys,
                                  memcached_time_t expiration,
                                  const uint32_t *flags,
                                  memcached_return_t *results);
memcached_return_t memcached_mset_by_key(memcached_st *ptr,
                                         const char *group_key,
                                         size_t group_key_length,
                                         const char *const *keys,
                                         const size_t *key_length,
                                         const char *const *values,
                                         const size_t *value_length,
                                         size_t number_of_keys,
                                         memcached_time_t expiration,
                                         const uint32_t *flags,
                                         memcached_return_t *results);
memcached_return_t memcached_mdelete(memcached_st *ptr,
                                     const char *const *keys,
                                     const size_t *key_length,
                                     size_t number_of_keys,
                                     memcached_return_t *results);
memcached_return_t memcached_mdelete_by_key(memcached_st *ptr,
                                            const char *group_key,
                                            size_t group_key_length,
                                            const char *const *keys,
                                            const size_t *key_length,
                                            size_t number_of_keys,
                                            memcached_return_t *results);
memcached_return_t memcached_get_or_lease(memcached_st *ptr,
                                          const char *key,
                                          size_t key_length,
                                          memcached_time_t lease_time,
                                          memcached_time_t refresh_time,
                                          memcached_result_st *result,
                                          memcached_lease_t *lease);
memcached_return_t memcached_mark_stale(memcached_st *ptr,
                                        const char *key,
                                        size_t key_length,
                                        memcached_time_t expiration);
memcached_return_t memcached_lock_acquire(memcached_st *ptr,
                                          const char *key,
                                          size_t key_length,
                                          memcached_time_t lifetime,
                                          uint32_t wait_ms,
                                          uint32_t retry_ms,
                                          memcached_lock_st *lock);
memcached_return_t memcached_lock_extend(memcached_st *ptr,
                                         const char *key,
                                         size_t key_length,
                                         memcached_time_t lifetime,
                                         memcached_lock_st *lock);
memcached_return_t memcached_lock_release(memcached_st *ptr,
                                          const char *key,
                                          size_t key_length,
                                          memcached_lock_st *lock);
memcached_async_st *memcached_async_create(const memcached_st *settings);
void memcached_async_free(memcached_async_st *async);
int memcached_async_fd(const memcached_async_st *async);
bool memcached_async_next(memcached_async_st *async,
                          uint64_t *tag,
                          memcached_return_t *code,
                          memcached_result_st *result);
memcached_return_t memcached_async_set_group_key(memcached_async_st *async,
                                                 const char *group_key,
                                                 size_t group_key_length);
const char *memcached_async_error_message(const memcached_async_st *async);
memcached_lease_t memcached_async_lease(const memcached_async_st *async);
memcached_return_t memcached_async_set_timeout(memcached_async_st *async,
                                               uint32_t milliseconds);
memcached_return_t memcached_async_cancel(memcached_async_st *async,
                                          uint64_t tag);
size_t memcached_async_outstanding(const memcached_async_st *async);
memcached_return_t memcached_async_get(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length);
memcached_return_t memcached_async_gat(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       memcached_time_t expiration);
memcached_return_t memcached_async_set(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       const char *value,
                                       size_t value_length,
                                       memcached_time_t expiration,
                                       uint32_t flags);
memcached_return_t memcached_async_add(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       const char *value,
                                       size_t value_length,
                                       memcached_time_t expiration,
                                       uint32_t flags);
memcached_return_t memcached_async_replace(memcached_async_st *async,
                                           uint64_t tag,
                                           const char *key,
                                           size_t key_length,
                                           const char *value,
                                           size_t value_length,
                                           memcached_time_t expiration,
                                           uint32_t flags);
memcached_return_t memcached_async_append(memcached_async_st *async,
                                          uint64_t tag,
                                          const char *key,
                                          size_t key_length,
                                          const char *value,
                                          size_t value_length,
                                          memcached_time_t expiration,
                                          uint32_t flags);
memcached_return_t memcached_async_prepend(memcached_async_st *async,
                                           uint64_t tag,
                                           const char *key,
                                           size_t key_length,
                                           const char *value,
                                           size_t value_length,
                                           memcached_time_t expiration,
                                           uint32_t flags);
memcached_return_t memcached_async_cas(memcached_async_st *async,
                                       uint64_t tag,
                                       const char *key,
                                       size_t key_length,
                                       const char *value,
                                       size_t value_length,
                                       memcached_time_t expiration,
                                       uint32_t flags,
                                       uint64_t cas);
memcached_return_t memcached_async_delete(memcached_async_st *async,
                                          uint64_t tag,
                                          const char *key,
                                          size_t key_length);
memcached_return_t memcached_async_touch(memcached_async_st *async,
                                         uint64_t tag,
                                         const char *key,
                                         size_t key_length,
                                         memcached_time_t expiration);
memcached_return_t memcached_async_increment(memcached_async_st *async,
                                             uint64_t tag,
                                             const char *key,
                                             size_t key_length,
                                             uint64_t offset);
memcached_return_t memcached_async_decrement(memcached_async_st *async,
                                             uint64_t tag,
                                             const char *key,
                                             size_t key_length,
                                             uint64_t offset);
memcached_return_t memcached_async_increment_with_initial(memcached_async_st *async,
                                                          uint64_t tag,
                                                          const char *key,
                                                          size_t key_length,
                                                          uint64_t offset,
                                                          uint64_t initial,
                                                          memcached_time_t expiration);
memcached_return_t memcached_async_decrement_with_initial(memcached_async_st *async,
                                                          uint64_t tag,
                                                          const char *key,
                                                          size_t key_length,
                                                          uint64_t offset,
                                                          uint64_t initial,
                                                          memcached_time_t expiration);
memcached_return_t memcached_async_get_or_lease(memcached_async_st *async,
                                                uint64_t tag,
                                                const char *key,
                                                size_t key_length,
                                                memcached_time_t lease_time,
                                                memcached_time_t refresh_time);
memcached_return_t memcached_async_mark_stale(memcached_async_st *async,
                                              uint64_t tag,
                                              const char *key,
                                              size_t key_length,
                                              memcached_time_t expiration);
memcached_return_t memcached_flush(memcached_st *ptr, memcached_time_t expiration);
memcached_return_t memcached_flush_buffers(memcached_st *ptr);
void memcached_quit(memcached_st *ptr);
memcached_return_t memcached_version(memcached_st *ptr);
memcached_return_t memcached_verbosity(memcached_st *ptr, uint32_t verbosity);
memcached_return_t memcached_dump(memcached_st *ptr,
                                  memcached_dump_fn *callbacks,
                                  void *context,
                                  uint32_t number_of_callbacks);
memcached_stat_st *memcached_stat(memcached_st *ptr,
                                  char *args,
                                  memcached_return_t *error);
void memcached_stat_free(const memcached_st *ptr, memcached_stat_st *stats);
memcached_return_t memcached_stat_servername(memcached_stat_st *stats,
                                             char *args,
                                             const char *hostname,
                                             uint16_t port);
memcached_return_t memcached_stat_execute(memcached_st *ptr,
                                          const char *args,
                                          memcached_stat_fn callback,
                                          void *context);
char **memcached_stat_get_keys(memcached_st *ptr,
                               memcached_stat_st *stats,
                               memcached_return_t *error);
char *memcached_stat_get_value(const memcached_st *ptr,
                               memcached_stat_st *stats,
                               const char *key,
                               memcached_return_t *error);
memcached_analysis_st *memcached_analyze(memcached_st *ptr,
                                         memcached_stat_st *stats,
                                         memcached_return_t *error);
void memcached_analyze_free(memcached_analysis_st *analysis);
const char *memcached_strerror(const memcached_st *ptr, memcached_return_t code);
memcached_return_t memcached_last_error(const memcached_st *ptr);
const char *memcached_last_error_message(const memcached_st *ptr);
const char *memcached_error(const memcached_st *ptr);
int memcached_last_error_errno(const memcached_st *ptr);
void memcached_error_print(const memcached_st *ptr);
const char *memcached_server_error(const memcached_instance_st *server);
memcached_return_t memcached_server_error_return(const memcached_instance_st *server);
memcached_return_t memcached_set_log(memcached_st *ptr, const char *destination);
memcached_return_t memcached_set_log_callback(memcached_st *ptr,
                                              memcached_log_fn callback,
                                              void *context);
memcached_return_t memcached_set_state_file(memcached_st *ptr, const char *path);
memcached_return_t memcached_callback_set(memcached_st *ptr,
                                          memcached_callback_t slot,
                                          const void *data);
void *memcached_callback_get(memcached_st *ptr,
                             memcached_callback_t slot,
                             memcached_return_t *error);
memcached_return_t memcached_set_memory_allocators(memcached_st *ptr,
                                                   memcached_malloc_fn mem_malloc,
                                                   memcached_free_fn mem_free,
                                                   memcached_realloc_fn mem_realloc,
                                                   memcached_calloc_fn mem_calloc,
                                                   void *context);
void memcached_get_memory_allocators(const memcached_st *ptr,
                                     memcached_malloc_fn *mem_malloc,
                                     memcached_free_fn *mem_free,
                                     memcached_realloc_fn *mem_realloc,
                                     memcached_calloc_fn *mem_calloc);
void *memcached_get_memory_allocators_context(const memcached_st *ptr);
memcached_return_t memcached_set_tls(memcached_st *ptr,
                                     const char *ca_file,
                                     const char *cert_file,
                                     const char *key_file,
                                     const char *server_name);
memcached_return_t memcached_set_credentials(memcached_st *ptr,
                                             const char *username,
                                             const char *password);
memcached_return_t memcached_set_sasl_auth_data(memcached_st *ptr,
                                                const char *username,
                                                const char *password);
memcached_return_t memcached_destroy_sasl_auth_data(memcached_st *ptr);
void memcached_set_sasl_callbacks(memcached_st *ptr,
                                  const void *callbacks);
void *memcached_get_sasl_callbacks(memcached_st *ptr);
memcached_return_t memcached_set_encoding_key(memcached_st *ptr,
                                              const char *key,
                                              size_t key_length);
typedef struct memcached_pool_st memcached_pool_st;
memcached_pool_st *memcached_pool_create(memcached_st *master,
                                         uint32_t initial,
                                         uint32_t max);
memcached_pool_st *memcached_pool(const char *options,
                                  size_t length);
memcached_st *memcached_pool_destroy(memcached_pool_st *pool);
memcached_st *memcached_pool_fetch(memcached_pool_st *pool,
                                   struct timespec *relative_time,
                                   memcached_return_t *error);
memcached_st *memcached_pool_pop(memcached_pool_st *pool,
                                 bool block,
                                 memcached_return_t *error);
memcached_return_t memcached_pool_release(memcached_pool_st *pool, memcached_st *handle);
memcached_return_t memcached_pool_push(memcached_pool_st *pool, memcached_st *handle);
memcached_return_t memcached_pool_behavior_set(memcached_pool_st *pool,
                                               memcached_behavior_t behavior,
                                               uint64_t value);
memcached_return_t memcached_pool_behavior_get(memcached_pool_st *pool,
                                               memcached_behavior_t behavior,
                                               uint64_t *value);
bool libmemcached_util_ping(const char *hostname,
                            uint16_t port,
                            memcached_return_t *error);
bool libmemcached_util_ping2(const char *hostname,
                             uint16_t port,
                             const char *username,
                             const char *password,
                             memcached_return_t *error);
int libmemcached_util_getpid(const char *hostname, uint16_t port, memcached_return_t *error);
int libmemcached_util_getpid2(const char *hostname,
                              uint16_t port,
                              const char *username,
                              const char *password,
                              memcached_return_t *error);
bool libmemcached_util_flush(const char *hostname, uint16_t port, memcached_return_t *error);
bool libmemcached_util_version_check(memcached_st *ptr,
                                     uint8_t major,
                                     uint8_t minor,
                                     uint8_t micro);
