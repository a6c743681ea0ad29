#include "calls.h"

/* Whether a read was answered. It must give a value exactly if it reports a hit. */
static bool concludes_read(worker *self, memcached_return_t code, const char *value) {
  outcome result = conclude(self, code, QUESTION);
  CHECK((result == DONE) == (value != NULL));
  return result != FAILED;
}

static void read_cell(worker *self, cell *cell, bool touching) {
  char *value = NULL;
  size_t length;
  uint32_t flags;
  memcached_return_t code;
#if HAS_NEW_CALLS
  if (touching)
    TIMED(self,
          value = memcached_gat(self->memc, STR(cell->key), LIFETIME, &length, &flags, &code));
#endif
  if (!touching || !HAS_NEW_CALLS)
    TIMED(self, value = memcached_get(self->memc, STR(cell->key), &length, &flags, &code));
  if (concludes_read(self, code, value))
    cell_observe(cell, value ? cell_identify(cell, value, length, flags) : ABSENT, false);
  free(value);
}

void call_get(worker *self, cell *cell) { read_cell(self, cell, false); }
void call_gat(worker *self, cell *cell) { read_cell(self, cell, true); }

static void observe_presence(worker *self, cell *cell, memcached_return_t code, bool from_primary) {
  outcome result = conclude(self, code, QUESTION);
  if (result != FAILED) cell_observe(cell, result == DONE ? PRESENT : ABSENT, from_primary);
}

void call_touch(worker *self, cell *cell) {
  memcached_return_t code;
  TIMED(self, code = memcached_touch(self->memc, STR(cell->key), LIFETIME));
  observe_presence(self, cell, code, true);
}

void call_exist(worker *self, cell *cell) {
  memcached_return_t code;
  TIMED(self, code = memcached_exist(self->memc, STR(cell->key)));
  observe_presence(self, cell, code, false);
}

typedef struct {
  bytes value;
  uint32_t flags;
  states state;
} draft;

static bool has_versions_left(const cell *cell) { return cell->latest_version < LAST_VERSION; }

static draft next_version(cell *cell) {
  draft next = {.state = VERSION(++cell->latest_version)};
  next.flags = cell_value(cell, cell->latest_version, &next.value);
  return next;
}

#define ITEM(cell, draft) STR(cell->key), draft.value.data, draft.value.length, 0, draft.flags

void note_copy(worker *self, cell *cell, states written) {
  if (!cell->replicated) return;
  cell_write_copy(cell, written);
  self->has_unconfirmed_writes = true;
}

static void store(worker *self, cell *cell, states condition) {
  if (!has_versions_left(cell)) return;
  draft next = next_version(cell);
  memcached_return_t code;
  if (condition == ABSENT) TIMED(self, code = memcached_add(self->memc, ITEM(cell, next)));
  else if (condition == PRESENT)
    TIMED(self, code = memcached_replace(self->memc, ITEM(cell, next)));
  else TIMED(self, code = memcached_set(self->memc, ITEM(cell, next)));
  cell_write(cell, next.state, condition, conclude(self, code, STORAGE));
  if (condition == ANY_STATE) note_copy(self, cell, next.state);
  free(next.value.data);
}

void call_set(worker *self, cell *cell) { store(self, cell, ANY_STATE); }
void call_add(worker *self, cell *cell) { store(self, cell, ABSENT); }
void call_replace(worker *self, cell *cell) { store(self, cell, PRESENT); }

/* A delete that is repeated on a new connection finds the key gone by its own doing. */
void note_delete(worker *self, cell *cell, outcome result) {
  if (result == DECLINED && LOAD(board->storm)) cell_write(cell, ABSENT, ANY_STATE, DONE);
  else cell_write(cell, ABSENT, PRESENT, result);
  note_copy(self, cell, ABSENT);
}

void call_delete(worker *self, cell *cell) {
  if (cell->pinned) return;
  memcached_return_t code;
  TIMED(self, code = memcached_delete(self->memc, STR(cell->key), 0));
  note_delete(self, cell, conclude(self, code, CHANGE));
}

static batch mget_alone(worker *self, cell *cell) {
  batch read = {0};
  batch_add(&read, cell);
  begin_mget(self, &read, false);
  finish_mget(self, &read, SIZE_MAX);
  return read;
}

void call_mget(worker *self, cell *cell) { mget_alone(self, cell); }

void call_cas(worker *self, cell *cell) {
  batch read = mget_alone(self, cell);
  if (!read.fetched[0] || !has_versions_left(cell)) return;

  bool mismatched = one_in(&self->dice, 4);
  uint64_t token = read.latest_cas + (mismatched ? (uint64_t) 1 << 40 : 0);
  draft next = next_version(cell);
  memcached_return_t code;
  TIMED(self, code = memcached_cas(self->memc, ITEM(cell, next), token));
  outcome result = conclude(self, code, STORAGE);
  bool token_may_be_outdated = cell->floating || LOAD(board->wiped[cell->server]) ||
                               (cell->replicated && LOAD(board->storm));
  if (mismatched) {
    if (result == DONE) FAIL("false success: %s was swapped with a wrong token", cell->key);
  } else if (code != MEMCACHED_DATA_EXISTS || !token_may_be_outdated || board->failing_over) {
    cell_write(cell, next.state, PRESENT, result);
  }
  free(next.value.data);
}

void call_step(worker *self, tally *tally) {
  if (tally->steps == TALLY_STEPS) return;
  unsigned step = tally->steps++;
  uint64_t amount = (uint64_t) 1 << 2 * step, number = 0;
  char entry[16];
  sprintf(entry, LIST_ENTRY, step);
  memcached_st *memc = self->memc;
  memcached_return_t code;
  if (tally->kind == COUNT_UP)
    TIMED(self, code = memcached_increment_by_key(memc, STR(tally->key), STR(tally->key), amount,
                                                  &number));
  else if (tally->kind == COUNT_DOWN)
    TIMED(self, code = memcached_decrement_by_key(memc, STR(tally->key), STR(tally->key), amount,
                                                  &number));
  else if (one_in(&self->dice, 2))
    TIMED(self, code = memcached_append(memc, STR(tally->key), STR(entry), 0, 0));
  else TIMED(self, code = memcached_prepend(memc, STR(tally->key), STR(entry), 0, 0));
  outcome result = conclude(self, code, tally->kind == LIST ? STORAGE : CHANGE);
  tally_step(tally, step, result);
  if (result == DONE && tally->kind != LIST) tally_observe_number(tally, number, true);
}

void call_read_tally(worker *self, tally *tally) {
  char *value;
  size_t length;
  memcached_return_t code;
  TIMED(self, value = memcached_get(self->memc, STR(tally->key), &length, &(uint32_t){0}, &code));
  if (concludes_read(self, code, value)) tally_observe(tally, value, length, false);
  free(value);
}

void batch_add(batch *batch, cell *cell) {
  batch->cells[batch->size] = cell;
  batch->keys[batch->size] = cell->key;
  batch->key_lengths[batch->size++] = strlen(cell->key);
}

#define KEYS(batch) (batch)->keys, (batch)->key_lengths

void begin_mget(worker *self, batch *batch, bool touching) {
#if HAS_NEW_CALLS
  if (touching)
    TIMED(self, batch->begun = memcached_mgat(self->memc, KEYS(batch), batch->size, LIFETIME));
#endif
  if (!touching || !HAS_NEW_CALLS)
    TIMED(self, batch->begun = memcached_mget(self->memc, KEYS(batch), batch->size));
  /* While some server can be reached, only the error record tells of those that cannot. */
  batch->unreachable = memcached_last_error(self->memc);
}

static void take_result(batch *batch, memcached_result_st *result) {
  const char *key = memcached_result_key_value(result);
  size_t length = memcached_result_key_length(result), i = 0;
  while (i < batch->size &&
         (batch->key_lengths[i] != length || memcmp(batch->keys[i], key, length)))
    i++;
  if (i == batch->size || batch->fetched[i])
    FAIL("wrong value: a result for %.*s, which is not awaited", (int) length, key);
  batch->fetched[i] = true;
  batch->latest_cas = memcached_result_cas(result);
  states seen = cell_identify(batch->cells[i], memcached_result_value(result),
                              memcached_result_length(result), memcached_result_flags(result));
  cell_observe(batch->cells[i], seen, false);
}

void finish_mget(worker *self, batch *batch, size_t most) {
  memcached_return_t code = batch->begun;
  memcached_result_st storage, *result = memcached_result_create(self->memc, &storage);
  for (; code == MEMCACHED_SUCCESS && most; most--) {
    TIMED(self, result = memcached_fetch_result(self->memc, &storage, &code));
    CHECK((code == MEMCACHED_SUCCESS) == (result != NULL));
    if (result) take_result(batch, result);
  }
  memcached_result_free(&storage);
  if (code == MEMCACHED_SUCCESS) count(ABANDON);
  if (code == MEMCACHED_END) code = MEMCACHED_NOTFOUND;
  if (batch->unreachable != MEMCACHED_SUCCESS) code = batch->unreachable;
  if (conclude(self, code, QUESTION) != DECLINED) return;
  for (size_t i = 0; i < batch->size; i++)
    if (!batch->fetched[i]) cell_observe(batch->cells[i], ABSENT, false);
}

#if HAS_NEW_CALLS

static void conclude_batch(worker *self, memcached_return_t code, bool any_failed) {
  if ((conclude(self, code, QUESTION) == DONE) == any_failed)
    FAIL("the batch gave %s, which its keys' results belie", memcached_strerror(NULL, code));
}

void call_mset(worker *self, const batch *wanted) {
  batch sent = {0};
  draft drafts[LARGEST_BATCH];
  const char *values[LARGEST_BATCH];
  size_t lengths[LARGEST_BATCH];
  uint32_t flags[LARGEST_BATCH];
  for (size_t i = 0; i < wanted->size; i++) {
    if (!has_versions_left(wanted->cells[i])) continue;
    draft next = drafts[sent.size] = next_version(wanted->cells[i]);
    values[sent.size] = next.value.data;
    lengths[sent.size] = next.value.length;
    flags[sent.size] = next.flags;
    batch_add(&sent, wanted->cells[i]);
  }
  if (!sent.size) return;

  memcached_return_t code, results[LARGEST_BATCH];
  TIMED(self, code = memcached_mset(self->memc, KEYS(&sent), values, lengths, sent.size, 0, flags,
                                    results));
  bool any_failed = false;
  for (size_t i = 0; i < sent.size; i++) {
    outcome result = interpret(self, results[i], QUESTION);
    any_failed |= result == FAILED;
    cell_write(sent.cells[i], drafts[i].state, ANY_STATE, result);
    note_copy(self, sent.cells[i], drafts[i].state);
    free(drafts[i].value.data);
  }
  conclude_batch(self, code, any_failed);
}

void call_mdelete(worker *self, const batch *wanted) {
  batch sent = {0};
  for (size_t i = 0; i < wanted->size; i++)
    if (!wanted->cells[i]->pinned) batch_add(&sent, wanted->cells[i]);
  if (!sent.size) return;

  memcached_return_t code, results[LARGEST_BATCH];
  TIMED(self, code = memcached_mdelete(self->memc, KEYS(&sent), sent.size, results));
  bool any_failed = false;
  for (size_t i = 0; i < sent.size; i++) {
    outcome result = interpret(self, results[i], QUESTION);
    any_failed |= result == FAILED;
    note_delete(self, sent.cells[i], result);
  }
  conclude_batch(self, code, any_failed);
}

#else

void call_mset(worker *self, const batch *batch) {
  for (size_t i = 0; i < batch->size; i++) call_set(self, batch->cells[i]);
}

void call_mdelete(worker *self, const batch *batch) {
  for (size_t i = 0; i < batch->size; i++) call_delete(self, batch->cells[i]);
}

#endif
