#include "support.h"

const test_protocol protocols[] = {
    {"text", MEMCACHED_BEHAVIOR_MAX, .binary = false, .extended = false},
    {"binary", MEMCACHED_BEHAVIOR_BINARY_PROTOCOL, .binary = true, .extended = true},
};
const size_t protocol_count = COUNT(protocols);
const test_protocol *protocol = protocols;
