/* Looks at the servers over connections of its own. */
#pragma once

#include "script.h"

/* Empties the servers, unless the items of an earlier run are to be kept. */
void observer_start(bool keep_items);
/*
 * Waits until the servers have carried out all that the library has sent, which takes the races
 * out of writes that draw no reply. Each server must have a single worker thread.
 */
void settle(void);
/* Adds a key, namespace included, to those that `say_server_contents` looks for. */
void watch_key(bytes key);
void say_server_contents(void);
