#include "model.h"

#include "closings.h"
#include "random.h"

enum { LONGEST_FILLER = 100000, FILLER_STARTS = 4096 };

/* Full of things that would pass for replies if a client lost its place. */
static char filler[LONGEST_FILLER + FILLER_STARTS];

__attribute__((constructor)) static void make_filler(void) {
  static const char *const lures[] = {"\r\nEND\r\n", "\r\nSTORED\r\n", "\r\nMN\r\n", "\x81\x0a"};
  dice dice = {0};
  for (size_t i = 0; i < sizeof filler; i++) filler[i] = 1 + below(&dice, 255);
  for (size_t at = 0; at + 16 < sizeof filler; at += 16 + below(&dice, 64)) {
    const char *lure = lures[below(&dice, COUNT(lures))];
    memcpy(filler + at, lure, strlen(lure));
  }
}

uint32_t cell_value(const cell *cell, unsigned version, bytes *value) {
  char label[64];
  append(value, label, sprintf(label, "%s %u %u;", cell->key, cell->phase, version));
  dice shape = branch_by_name((dice){0}, label);
  size_t longest = one_in(&shape, 40) ? LONGEST_FILLER : one_in(&shape, 8) ? 6000 : 200;
  size_t length = below(&shape, longest);
  append(value, filler + below(&shape, FILLER_STARTS), length);
  return roll(&shape);
}

states cell_identify(const cell *cell, const char *value, size_t length, uint32_t flags) {
  char label[64] = "";
  unsigned version;
  if (value) memcpy(label, value, length < sizeof label ? length : sizeof label - 1);
  label[strcspn(label, ";")] = '\0';
  if (sscanf(label, "%*s %*u %u", &version) != 1 || !version || version > cell->latest_version)
    FAIL("wrong value: %s gave \"%s\", which was never written", cell->key, label);
  bytes expected = {0};
  if (cell_value(cell, version, &expected) != flags || expected.length != length ||
      memcmp(value, expected.data, length))
    FAIL("wrong value: %s gave %zu bytes that begin \"%s\", with flags %u", cell->key, length,
         label, flags);
  free(expected.data);
  return VERSION(version);
}

static const char *describe(states set) {
  const char *words = "";
  for (unsigned version = 0; version <= LAST_VERSION; version++)
    if (set & VERSION(version))
      words = text("%s%s%s", words, *words ? " or " : "",
                   version ? text("version %u", version) : "nothing");
  return words;
}

static states candidates(const cell *cell) {
  return cell->settled | cell->floating | (LOAD(board->wiped[cell->server]) ? ABSENT : 0);
}

static states copy_candidates(const cell *cell) {
  return cell->copy | (LOAD(board->wiped[(cell->server + 1) % SERVERS]) ? ABSENT : 0);
}

static void narrow(cell *cell, states claimed, const char *fault) {
  states possible = candidates(cell);
  if (!(possible & claimed))
    FAIL("%s: %s holds %s, not %s", fault, cell->key, describe(possible),
         claimed == PRESENT ? "an item" : describe(claimed));
  cell->settled = possible & claimed;
}

/* What one copy shows says nothing of the others, so nothing is ruled out afterwards. */
static void check_some_copy(const cell *cell, states claimed, const char *fault) {
  struct cell any = *cell;
  if (!cell->constant || !cell->replicated || copy_candidates(cell) & ABSENT) any.settled |= ABSENT;
  narrow(&any, claimed, fault);
}

static void write_failing_over(cell *cell, states written, states condition, outcome outcome) {
  if (outcome == DONE) check_some_copy(cell, condition, "false success");
  if (outcome == DECLINED) check_some_copy(cell, ~condition, "false refusal, or applied twice");
  /* Even a write that succeeded on one copy may be on its way to another. */
  if (closed_a_connection) cell->floating |= written;
  if (outcome == DONE || (outcome == SENT && (condition == ANY_STATE || written == ABSENT)))
    cell->settled = written;
  else if (outcome != DECLINED) cell->settled |= written;
}

void cell_observe(cell *cell, states seen, bool from_primary) {
  count(seen == ABSENT ? CHECKED_MISS : CHECKED_VALUE);
  if (board->failing_over) {
    check_some_copy(cell, seen, seen == ABSENT ? "false miss" : "old or wrong value");
    return;
  }
  if (cell->replicated && !from_primary && LOAD(board->storm) && seen & copy_candidates(cell))
    return;
  narrow(cell, seen, seen == ABSENT ? "false miss" : "wrong value");
}

void cell_write(cell *cell, states written, states condition, outcome outcome) {
  if (board->failing_over) {
    write_failing_over(cell, written, condition, outcome);
  } else if (outcome == DONE) {
    narrow(cell, condition, "false success");
    cell->settled = written;
  } else if (outcome == DECLINED) {
    if (condition == ANY_STATE)
      FAIL("another request's answer: a set of %s was declined", cell->key);
    narrow(cell, ~condition, "false refusal, or applied twice");
  } else if (LOAD(board->storm)) {
    cell->floating |= written;
  } else if (cell->settled & condition) {
    cell->settled = written;
  }
}

void cell_write_copy(cell *cell, states written) {
  cell->copy = written | (LOAD(board->storm) ? cell->copy : 0);
}

void cell_audit_copy(const cell *cell, states seen) {
  if (!(seen & copy_candidates(cell)))
    FAIL("the replica of %s holds %s, not %s", cell->key, describe(seen), describe(cell->copy));
}

/* Far from every other counter's, and never changing its number of digits. */
static uint64_t first_number(const tally *tally) {
  return 2000000000000000000 + ((uint64_t) tally->id << (2 * TALLY_STEPS + 1));
}

const char *tally_first_value(const tally *tally) {
  return tally->kind == LIST ? text("%s;", tally->key) : text("%" PRIu64, first_number(tally));
}

static void tally_missing(const tally *tally, bool from_primary) {
  count(CHECKED_MISS);
  if (board->failing_over) return;
  if (!LOAD(board->wiped[tally->server]) &&
      (from_primary || !tally->replicated || !LOAD(board->wiped[(tally->server + 1) % SERVERS])))
    FAIL("false miss: %s is never deleted", tally->key);
}

void tally_step(tally *tally, unsigned step, outcome outcome) {
  if (outcome == DECLINED) {
    tally_missing(tally, true);
    if (board->failing_over && closed_a_connection) tally->attempted |= 1u << step;
    return;
  }
  tally->attempted |= 1u << step;
  if (outcome == DONE || !LOAD(board->storm) || (outcome == SENT && board->failover))
    tally->applied |= 1u << step;
}

static void observe_steps(tally *tally, uint32_t steps, bool from_primary) {
  count(CHECKED_VALUE);
  /* Only failover replicates steps. */
  if (!steps && tally->replicated && !from_primary && LOAD(board->storm) && !board->failover)
    return;
  if (steps & ~tally->attempted)
    FAIL("wrong value: %s has the steps %#x, which were never sent", tally->key,
         steps & ~tally->attempted);
  if (tally->applied & ~steps)
    FAIL("false success: %s lacks the steps %#x", tally->key, tally->applied & ~steps);
  if (!board->failing_over) tally->applied = steps;
}

void tally_observe_number(tally *tally, uint64_t number, bool from_primary) {
  uint64_t moved = number - first_number(tally);
  if (tally->kind == COUNT_DOWN) moved = -moved;
  if (moved >> 2 * TALLY_STEPS) FAIL("wrong value: %s gave %" PRIu64, tally->key, number);
  uint32_t steps = 0;
  for (unsigned step = 0; step < TALLY_STEPS; step++, moved /= 4) {
    if (moved % 4 > 1) FAIL("applied twice: step %u of %s", step, tally->key);
    steps |= moved % 4 << step;
  }
  observe_steps(tally, steps, from_primary);
}

static uint32_t listed_steps(const tally *tally, const char *list, size_t length) {
  uint32_t steps = 0;
  int names = 0;
  for (const char *entry = list; entry < list + length; entry++) {
    char *end;
    unsigned long step = strtoul(entry, &end, 10);
    if (!strncmp(entry, STR(tally->key))) {
      names++;
      entry += strlen(tally->key);
    } else if (end > entry && step < TALLY_STEPS) {
      if (steps & 1u << step) FAIL("applied twice: step %lu of %s", step, tally->key);
      steps |= 1u << step;
      entry = end;
    }
    if (*entry != ';') FAIL("wrong value: %s gave \"%.60s\"", tally->key, list);
  }
  if (names != 1) FAIL("wrong value: %s gave \"%.60s\"", tally->key, list);
  return steps;
}

void tally_observe(tally *tally, const char *value, size_t length, bool from_primary) {
  if (!value) {
    tally_missing(tally, from_primary);
  } else if (tally->kind == LIST) {
    observe_steps(tally, listed_steps(tally, value, length), from_primary);
  } else {
    if (strspn(value, "0123456789") != length)
      FAIL("wrong value: %s gave \"%.60s\"", tally->key, value);
    tally_observe_number(tally, strtoull(value, NULL, 10), from_primary);
  }
}
