/* The same random requests go through the event loop to one set of servers, many at a time, and
 * through the blocking calls to another, one by one. Outcomes and contents must agree.
 *
 * ASYNC_SEED picks the sequence, and ASYNC_ROUNDS its length. */
#include "../faults/random.h"
#include "installed_server.h"
#include "requests.h"

enum { SERVERS = 2, KEYS = 12, UNGROUPED_KEYS = 9 };
enum { WIDEST_ROUND = 32, DEFAULT_ROUNDS = 40, ROUNDS_PER_AUDIT = 10 };
enum { QUEUED, BLOCKING, SIDES };

/* Far apart, so that no outcome depends on the clock. */
enum { SHORT_LIFE = 1000, REFRESH_TIME = 3000, LONG_LIFE = 5000, CLOCK_SLACK = 500 };

typedef struct {
  test_server *servers[SERVERS];
  /* The second speaks text, whose reads win no lease and so change no CAS number. */
  memcached_st *memc, *onlooker;
  request requests[WIDEST_ROUND];
} side;

typedef struct {
  dice dice;
  const char *prefix;
  side sides[SIDES];
  memcached_async_st *async;
  size_t successes[KIND_COUNT];
} trial;

#define ANY_OF(dice, ...)                                                                          \
  ((const int64_t[]){__VA_ARGS__})[below(dice, COUNT(((const int64_t[]){__VA_ARGS__})))]

static uint64_t setting(const char *name, uint64_t otherwise) {
  return getenv(name) ? strtoull(getenv(name), NULL, 10) : otherwise;
}

static const char *key_name(size_t number) { return text("key-%zu", number); }

static const char *odd_key(dice *dice) {
  const char *keys[] = {"", "two words", "line\r\nend", repeated('k', 240), repeated('k', 251)};
  return keys[below(dice, COUNT(keys))];
}

static void choose_value(dice *dice, request *r) {
  if (one_in(dice, 2)) {
    r->length = strlen(r->value = text("%zu", below(dice, 1000)));
    return;
  }
  bool too_large = one_in(dice, 100);
  r->length = too_large ? 1 << 20 : one_in(dice, 20) ? below(dice, 70000) : below(dice, 40);
  char *value = repeated('a' + below(dice, 26), r->length);
  for (size_t i = 0; i < 4 && r->length; i++) value[below(dice, r->length)] = "\r\n \0"[i];
  r->value = value;
}

static request random_request(dice *dice) {
  size_t kinds = installed_server_has_meta() ? KIND_COUNT : GET_OR_LEASE;
  request r = {.kind = one_in(dice, 3) ? GET : one_in(dice, 8) ? SET : below(dice, kinds)};
  /* A key keeps its group, since only requests that are placed alike have an order. */
  size_t number = below(dice, r.kind < GET_OR_LEASE ? KEYS : UNGROUPED_KEYS);
  bool odd = one_in(dice, 20);
  r.key = odd ? odd_key(dice) : key_name(number);
  if (!odd && number >= UNGROUPED_KEYS) r.group = text("group-%zu", number);
  r.key_length = strlen(r.key);
  if (r.kind >= SET && r.kind <= CAS) choose_value(dice, &r);
  r.expiration = one_in(dice, 20) ? -1 : ANY_OF(dice, 0, SHORT_LIFE, LONG_LIFE);
  r.refresh_time = ANY_OF(dice, 0, REFRESH_TIME);
  r.flags = roll(dice);
  r.offset = ANY_OF(dice, 0, 1, 77, UINT32_MAX);
  r.initial = ANY_OF(dice, 0, 5, -2);
  return r;
}

/* The two sets of servers need not hand out the same numbers. */
static uint64_t current_cas(memcached_st *memc, const request *r) {
  uint64_t cas = UINT32_MAX;
  if (memcached_mget_by_key(memc, r->group, r->group ? strlen(r->group) : 0, &r->key,
                            &r->key_length, 1))
    return cas;
  for (memcached_result_st *result = NULL; (result = memcached_fetch_result(memc, result, NULL));)
    cas = memcached_result_cas(result);
  return cas;
}

/* memcached pads a number that gets shorter, unless a reply that it has not sent holds the item. */
static bool counts_what_is_being_read(const request *r, const request *earlier, size_t count) {
  while (r->kind >= INCREMENT && r->kind <= DECREMENT_WITH_INITIAL && count--) {
    request_kind kind = earlier[count].kind;
    bool reads = kind == GET || kind == GAT || kind == GET_OR_LEASE;
    if (reads && !strcmp(earlier[count].key, r->key)) return true;
  }
  return false;
}

static void run_round(trial *t, const char *name) {
  size_t width = 1 + below(&t->dice, WIDEST_ROUND), collected = 0;
  for (size_t i = 0; i < width; i++) {
    request r;
    do r = random_request(&t->dice);
    while (counts_what_is_being_read(&r, t->sides[QUEUED].requests, i));
    for (side *each = t->sides; each < t->sides + SIDES; each++) {
      if (r.kind == CAS) r.cas = current_cas(each->onlooker, &r);
      each->requests[i] = r;
    }
  }

  /* Some requests are submitted while earlier ones are on their way. */
  completion arrived[WIDEST_ROUND], *by_tag[WIDEST_ROUND] = {0};
  for (size_t i = 0; i < width; i++) {
    CHECK_OK(submit(t->async, i, &t->sides[QUEUED].requests[i]));
    if (one_in(&t->dice, 8)) collected += try_collect(t->async, &arrived[collected]);
  }
  while (collected < width) arrived[collected++] = await_one(t->async);
  CHECK_IDLE(t->async);
  for (completion *done = arrived; done < arrived + width; done++) {
    CHECK(done->tag < width && !by_tag[done->tag]);
    by_tag[done->tag] = done;
  }

  for (size_t i = 0; i < width; i++) {
    const request *r = &t->sides[BLOCKING].requests[i];
    check_context("%s, request %zu: %s of \"%.20s\"", name, i, kind_name(r->kind), r->key);
    check_same_outcome(r, *by_tag[i], call_blocking(t->sides[BLOCKING].memc, r));
    t->successes[r->kind] += by_tag[i]->code == MEMCACHED_SUCCESS;
  }
}

/* A round trip to each server, behind the replicas' writes, which nobody confirms. */
static void await_replicas(trial *t) {
  for (int server = 0; server < SERVERS; server++) {
    request ping = plain_request(TOUCH, STR("absent"));
    ping.group = key_on(t->sides[BLOCKING].memc, server);
    CHECK_OK(submit(t->async, 0, &ping));
    CHECK_RC(await_one(t->async).code, NOTFOUND);
    CHECK_RC(call_blocking(t->sides[BLOCKING].memc, &ping).code, NOTFOUND);
  }
}

static char *ask_about_each_key(const trial *t, const test_server *server, const char *verb,
                                size_t *length) {
  const char *commands = "quit\r\n";
  for (size_t i = 0; i < KEYS; i++)
    commands = text("%s %s%s\r\n%s", verb, t->prefix, key_name(i), commands);
  int connection = server_connect(server);
  CHECK_EQ(send(connection, STR(commands), MSG_NOSIGNAL), strlen(commands));
  char *replies = read_all(connection, length);
  close(connection);
  return replies;
}

/* `me` shows an item without claiming its lease, as `mg` would. */
static int64_t take_lifetime(char **replies) {
  const char *field = strstr(strsep(replies, "\n"), " exp=");
  return field ? llabs(strtoll(field + strlen(" exp="), NULL, 10)) : -CLOCK_SLACK - 1;
}

static void compare_contents(trial *t, const char *name) {
  await_replicas(t);
  for (int server = 0; server < SERVERS; server++) {
    check_context("%s, the contents of server %d", name, server);
    char *items[SIDES], *lifetimes[SIDES];
    size_t lengths[SIDES];
    for (int i = 0; i < SIDES; i++) {
      items[i] = ask_about_each_key(t, t->sides[i].servers[server], "get", &lengths[i]);
      lifetimes[i] = ask_about_each_key(t, t->sides[i].servers[server], "me", NULL);
    }
    CHECK_BYTES(items[QUEUED], lengths[QUEUED], items[BLOCKING], lengths[BLOCKING]);
    for (int key = 0; key < KEYS; key++)
      CHECK_BETWEEN(take_lifetime(&lifetimes[QUEUED]) - take_lifetime(&lifetimes[BLOCKING]),
                    -CLOCK_SLACK, CLOCK_SLACK);
  }
}

static void run_trial(const char *options, const char *prefix, const char *encoding_key) {
  uint64_t seed = setting("ASYNC_SEED", 1), rounds = setting("ASYNC_ROUNDS", DEFAULT_ROUNDS);
  trial t = {branch_by_name((dice){seed}, text("%s %s %s", protocol->name, options, prefix)),
             .prefix = prefix};
  for (side *each = t.sides; each < t.sides + SIDES; each++) {
    each->memc = use_protocol(configured(text("--SUPPORT-CAS --TCP-NODELAY %s", options)));
    for (int i = 0; i < SERVERS; i++) add_server(each->memc, each->servers[i] = server_start());
    if (*prefix) CHECK_OK(set_namespace(each->memc, prefix));
    if (encoding_key) CHECK_OK(memcached_set_encoding_key(each->memc, STR(encoding_key)));
    each->onlooker = managed(memcached_clone(NULL, each->memc));
    SET_BEHAVIOR(each->onlooker, META_PROTOCOL, 0);
  }
  t.async = async_of(t.sides[QUEUED].memc);
  for (uint64_t round = 1; round <= rounds; round++) {
    const char *name = text("seed %" PRIu64 ", round %" PRIu64, seed, round);
    set_time_limit(30);
    run_round(&t, name);
    if (round % ROUNDS_PER_AUDIT == 0 || round == rounds) compare_contents(&t, name);
  }
  /* Two sides that failed throughout would agree too. */
  CHECK(t.successes[GET] && t.successes[SET] && t.successes[DELETE]);
}

PROTOCOL_TEST(plain) { run_trial("", "", NULL); }
PROTOCOL_TEST(encrypted_in_a_namespace) { run_trial("--VERIFY-KEY", "shop:", "secret"); }
PROTOCOL_TEST_IF(replicas, protocol->extended) { run_trial("--NUMBER-OF-REPLICAS=1", "", NULL); }
