#include "workload.h"

#include "calls.h"
#include "relay.h"
#include "web.h"

/* The library looks for stray bytes before it uses a connection that has been idle for 20 ms. */
enum { IDLE_MS = 25, LONGEST_LOAN = 24, CHILD_SECONDS = 120 };

#define ANY_OF(self, array) (&(array)[below(&(self)->dice, COUNT(array))])

static batch random_batch(worker *self, cell *cells, size_t available) {
  size_t most = available < LARGEST_BATCH ? available : LARGEST_BATCH;
  size_t size = 1 + below(&self->dice, one_in(&self->dice, 3) ? most : 6);
  size_t first = below(&self->dice, available);
  batch chosen = {0};
  for (size_t i = 0; i < size; i++) batch_add(&chosen, &cells[(first + i) % available]);
  return chosen;
}

static batch some_cells(worker *self) {
  return random_batch(self, self->keys->cells, COUNT(self->keys->cells));
}

static void use_one_cell(worker *self) {
  static void (*const calls[])(worker *, cell *) = {
      call_get, call_get, call_get, call_get, call_gat,     call_touch,  call_exist,  call_set,
      call_set, call_set, call_add, call_add, call_replace, call_delete, call_delete, call_cas,
  };
  cell *target = ANY_OF(self, self->keys->cells);
  (*ANY_OF(self, calls))(self, target);
}

static void use_tally(worker *self) {
  tally *target = ANY_OF(self, self->keys->tallies);
  if (one_in(&self->dice, 4)) call_read_tally(self, target);
  else call_step(self, target);
}

static void read_many(worker *self) {
  batch chosen = some_cells(self);
  begin_mget(self, &chosen, one_in(&self->dice, 3));
  finish_mget(self, &chosen, one_in(&self->dice, 4) ? below(&self->dice, chosen.size) : SIZE_MAX);
}

static void write_many(worker *self) {
  batch chosen = some_cells(self);
  if (one_in(&self->dice, 3)) call_mdelete(self, &chosen);
  else call_mset(self, &chosen);
}

static void flush_buffers(worker *self) {
  memcached_return_t code;
  TIMED(self, code = memcached_flush_buffers(self->memc));
  interpret(self, code, QUESTION);
}

static void hang_up(worker *self) { TIMED(self, memcached_quit(self->memc)); }

static void live_as_child(worker *self) {
  alarm(CHILD_SECONDS);
  self->setting = text("%s, forked", self->setting);
  for (size_t reads = below(&self->dice, 4); reads; reads--) {
    batch chosen = random_batch(self, self->keys->constants, COUNT(self->keys->constants));
    call_get(self, chosen.cells[0]);
    begin_mget(self, &chosen, false);
    finish_mget(self, &chosen, SIZE_MAX);
  }
  TIMED(self, memcached_free(self->memc));
  _exit(EXIT_SUCCESS);
}

/* Both go on using the handle, which has open connections, and held writes or unread results. */
static void fork_and_share_handle(worker *self) {
  batch pending = some_cells(self);
  bool reading = one_in(&self->dice, 2);
  if (reading) begin_mget(self, &pending, false);
  pid_t child = fork_dependent();
  if (!child) live_as_child(self);
  count(FORK);
  if (reading) finish_mget(self, &pending, SIZE_MAX);
  for (int i = 0; i < 4; i++) use_one_cell(self);
  CHECK_EQ(wait_for_exit(child), EXIT_SUCCESS);
}

static memcached_return_t probe_get(memcached_st *memc, const char *group, const char *key) {
  memcached_return_t code;
  free(memcached_get_by_key(memc, STR(group), STR(key), &(size_t){0}, &(uint32_t){0}, &code));
  return code;
}

static memcached_return_t probe_touch(memcached_st *memc, const char *group, const char *key) {
  return memcached_touch_by_key(memc, STR(group), STR(key), 0);
}

static memcached_return_t probe_add(memcached_st *memc, const char *group, const char *key) {
  return memcached_add_by_key(memc, STR(group), STR(key), BYTES("probe"), 1, 0);
}

static bool await_echo(const worker *self, unsigned serial) {
  for (int64_t deadline = now_ms() + SLACK_MS; now_ms() < deadline; sleep_ms(1))
    if (LOAD(board->echoed[self->number]) == serial) return true;
  return false;
}

/* Has the proxy answer a probe twice, and then makes a call that the spare answer would fit and
 * mislead. A spare `END` or `STORED` can be recognised only if it arrives before the next request
 * leaves, so the proxy cannot pick the moment by itself. */
static void provoke_stale_reply(worker *self) {
  static const struct {
    memcached_return_t (*probe)(memcached_st *memc, const char *group, const char *key);
    void (*victim)(worker *, cell *);
  } traps[] = {{probe_get, call_get},
               {probe_get, call_mget},
               {probe_touch, call_touch},
               {probe_add, call_add}};
  static unsigned serials;
  size_t trap = below(&self->dice, COUNT(traps) - (self->mode == NOREPLY));
  cell *target = ANY_OF(self, self->keys->cells);
  if (board->failover) {
    /* The probe would reach other servers too, at moments that nobody here can know. */
    call_get(self, ANY_OF(self, self->keys->constants));
    return;
  }
  if (!LOAD(board->storm) || !target->pinned) return;

  memcached_return_t code;
  TIMED(self, code = ping(self->memc, target->key));
  if (conclude(self, code, QUESTION) == FAILED) return;
  bool idle = one_in(&self->dice, 3);
  unsigned serial = ADD(serials, 1);
  char key[64];
  sprintf(key, ECHO_KEY_FORMAT ".", idle ? 'i' : 'b', self->number, serial);
  TIMED(self, code = traps[trap].probe(self->memc, target->key, key));
  if (conclude(self, code, QUESTION) != FAILED && idle) {
    if (await_echo(self, serial)) sleep_ms(IDLE_MS);
    else hang_up(self);
  }
  traps[trap].victim(self, target);
}

static void do_something(worker *self) {
  static const struct {
    void (*action)(worker *);
    size_t share; /* of 1,000 */
  } mix[] = {
      {use_one_cell, 540}, {use_tally, 200},          {read_many, 160}, {write_many, 55},
      {flush_buffers, 10}, {provoke_stale_reply, 30}, {hang_up, 2},     {fork_and_share_handle, 3},
  };
  size_t drawn = below(&self->dice, 1000), i = 0;
  while (drawn >= mix[i].share) drawn -= mix[i++].share;
  mix[i].action(self);
}

static void borrow_handle(worker *self) {
  memcached_return_t code;
  self->pooled = memcached_pool_fetch(self->pool, &(struct timespec){.tv_sec = 120}, &code);
  CHECK_OK(code);
  set_timeouts(self->memc = begin_page(self->pooled));
  set_budget(self->memc);
  /* The pause after a failed connect lasts up to a second, which is most of a storm. */
  if (LOAD(board->storm) && one_in(&self->dice, 2))
    for (int i = 0; i < SERVERS; i++) memcached_instance_next_retry(instance_at(self->memc, i), 0);
}

/* Writes on two connections have no order, so an exact model needs these to land first. */
static void return_handle(worker *self) {
  for (int i = 0; i < SERVERS && self->has_unconfirmed_writes && !LOAD(board->storm); i++) {
    memcached_return_t code;
    TIMED(self, code = ping(self->memc, self->key_on_server[i]));
    CHECK_RC(code, NOTFOUND);
  }
  self->has_unconfirmed_writes = false;
  TIMED(self, end_page(self->memc));
  CHECK_OK(memcached_pool_release(self->pool, self->pooled));
}

void *work(void *argument) {
  worker *self = argument;
  while (self->operations < self->quota) {
    borrow_handle(self);
    for (size_t left = 1 + below(&self->dice, LONGEST_LOAN); left; left--) do_something(self);
    return_handle(self);
  }
  STORE(self->finished, true);
  return NULL;
}
