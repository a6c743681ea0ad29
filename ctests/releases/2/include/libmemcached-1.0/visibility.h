/* Empty, because the library's build decides what is exported. */
#pragma once

#define LIBMEMCACHED_API
#define LIBMEMCACHED_LOCAL
