/* The event-loop API on libuv: one poll handle, no timer, and a callback for each request. */
#include "example.h"

#include <uv.h>

typedef struct {
  memcached_async_st *async;
  memcached_result_st result;
  uv_poll_t watcher;
  size_t outstanding;
} cache;

typedef void callback(cache *, memcached_return_t code);

/* A tag has room for a pointer. A server would point it at the state of a client's request. */
static uint64_t tag_of(callback *then) { return (uintptr_t) then; }

/* A submission that succeeds completes exactly once, and one that fails never does. */
static void expect(cache *c, memcached_return_t submitted) {
  check(NULL, submitted);
  c->outstanding++;
}

static void print(cache *c, memcached_return_t code) {
  printf("%s: %s\n", memcached_result_key_value(&c->result),
         code == MEMCACHED_SUCCESS ? memcached_result_value(&c->result) : "a miss");
}

/* The three leave together, and the two gets merge. */
static void on_stored(cache *c, memcached_return_t code) {
  check(NULL, code);
  expect(c, memcached_async_increment(c->async, tag_of(print), STR("visits"), 1));
  expect(c, memcached_async_get(c->async, tag_of(print), STR("visits")));
  expect(c, memcached_async_get(c->async, tag_of(print), STR("basket")));
}

static void on_readable(uv_poll_t *watcher, int status, int events) {
  (void) events;
  if (status < 0) fprintf(stderr, "%s\n", uv_strerror(status)), exit(1);
  cache *c = watcher->data;
  uint64_t tag;
  memcached_return_t code;
  while (memcached_async_next(c->async, &tag, &code, &c->result)) {
    if (memcached_fatal(code)) fprintf(stderr, "%s\n", memcached_async_error_message(c->async)), exit(1);
    c->outstanding--;
    ((callback *) (uintptr_t) tag)(c, code);
  }
  if (!c->outstanding) uv_close((uv_handle_t *) watcher, NULL);
}

int main(int argc, char **argv) {
  memcached_st *memc = open_handle(argc, argv, 0, "");
  cache c = {.async = memcached_async_create(memc)};
  uv_loop_t *loop = uv_default_loop();
  if (!c.async || uv_poll_init(loop, &c.watcher, memcached_async_fd(c.async))) return 1;
  memcached_result_create(memc, &c.result);
  c.watcher.data = &c;
  uv_poll_start(&c.watcher, UV_READABLE, on_readable);

  expect(&c, memcached_async_set(c.async, tag_of(on_stored), STR("visits"), STR("41"), 600, 0));
  puts("queued");
  uv_run(loop, UV_RUN_DEFAULT);

  /* The descriptor closes with the object, so the loop must have let go of it. */
  memcached_async_free(c.async);
  memcached_result_free(&c.result);
  memcached_free(memc);
  return uv_loop_close(loop) != 0;
}

// queued
// visits: 42
// visits: 42
// basket: a miss
