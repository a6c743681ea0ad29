/* What the memcached on the PATH can do, for cases that only some versions can run. */
#pragma once

#include "skip.h"

/* Meta commands in today's form. */
bool installed_server_has_meta(void);
bool installed_server_has_proxy(void);
bool installed_server_has_tls(void);

/* The runner does this for the meta form of a PROTOCOL_TEST. */
#define NEEDS_META() (installed_server_has_meta() ? (void) 0 : skip("this memcached lacks meta"))
