#include "web.h"

unsigned web_options;

bool is_selected(unsigned options, write_mode mode, bool tls) {
  static const struct {
    unsigned options;
    write_mode mode;
    bool tls;
    const char *protocol;
  } cross_section[] = {
      {KEEP, NOREPLY, false, "text"},           {KEEP, PLAIN, true, "meta"},
      {BUDGET, BUFFERED, true, "text"},         {BUDGET, REPLICAS, false, "binary"},
      {BREAKER, PLAIN, false, "meta"},          {FAILOVER, PLAIN, false, "text"},
      {FAILOVER, REPLICAS, false, "meta"},      {FAILOVER, BUFFERED, false, "binary"},
      {ALL_OPTIONS, REPLICAS, false, "text"},   {ALL_OPTIONS, REPLICAS, true, "binary"},
      {ALL_OPTIONS, NOREPLY, false, "meta"},
  };
  if (getenv("FAULTS_WHOLE_MATRIX"))
    return mode != REPLICAS || protocol->extended || options & FAILOVER;
  for (size_t i = 0; i < COUNT(cross_section); i++)
    if (cross_section[i].options == options && cross_section[i].mode == mode &&
        cross_section[i].tls == tls && !strcmp(cross_section[i].protocol, protocol->name))
      return true;
  return false;
}

memcached_st *begin_page(memcached_st *pooled) {
  memcached_st *page = web_options & KEEP ? memcached_clone(NULL, pooled) : pooled;
  CHECK(page);
  return page;
}

void end_page(memcached_st *page) {
  if (web_options & KEEP) memcached_free(page);
}

#ifdef LIBMEMCACHED_RS

void apply_web_options(memcached_st *master, unsigned handles) {
  if (web_options & KEEP) SET_BEHAVIOR(master, KEEP_CONNECTIONS, handles);
  if (web_options & BREAKER) SET_BEHAVIOR(master, CIRCUIT_BREAKER, 1);
  if (web_options & FAILOVER) SET_BEHAVIOR(master, FAILOVER, 1);
}

void set_budget(memcached_st *memc) {
  if (!(web_options & BUDGET)) return;
  /* An attempt that has an alternative gets half. */
  int in_storm = STORM_TIMEOUT_MS * (web_options & FAILOVER ? 2 : 1);
  SET_BEHAVIOR(memc, CALL_TIMEOUT, LOAD(board->storm) ? in_storm : CALM_TIMEOUT_MS);
  SET_BEHAVIOR(memc, POLL_TIMEOUT, CALM_TIMEOUT_MS);
  SET_BEHAVIOR(memc, CONNECT_TIMEOUT, CALM_TIMEOUT_MS);
}

memcached_return_t ping_primary(memcached_st *memc, const char *key_on_server) {
  if (!(web_options & FAILOVER)) return ping(memc, key_on_server);
  return memcached_lock_release(memc, STR(key_on_server), &(memcached_lock_st){.depth = 1});
}

#else

void apply_web_options(memcached_st *master, unsigned handles) {
  (void) master, (void) handles;
  if (web_options) skip("1.1.4 lacks these options");
}

void set_budget(memcached_st *memc) { (void) memc; }

memcached_return_t ping_primary(memcached_st *memc, const char *key_on_server) {
  return ping(memc, key_on_server);
}

#endif
