#include <libhashkit-1.0/hashkit.h>
