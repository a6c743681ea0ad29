#include "protocol.h"

#include "scratch.h"

const test_protocol protocols[] = {
    {"text", MEMCACHED_BEHAVIOR_MAX, .binary = false, .extended = false},
    {"binary", MEMCACHED_BEHAVIOR_BINARY_PROTOCOL, .binary = true, .extended = true},
#ifdef LIBMEMCACHED_RS /* without it, a test can be tried on 1.1.4 */
    {"meta", MEMCACHED_BEHAVIOR_META_PROTOCOL, .binary = false, .extended = true},
#endif
};
const size_t protocol_count = COUNT(protocols);
const test_protocol *protocol = protocols;
