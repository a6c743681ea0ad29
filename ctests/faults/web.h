/* The options for web applications in the campaign: which a case has, and what they change. */
#pragma once

#include "worker.h"

enum { KEEP = 1, BUDGET = 2, BREAKER = 4, FAILOVER = 8, ALL_OPTIONS = 15 };

/* Those of the running case. */
extern unsigned web_options;

/* The long campaign runs every combination, and the short one a cross-section. */
bool is_selected(unsigned options, write_mode mode, bool tls);
void apply_web_options(memcached_st *master, unsigned handles);
/* Under BUDGET, leaves the call's own timeout as the only one that a storm can reach. */
void set_budget(memcached_st *memc);

/* Under KEEP, a handle from the pool only serves as the pattern for one that lasts a loan. */
memcached_st *begin_page(memcached_st *pooled);
void end_page(memcached_st *page);

/* Like ping(), but under FAILOVER too, no other server can answer it. */
memcached_return_t ping_primary(memcached_st *memc, const char *key_on_server);
