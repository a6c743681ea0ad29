#include "event_loop.h"

#include "calls.h"

#include <poll.h>

#if HAS_NEW_CALLS

enum { WIDEST_FLIGHT = LARGEST_BATCH, LONGEST_LIFE = 40, CHILD_SECONDS = 120 };

typedef enum { READ, TOUCH, WRITE, MISMATCHED_SWAP, ERASE, STEP, READ_TALLY } purpose;

typedef struct {
  purpose purpose;
  cell *cell;
  states written, condition;
  tally *tally;
  unsigned step;

  bool completed;
  memcached_return_t code;
  bytes value, message;
  uint32_t flags;
} request;

/* The requests that are out together. A tag is an index. */
typedef struct {
  worker *owner;
  memcached_async_st *async;
  request requests[WIDEST_FLIGHT];
  size_t submitted, completed;
} flight;

#define ANY_OF(f, array) (&(array)[below(&(f)->owner->dice, COUNT(array))])

static uint64_t enlist(flight *f, request added) {
  f->requests[f->submitted] = added;
  return f->submitted++;
}

static void submit_read(flight *f, cell *cell) {
  uint64_t tag = enlist(f, (request){READ, .cell = cell});
  CHECK_OK(one_in(&f->owner->dice, 6) ? memcached_async_gat(f->async, tag, STR(cell->key), LIFETIME)
                                      : memcached_async_get(f->async, tag, STR(cell->key)));
}

static void submit_touch(flight *f, cell *cell) {
  uint64_t tag = enlist(f, (request){TOUCH, .cell = cell});
  CHECK_OK(memcached_async_touch(f->async, tag, STR(cell->key), LIFETIME));
}

static void submit_write(flight *f, cell *cell) {
  static const states conditions[] = {ANY_STATE, ANY_STATE, ABSENT, PRESENT};
  if (cell->latest_version == LAST_VERSION) return;
  bytes value = {0};
  uint32_t flags = cell_value(cell, ++cell->latest_version, &value);
  states condition = *ANY_OF(f, conditions);
  bool swaps = one_in(&f->owner->dice, 12);
  uint64_t tag = enlist(f, (request){swaps ? MISMATCHED_SWAP : WRITE, cell,
                                     VERSION(cell->latest_version), .condition = condition});
#define ITEM f->async, tag, STR(cell->key), value.data, value.length, 0, flags
  CHECK_OK(swaps                  ? memcached_async_cas(ITEM, (uint64_t) 1 << 40)
           : condition == ABSENT  ? memcached_async_add(ITEM)
           : condition == PRESENT ? memcached_async_replace(ITEM)
                                  : memcached_async_set(ITEM));
  free(value.data);
}

static void submit_erase(flight *f, cell *cell) {
  if (cell->pinned) return;
  CHECK_OK(memcached_async_delete(f->async, enlist(f, (request){ERASE, .cell = cell}), STR(cell->key)));
}

static void submit_for_tally(flight *f, tally *tally) {
  if (tally->steps == TALLY_STEPS || one_in(&f->owner->dice, 4)) {
    uint64_t tag = enlist(f, (request){READ_TALLY, .tally = tally});
    CHECK_OK(memcached_async_get(f->async, tag, STR(tally->key)));
    return;
  }
  unsigned step = tally->steps++;
  uint64_t tag = enlist(f, (request){STEP, .tally = tally, .step = step});
  uint64_t amount = (uint64_t) 1 << 2 * step;
  char entry[16];
  sprintf(entry, LIST_ENTRY, step);
#define TALLY f->async, tag, STR(tally->key)
  CHECK_OK(tally->kind == COUNT_UP      ? memcached_async_increment(TALLY, amount)
           : tally->kind == COUNT_DOWN  ? memcached_async_decrement(TALLY, amount)
           : one_in(&f->owner->dice, 2) ? memcached_async_append(TALLY, STR(entry), 0, 0)
                                        : memcached_async_prepend(TALLY, STR(entry), 0, 0));
}

static bool collect(flight *f) {
  uint64_t tag;
  memcached_return_t code;
  memcached_result_st result;
  memcached_result_create(f->owner->memc, &result);
  bool found = memcached_async_next(f->async, &tag, &code, &result);
  if (found) {
    if (tag >= f->submitted || f->requests[tag].completed)
      FAIL("completed twice, or never submitted: tag %" PRIu64, tag);
    request *done = &f->requests[tag];
    CHECK_BYTES(memcached_result_key_value(&result), memcached_result_key_length(&result),
                STR(done->cell ? done->cell->key : done->tally->key));
    done->completed = true;
    done->code = code;
    done->flags = memcached_result_flags(&result);
    append(&done->value, memcached_result_value(&result), memcached_result_length(&result));
    append(&done->message, STR(memcached_async_error_message(f->async)));
    f->completed++;
  }
  memcached_result_free(&result);
  return found;
}

/* With no timer of its own, so that a timeout which does not wake it shows as a stuck call. */
static void await_completion(flight *f) {
  struct pollfd watched = {.fd = memcached_async_fd(f->async), .events = POLLIN};
  while (poll(&watched, 1, -1) < 1 || !collect(f)) continue;
}

static void judge(worker *self, const request *done) {
  static const request_kind kinds[] = {[READ] = QUESTION, [TOUCH] = QUESTION,
                                       [WRITE] = STORAGE, [MISMATCHED_SWAP] = STORAGE,
                                       [ERASE] = CHANGE,  [STEP] = CHANGE,
                                       [READ_TALLY] = QUESTION};
  cell *cell = done->cell;
  tally *tally = done->tally;
  bool appends = done->purpose == STEP && tally->kind == LIST;
  check_context("%s, thread %u, a completion with \"%s\"", self->setting, self->number,
                done->message.data);
  outcome result = conclude(self, done->code, appends ? STORAGE : kinds[done->purpose]);
  const char *value = result == DONE ? done->value.data : NULL;
  CHECK(value || !done->value.length);
  switch (done->purpose) {
  case READ:
    if (result == FAILED) break;
    cell_observe(cell, value ? cell_identify(cell, value, done->value.length, done->flags) : ABSENT,
                 false);
    break;
  case TOUCH:
    if (result != FAILED) cell_observe(cell, value ? PRESENT : ABSENT, true);
    break;
  case WRITE:
    cell_write(cell, done->written, done->condition, result);
    if (done->condition == ANY_STATE) note_copy(self, cell, done->written);
    break;
  case MISMATCHED_SWAP:
    if (result == DONE) FAIL("false success: %s was swapped with a wrong token", cell->key);
    break;
  case ERASE: note_delete(self, cell, result); break;
  case STEP:
    tally_step(tally, done->step, result);
    if (value && !appends) tally_observe(tally, value, done->value.length, true);
    break;
  case READ_TALLY:
    if (result != FAILED) tally_observe(tally, value, done->value.length, false);
  }
}

static void forget_requests(flight *f) {
  for (request *each = f->requests; each < f->requests + f->submitted; each++) {
    free(each->value.data);
    free(each->message.data);
  }
  f->submitted = f->completed = 0;
}

static void await_all(flight *f) {
  while (f->completed < f->submitted) TIMED(f->owner, await_completion(f));
}

/* The model sees the requests in the order of submission, which is the order that a key must. */
static void land(flight *f) {
  await_all(f);
  for (size_t i = 0; i < f->submitted; i++) judge(f->owner, &f->requests[i]);
  forget_requests(f);
}

static void submit_several(flight *f, bool collecting) {
  static void (*const submitters[])(flight *, cell *) = {
      submit_read,  submit_read,  submit_read,  submit_read, submit_read,
      submit_touch, submit_write, submit_write, submit_write, submit_erase,
  };
  dice *dice = &f->owner->dice;
  cell *target = ANY_OF(f, f->owner->keys->cells);
  for (size_t left = 1 + below(dice, one_in(dice, 4) ? WIDEST_FLIGHT : 4); left; left--) {
    if (!one_in(dice, 3)) target = ANY_OF(f, f->owner->keys->cells);
    if (one_in(dice, 5)) submit_for_tally(f, ANY_OF(f, f->owner->keys->tallies));
    else (*ANY_OF(f, submitters))(f, target);
    if (collecting && one_in(dice, 6)) TIMED(f->owner, collect(f));
  }
}

static void live_as_child(flight *f) {
  alarm(CHILD_SECONDS);
  f->owner->setting = text("%s, forked", f->owner->setting);
  await_all(f);
  for (size_t i = 0; i < f->submitted; i++) CHECK_RC(f->requests[i].code, CONNECTION_FAILURE);
  forget_requests(f);
  for (int i = 0; i < 4; i++) submit_read(f, ANY_OF(f, f->owner->keys->constants));
  land(f);
  TIMED(f->owner, memcached_async_free(f->async));
  _exit(EXIT_SUCCESS);
}

/* A step that the child sent too would show as applied twice. */
static void fork_with_requests_queued(flight *f) {
  submit_several(f, false);
  pid_t child = fork_dependent();
  if (!child) live_as_child(f);
  count(FORK);
  land(f);
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}

/* The next object has other connections, so an exact model needs the copies to land first. */
static void await_copies(flight *f) {
  worker *self = f->owner;
  for (int i = 0; i < SERVERS && self->has_unconfirmed_writes && !LOAD(board->storm); i++) {
    cell absent = {.key = "no-such-key"};
    CHECK_OK(memcached_async_set_group_key(f->async, STR(self->key_on_server[i])));
    submit_touch(f, &absent);
    await_all(f);
    CHECK_RC(f->requests[0].code, NOTFOUND);
    forget_requests(f);
  }
  CHECK_OK(memcached_async_set_group_key(f->async, NULL, 0));
  self->has_unconfirmed_writes = false;
}

static void free_with_reads_in_flight(flight *f) {
  for (size_t left = below(&f->owner->dice, 6); left; left--)
    submit_read(f, ANY_OF(f, f->owner->keys->cells));
  TIMED(f->owner, collect(f));
  TIMED(f->owner, memcached_async_free(f->async));
  forget_requests(f);
}

static memcached_async_st *open_object(worker *self) {
  memcached_return_t code;
  memcached_st *memc = memcached_pool_fetch(self->pool, &(struct timespec){.tv_sec = 120}, &code);
  CHECK_OK(code);
  set_timeouts(memc);
  memcached_async_st *async = memcached_async_create(memc);
  CHECK(async);
  CHECK_OK(memcached_pool_release(self->pool, memc));
  return async;
}

void *work_in_event_loop(void *argument) {
  worker *self = argument;
  CHECK((self->memc = memcached_create(NULL))); /* only for results */
  while (self->operations < self->quota) {
    flight f = {self, .async = open_object(self)};
    for (size_t left = 1 + below(&self->dice, LONGEST_LIFE); left; left--) {
      if (one_in(&self->dice, 100)) fork_with_requests_queued(&f);
      submit_several(&f, true);
      land(&f);
    }
    await_copies(&f);
    free_with_reads_in_flight(&f);
  }
  memcached_free(self->memc);
  STORE(self->finished, true);
  return NULL;
}

#endif
