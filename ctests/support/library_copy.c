#include "library_copy.h"

#include "check.h"
#include "process.h"
#include "scratch.h"

#ifndef RTLD_DEEPBIND /* musl has none */
#define RTLD_DEEPBIND 0
#endif

void *load_private_copy(void) {
  size_t length;
  const char *bytes = read_file(check_loaded_library(), &length);
  void *library = dlopen(write_file("copy.so", bytes, length), RTLD_NOW | RTLD_DEEPBIND);
  if (!library) FAIL("%s", dlerror());
  CHECK(dlsym(library, "memcached_create") != (void *) memcached_create);
  return library;
}
