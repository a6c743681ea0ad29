/* The two ways to give a handle the credentials that a server with .sasl demands. */
#pragma once

#include <libmemcached/memcached.h>

/* Skips the case if the library was built without SASL. */
memcached_st *log_in(memcached_st *memc);

#if LIBMEMCACHED_WITH_SASL_SUPPORT
/* Callbacks of the caller's own, whose contexts are neither strings nor secrets. */
const sasl_callback_t *login_callbacks(void);
#endif
