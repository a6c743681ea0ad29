/* The cases of the fault campaign. Each runs rounds of a storm, a recovery and a calm, and audits
 * the servers after each storm and calm. `run` passes the settings in the environment. */
#include "audit.h"
#include "event_loop.h"
#include "web.h"
#include "worker.h"
#include "workload.h"

#include <signal.h>

/* Fewer handles than threads, so that they change hands. */
enum { HANDLES = WORKERS - 1, STORM_QUOTA = 400, CALM_QUOTA = 200 };
enum { OUTAGE_MS = 200, SECONDS_PER_ROUND = 120 };

/* With a RETRY_TIMEOUT of 0, a server is left alone until the clock's second changes. */
enum { RETRY_PAUSE_MS = 1000 };

static struct {
  write_mode mode;
  dice dice;
  proxied_server servers[SERVERS];
  const char *key_on_server[SERVERS];
  memcached_st *master;
  memcached_pool_st *pool;
  keyring keys[WORKERS];
  unsigned phase;
} campaign;

static void *(*worker_body)(void *) = work;

static const char *setting(const char *name) {
  const char *value = getenv(name);
  if (!value) FAIL("%s is not set; start this program through ctests/faults/run", name);
  return value;
}

static void destroy_pool(void *pool) { CHECK(memcached_pool_destroy(pool)); }

static void open_pool(const char *certificates) {
  memcached_st *master = campaign.master = new_client();
  for (int i = 0; i < SERVERS; i++) add_server(master, campaign.servers[i].front);
  for (int i = 0; i < SERVERS; i++) campaign.key_on_server[i] = key_on(master, i);
  SET_BEHAVIOR(master, SUPPORT_CAS, 1);
  SET_BEHAVIOR(master, TCP_NODELAY, 1);
  SET_BEHAVIOR(master, RETRY_TIMEOUT, 0);
  SET_BEHAVIOR(master, BUFFER_REQUESTS, campaign.mode == BUFFERED);
  SET_BEHAVIOR(master, NOREPLY, campaign.mode == NOREPLY);
  SET_BEHAVIOR(master, NUMBER_OF_REPLICAS, campaign.mode == REPLICAS);
  apply_web_options(master, HANDLES);
#ifdef LIBMEMCACHED_RS
  if (certificates)
    CHECK_OK(memcached_set_tls(master, text("%s/ca.pem", certificates), NULL, NULL, NULL));
#else
  CHECK(!certificates);
#endif
  CHECK((campaign.pool = memcached_pool_create(master, 1, HANDLES)));
  defer(destroy_pool, campaign.pool);
}

static void begin_outage(event outage, int victim) {
  const proxied_server *target = &campaign.servers[victim];
  count(outage);
  if (outage == FREEZE) {
    server_freeze(target->server);
    return;
  }
  STORE(board->wiped[victim], true);
  if (outage == KILL) proxy_refuse(target);
  server_stop(target->server);
  if (outage == RESTART) server_restart(target->server);
}

static void end_outage(event outage, int victim) {
  const proxied_server *target = &campaign.servers[victim];
  if (outage == FREEZE) server_thaw(target->server);
  if (outage != KILL) return;
  server_restart(target->server);
  proxy_listen(target);
}

/* Waits a moment, interrupts whatever the workers are doing, and returns whether any is left. */
static bool harass(worker workers[WORKERS], const pthread_t threads[WORKERS]) {
  bool working = false;
  sleep_ms(5);
  for (int i = 0; i < WORKERS; i++) {
    if (LOAD(workers[i].finished)) continue;
    working = true;
    check_not_stuck(&workers[i]);
    if (!pthread_kill(threads[i], SIGUSR1)) count(SIGNAL);
  }
  return working;
}

static void run_workers(const char *name, unsigned quota, event outage) {
  worker workers[WORKERS];
  pthread_t threads[WORKERS];
  for (int i = 0; i < WORKERS; i++) {
    workers[i] = (worker){.number = i,
                          .setting = name,
                          .mode = campaign.mode,
                          .dice = {roll(&campaign.dice)},
                          .keys = &campaign.keys[i],
                          .pool = campaign.pool,
                          .key_on_server = campaign.key_on_server,
                          .quota = quota};
    threads[i] = start_thread(worker_body, &workers[i]);
  }
  if (outage != NO_EVENT) {
    int victim = below(&campaign.dice, SERVERS);
    unsigned cue = below(&campaign.dice, quota / 2);
    while (LOAD(workers->operations) < cue) harass(workers, threads);
    begin_outage(outage, victim);
    for (int64_t end = now_ms() + OUTAGE_MS; now_ms() < end;) harass(workers, threads);
    end_outage(outage, victim);
  }
  while (harass(workers, threads)) continue;
  for (int i = 0; i < WORKERS; i++) join_thread(threads[i]);
}

/* The audit reads the servers directly, and the next keys are laid out so. Requests take the deletes
 * of missed writes along. */
static bool has_removed_stale_keys(memcached_st *connected) {
  for (int i = 0; i < SERVERS; i++)
    CHECK_RC(ping_primary(connected, campaign.key_on_server[i]), NOTFOUND);
  const char *counters = "", *name = "/missed_writes=";
  CHECK_OK(memcached_stat_execute(connected, "client", collect_stat, &counters));
  while ((counters = strstr(counters, name)))
    if (atoi(counters += strlen(name))) return false;
  return true;
}

/* Unaided, each handle has to reach each server again. Afterwards nothing is in flight. */
static void await_service(bool after_storm) {
  memcached_st *handles[HANDLES], *pages[HANDLES];
  int64_t began = now_ms();
  for (int i = 0; i < HANDLES; i++) {
    set_timeouts(pages[i] = begin_page(handles[i] = take_from(campaign.pool)));
    set_budget(pages[i]);
    for (int server = 0; server < SERVERS; server++) {
      /* The first try may meet what the storm left on the connection. */
      for (bool first = true;; first = false, sleep_ms(10)) {
        bool excused = after_storm && (first || now_ms() < began + RETRY_PAUSE_MS + SLACK_MS);
        memcached_return_t code = ping_primary(pages[i], campaign.key_on_server[server]);
        if (code == MEMCACHED_NOTFOUND) break;
        if (!excused || !memcached_failed(code))
          FAIL("service did not resume: %s, %s", memcached_strerror(NULL, code),
               memcached_last_error_message(pages[i]));
      }
    }
  }
  if (after_storm) note_duration(RECOVERY, now_ms() - began);
  if (web_options & FAILOVER) CHECK_EVENTUALLY(has_removed_stale_keys(pages[0]));
  for (int i = 0; i < HANDLES; i++) end_page(pages[i]);
  for (int i = 0; i < HANDLES; i++) CHECK_OK(memcached_pool_release(campaign.pool, handles[i]));
  CHECK_EVENTUALLY(LOAD(board->connections) == HANDLES * SERVERS);
}

/* A case may leave no descriptor open. Each page takes one kept connection to each server. */
static void close_kept_connections(void) {
  for (int i = 0; i < HANDLES && web_options & KEEP; i++) {
    memcached_st *page = begin_page(campaign.master);
    for (int server = 0; server < SERVERS; server++)
      CHECK_RC(ping_primary(page, campaign.key_on_server[server]), NOTFOUND);
    memcached_quit(page);
    end_page(page);
  }
}

static void run_phase(unsigned round, bool storm, event outage) {
  const char *name =
      text("seed %s, round %u, %s", setting("FAULTS_SEED"), round, storm ? "storm" : "calm");
  check_context("%s", name);
  lay_out_keys(campaign.keys, campaign.servers, campaign.master, campaign.mode == REPLICAS,
               campaign.phase++);
  board->failing_over = board->failover && storm;
  STORE(board->storm, storm);
  run_workers(name, storm ? STORM_QUOTA : CALM_QUOTA, outage);
  STORE(board->storm, false);
  check_context("%s, afterwards", name);
  await_service(storm);
  audit_keys(campaign.keys, campaign.servers);
}

static void interrupt(int signal) { (void) signal; }

static void run_campaign(write_mode mode, bool tls) {
  static const event outages[] = {FREEZE, KILL, RESTART, NO_EVENT};
#if !defined(LIBMEMCACHED_RS) || !LIBMEMCACHED_WITH_TLS_SUPPORT
  if (tls) skip("built without TLS");
#endif
  const char *certificates = tls ? setting("FAULTS_CERTIFICATES") : NULL;
  campaign.mode = mode;
  campaign.dice = branch_by_name((dice){strtoull(setting("FAULTS_SEED"), NULL, 10)},
                                 text("%s %d %d", protocol->name, mode, tls));
  if (web_options) campaign.dice = branch(campaign.dice, web_options);
  open_board();
  board->failover = web_options & FAILOVER;
  start_proxied_servers(campaign.servers, certificates, (dice){roll(&campaign.dice)});
  open_pool(certificates);
  /* Without SA_RESTART, so that each signal breaks a system call. */
  CHECK(!sigaction(SIGUSR1, &(struct sigaction){.sa_handler = interrupt}, NULL));

  int rounds = atoi(setting(web_options ? "FAULTS_WEB_ROUNDS" : "FAULTS_ROUNDS"));
  for (int round = 1; round <= rounds; round++) {
    set_time_limit(SECONDS_PER_ROUND);
    run_phase(round, true, outages[(round - 1) % COUNT(outages)]);
    run_phase(round, false, NO_EVENT);
  }
  close_kept_connections();
  append_figures(setting("FAULTS_FIGURES"));
}

#define WEB_CASE(name, options, mode, tls)                                                         \
  PROTOCOL_TEST_IF(name, is_selected(options, mode, tls)) {                                        \
    web_options = options;                                                                         \
    run_campaign(mode, tls);                                                                       \
  }
#define WEB_MODE(name, options, mode)                                                              \
  WEB_CASE(name, options, mode, false) WEB_CASE(name##_tls, options, mode, true)
#define WEB_CASES(name, options)                                                                   \
  WEB_MODE(web_##name##_plain, options, PLAIN)                                                     \
  WEB_MODE(web_##name##_buffered, options, BUFFERED)                                               \
  WEB_MODE(web_##name##_noreply, options, NOREPLY)                                                 \
  WEB_MODE(web_##name##_replicas, options, REPLICAS)

WEB_CASES(keep, KEEP)
WEB_CASES(budget, BUDGET)
WEB_CASES(breaker, BREAKER)
WEB_CASES(failover, FAILOVER)
WEB_CASES(all, ALL_OPTIONS)
#ifdef LIBMEMCACHED_RS
static void run_in_event_loop(write_mode mode, bool tls) {
  worker_body = work_in_event_loop;
  run_campaign(mode, tls);
}

PROTOCOL_TEST(event_loop) { run_in_event_loop(PLAIN, false); }
PROTOCOL_TEST(event_loop_tls) { run_in_event_loop(PLAIN, true); }
PROTOCOL_TEST_IF(event_loop_replicas, protocol->extended) { run_in_event_loop(REPLICAS, false); }
#endif

PROTOCOL_TEST(plain) { run_campaign(PLAIN, false); }
PROTOCOL_TEST(plain_tls) { run_campaign(PLAIN, true); }
PROTOCOL_TEST(buffered) { run_campaign(BUFFERED, false); }
PROTOCOL_TEST(buffered_tls) { run_campaign(BUFFERED, true); }
PROTOCOL_TEST(noreply) { run_campaign(NOREPLY, false); }
PROTOCOL_TEST(noreply_tls) { run_campaign(NOREPLY, true); }
PROTOCOL_TEST_IF(replicas, protocol->extended) { run_campaign(REPLICAS, false); }
PROTOCOL_TEST_IF(replicas_tls, protocol->extended) { run_campaign(REPLICAS, true); }
