/* What the campaign, its forked children and the proxy's process all see. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { SERVERS = 3, WORKERS = 4, STORM_TIMEOUT_MS = 60 };

#define EVENTS(X)                                                                                  \
  X(OPERATION, "operations")                                                                       \
  X(STORM_OPERATION, "operations in a storm")                                                      \
  X(FAILED_OPERATION, "operations that gave an error")                                             \
  X(CHECKED_VALUE, "values checked")                                                               \
  X(CHECKED_MISS, "misses checked")                                                                \
  X(AUDITED_KEY, "keys audited on the servers")                                                    \
  X(SPLIT, "replies split")                                                                        \
  X(DELAY, "replies delayed")                                                                      \
  X(LATE, "replies held past the timeout")                                                         \
  X(STALL, "replies stalled")                                                                      \
  X(TRICKLE, "replies trickled")                                                                   \
  X(TRUNCATE, "replies truncated")                                                                 \
  X(RESET, "connections reset")                                                                    \
  X(HANG_UP, "connections closed after a reply")                                                   \
  X(CUT_REQUEST, "requests cut short")                                                             \
  X(CORRUPT, "TLS records corrupted")                                                              \
  X(GARBAGE, "garbage injected")                                                                   \
  X(REFUSAL, "replies replaced by an error")                                                       \
  X(OTHER_KEY, "stale replies for another key")                                                    \
  X(OTHER_KIND, "stale replies of another kind")                                                   \
  X(OLD_OPAQUE, "stale replies with an old opaque")                                                \
  X(ECHO_BEHIND, "stale replies behind the real one")                                              \
  X(ECHO_IDLE, "stale replies while idle")                                                         \
  X(FREEZE, "servers frozen")                                                                      \
  X(KILL, "servers killed and left down")                                                          \
  X(RESTART, "servers restarted at once")                                                          \
  X(SIGNAL, "signals")                                                                             \
  X(FORK, "forks")                                                                                 \
  X(ABANDON, "multi-gets abandoned")

#define EVENT_NAME(name, label) name,
typedef enum { EVENTS(EVENT_NAME) NO_EVENT } event;

/* The slowest of each are reported, in milliseconds. */
typedef enum { PLAIN_CALL, TRICKLED_CALL, RECOVERY, DURATION_KINDS } duration_kind;

typedef struct {
  bool storm;          /* otherwise the proxy only splits and briefly delays */
  bool failover;       /* the option is on */
  bool failing_over;   /* and the keys were laid out for a storm */
  bool wiped[SERVERS]; /* killed since the keys were laid out */
  int connections;     /* each counts until the server is done with its requests */
  unsigned trickles_begun, trickles_ended;
  unsigned echoed[WORKERS]; /* the serial number of the latest probe that was answered twice */
  uint64_t events[NO_EVENT];
  int64_t slowest[DURATION_KINDS];
} shared_board;

extern shared_board *board;

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_SEQ_CST)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_SEQ_CST)
#define ADD(place, amount) __atomic_add_fetch(&(place), amount, __ATOMIC_SEQ_CST)

void open_board(void);
void count(event what);
void note_duration(duration_kind kind, int64_t milliseconds);
/* Appends lines of "sum" or "max", a number and a label, separated by tabs. */
void append_figures(const char *path);
