/* The script's handles, and what has to be known of each to stay clear of 1.1.4's defects. */
#pragma once

#include "script.h"

typedef struct {
  memcached_st *memc;
  /* Kept between fetch loops, since it counts the items that it has received. */
  memcached_result_st result;
  bool pooled, cloned, has_bucket_map, encrypts, may_be_connected;
  /* Replies that 1.1.4 knows it is owed, and error replies to quiet commands, which it does not. */
  bool owed_replies, stray_replies;
  bool buffered_since_mget;
  /* Both err on the high side. */
  size_t unanswered_bytes, held_bytes;
  /* Which results are left after a single fetch depends on which server was quickest. */
  bool partly_fetched;
  /* 1.1.4 reads the results that nobody fetched into the handle's own result. */
  bool may_discard_results;
  bool server_errors_masked;
  uint64_t masked_query, query_without_errno;
} handle;

enum { HANDLES = 4 };
/* Well short of the point at which 1.1.4 starts to discard replies. */
enum { MOST_UNANSWERED_BYTES = 40000 };

extern handle handles[HANDLES];
/* The one that the last `use` chose. */
extern handle *current;

handle *next_handle(void);
/* Frees what the slot holds, and puts `memc` there. */
void replace_handle(handle *slot, memcached_st *memc);
bool behaves(memcached_behavior_t behavior);
#define IS(flag) behaves(MEMCACHED_BEHAVIOR_##flag)
bool places_at_random(void);
memcached_behavior_t next_behavior(void);
/* Starts afresh with new connections. */
void reconnect(void);
/* To be called before anything that waits for a reply, other than a get. */
void expect_reply(void);
/* To be called after anything that may have buffered a write. */
void note_outcome(memcached_return_t code);
/* To be called before anything that moves the handle's servers in memory. */
void expect_servers_to_move(void);
bool position_was_ever_down(uint32_t position);
bool some_server_was_ever_down(void);
/* Whether a call to all servers is to be left out, since the ring would depend on which fails first. */
bool avoids_call_to_all_servers(void);
/* To be called after anything that may have connected to more than one server. */
void note_call_to_several_servers(void);
/* To be called after get, mget and version, whose errno 1.1.4 drops in the text protocol. */
void note_lost_errno(void);
/* Leaves the error record of the call just made out of the transcript. */
void mask_error_record(void);
void say_error_record(void);
void say_instance(const memcached_instance_st *server);
/* Whether the read-through callback asks for its value to be stored with buffering. */
bool read_through_buffers(void);
/* Whether a set of this behaviour is to be left out. */
bool avoids_behavior(memcached_behavior_t behavior, uint64_t value);

extern const verb handle_verbs[], setting_verbs[], server_verbs[], callback_verbs[], write_verbs[],
    read_verbs[], admin_verbs[], pool_verbs[], hash_verbs[];
