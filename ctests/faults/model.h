/* What each key may hold, given all that its one owner has asked and been told. Any answer outside
 * that ends the case.
 *
 * In a calm the model is exact. In a storm, a write that failed or was never confirmed may land at
 * any later time, or not at all. Under failover, a storm may also remove any key that is written,
 * and hide any that has no replica; but what a write has replaced never shows again. */
#pragma once

#include "board.h"
#include "bytes.h"

enum { LAST_VERSION = 63, TALLY_STEPS = 24, KEY_SIZE = 24 };

/* A set: bit 0 for no item, and a bit for each version. */
typedef uint64_t states;
#define ABSENT ((states) 1)
#define PRESENT (~ABSENT)
#define ANY_STATE (~(states) 0)
#define VERSION(number) ((states) 1 << (number))

typedef enum {
  DONE,
  DECLINED, /* a miss, or a write whose condition does not hold */
  SENT,     /* buffered or noreply */
  FAILED
} outcome;

/* A key that is overwritten. Its values name the key, the phase and their version. */
typedef struct cell {
  char key[KEY_SIZE];
  unsigned server, phase, latest_version;
  bool pinned; /* never deleted, so that a false miss cannot pass for a late delete */
  bool replicated;
  bool constant;
  states settled;  /* as of the latest answer */
  states floating; /* writes that may yet land */
  states copy;     /* on the replica */
} cell;

/* Appends the value, which holds no NUL, and returns its flags. */
uint32_t cell_value(const cell *cell, unsigned version, bytes *value);
/* Which version this is, byte for byte. */
states cell_identify(const cell *cell, const char *value, size_t length, uint32_t flags);
/* A read showed one of `seen`. It may have come from the replica, unless `from_primary`. */
void cell_observe(cell *cell, states seen, bool from_primary);
/* A write that takes effect only on one of the states in `condition`. */
void cell_write(cell *cell, states written, states condition, outcome outcome);
void cell_write_copy(cell *cell, states written);
void cell_audit_copy(const cell *cell, states seen);

/* A key whose value shows how often each step was applied: a list of the steps' numbers, or a
 * counter that step n moves by 4 to the power of n. */
typedef enum { LIST, COUNT_UP, COUNT_DOWN, TALLY_KINDS } tally_kind;

typedef struct {
  char key[KEY_SIZE];
  unsigned server, id, steps;
  tally_kind kind;
  bool replicated;
  uint32_t applied, attempted; /* a bit for each step */
} tally;

#define LIST_ENTRY "%u;"
const char *tally_first_value(const tally *tally);
void tally_step(tally *tally, unsigned step, outcome outcome);
void tally_observe_number(tally *tally, uint64_t number, bool from_primary);
/* `value` is NULL for a miss, and otherwise has a NUL after it. */
void tally_observe(tally *tally, const char *value, size_t length, bool from_primary);

/* The keys of one worker. */
typedef struct {
  cell cells[32];
  cell constants[8]; /* never written, so that a forked child can check them too */
  tally tallies[9];
} keyring;
