/* The one header that a test includes. Each part documents itself. Works from C and C++.
 * The parts include one another by name, never through this file. */
#pragma once

#include <libmemcached/memcached.h>
#include <libmemcached/util.h>

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#ifdef __cplusplus
extern "C" {
#endif

#include "check.h"
#include "client.h"
#include "describe.h"
#include "in_step.h"
#include "library_copy.h"
#include "login.h"
#include "mock.h"
#include "operations.h"
#include "options.h"
#include "process.h"
#include "protocol.h"
#include "raw.h"
#include "runner.h"
#include "scratch.h"
#include "server.h"
#include "skip.h"
#include "tracker.h"

#ifdef __cplusplus
}
#endif
