/* One connection through the proxy, and the faults that befall it. */
#pragma once

#include "random.h"

/* A request for a key of this form, with 'b' or 'i', a worker and a serial number, is answered
 * twice: in one write (behind), or with a pause between (idle). See workload.c. */
#define ECHO_KEY_START "echo-"
#define ECHO_KEY_FORMAT ECHO_KEY_START "%c-%u-%u"

/* Runs until the connection is over, and closes both sockets. */
void relay(int client, int server, bool tls, dice dice);
