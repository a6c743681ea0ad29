#include <libmemcachedutil-1.0/util.h>
