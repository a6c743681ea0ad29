/* Stands in for close(). A request that the library gave up on may still land, and giving up means
 * closing its connection. So a call that closed nothing has left nothing in flight. */
#pragma once

#include <stdbool.h>

/* Of this thread, since it was last cleared. */
extern __thread bool closed_a_connection;
