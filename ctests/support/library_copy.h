/* A test program keeps the library mapped from its start. To watch it being loaded or unloaded, a
 * case opens a copy, which nothing else refers to. */
#pragma once

#include <dlfcn.h>

void *load_private_copy(void);

/* IN(library, memcached_create)(NULL) */
#define IN(library, function) ((__typeof__(function) *) dlsym(library, #function))
