/* A slow network in front of a real server. */
#pragma once

#include "server.h"

/* Each direction of each connection pauses, and then passes at most `chunk` bytes on. */
test_server *slow_link_to(const test_server *server, size_t chunk, int pause_ms);
