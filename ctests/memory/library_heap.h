/* Stands in for libc's allocator, to watch and to refuse what the library itself asks of it. All
 * other callers are served as usual. For one file of a program, and one thread. */
#pragma once

#include "support.h"

#include <link.h>

/* Valgrind replaces these functions in turn. */
#define HEAP_TEST_IF(name, condition) PROTOCOL_TEST_IF(name, !under_valgrind() && (condition))

/* Filled in as for a handle's allocator, from watch_library_heap() on. */
static tracker library_heap;
static uintptr_t library_start, library_end;

static inline int find_library_code(struct dl_phdr_info *object, size_t size, void *unused) {
  (void) size, (void) unused;
  if (!strstr(object->dlpi_name, "/libmemcached.so")) return 0;
  for (const ElfW(Phdr) *part = object->dlpi_phdr; part < object->dlpi_phdr + object->dlpi_phnum;
       part++) {
    if (part->p_type != PT_LOAD || !(part->p_flags & PF_X)) continue;
    library_start = object->dlpi_addr + part->p_vaddr;
    library_end = library_start + part->p_memsz;
  }
  return 1;
}

static inline tracker *watch_library_heap(void) {
  CHECK(dl_iterate_phdr(find_library_code, NULL));
  return memset(&library_heap, 0, sizeof library_heap);
}

#define FROM_LIBRARY()                                                                             \
  ((uintptr_t) __builtin_return_address(0) - library_start < library_end - library_start)

#define FIND_IN_LIBC(name)                                                                         \
  static __typeof__(name) *libc_##name;                                                            \
  if (!libc_##name) libc_##name = (__typeof__(name) *) dlsym(RTLD_NEXT, #name)

static void *resize(bool watched, void *old, size_t size) {
  FIND_IN_LIBC(malloc);
  FIND_IN_LIBC(realloc);
  if (watched && tracker_refuses(&library_heap, size)) return errno = ENOMEM, NULL;
  if (tracker_owns(&library_heap, old)) tracker_forget(&library_heap, old);
  void *block = old ? libc_realloc(old, size) : libc_malloc(size);
  if (watched && block) tracker_record(&library_heap, block, size);
  return block;
}

void *malloc(size_t size) { return resize(FROM_LIBRARY(), NULL, size); }
void *realloc(void *old, size_t size) { return resize(FROM_LIBRARY(), old, size); }

void *calloc(size_t count, size_t size) {
  void *block = resize(FROM_LIBRARY(), NULL, count * size);
  return block ? memset(block, 0, count * size) : NULL;
}

int posix_memalign(void **block, size_t alignment, size_t size) {
  FIND_IN_LIBC(posix_memalign);
  bool watched = FROM_LIBRARY();
  if (watched && tracker_refuses(&library_heap, size)) return ENOMEM;
  int failure = libc_posix_memalign(block, alignment, size);
  if (watched && !failure) tracker_record(&library_heap, *block, size);
  return failure;
}

void free(void *block) {
  if (!block) return;
  FIND_IN_LIBC(free);
  if (tracker_owns(&library_heap, block)) tracker_forget(&library_heap, block);
  libc_free(block);
}
