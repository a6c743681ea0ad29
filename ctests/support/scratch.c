#include "scratch.h"

#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "check.h"

typedef struct deferred {
  void (*release)(void *);
  void *thing;
  struct deferred *older;
} deferred;

static deferred *newest;

void *defer(void (*release)(void *), void *thing) {
  deferred *entry = malloc(sizeof *entry);
  CHECK(entry);
  *entry = (deferred){release, thing, NULL};
  entry->older = __atomic_exchange_n(&newest, entry, __ATOMIC_ACQ_REL);
  return thing;
}

/* Memory goes last, since a handle's callbacks may read blocks that are newer than the handle. */
void run_deferred(void) {
  deferred *blocks = NULL;
  for (deferred *entry; (entry = newest);) {
    newest = entry->older;
    if (entry->release != free) {
      entry->release(entry->thing);
      entry->thing = NULL;
    }
    entry->older = blocks;
    blocks = entry;
  }
  for (deferred *entry; (entry = blocks);) {
    blocks = entry->older;
    free(entry->thing);
    free(entry);
  }
}

void *zeroed(size_t size) {
  void *block = calloc(1, size);
  CHECK(block);
  return defer(free, block);
}

char *text(const char *format, ...) {
  char *string;
  va_list arguments;
  va_start(arguments, format);
  CHECK(vasprintf(&string, format, arguments) >= 0);
  va_end(arguments);
  return defer(free, string);
}

char *repeated(char byte, size_t count) { return memset(zeroed(count + 1), byte, count); }

char *hex(const void *bytes, size_t length) {
  char *digits = zeroed(2 * length + 1);
  for (size_t i = 0; i < length; i++) sprintf(digits + 2 * i, "%02x", ((const uint8_t *) bytes)[i]);
  return digits;
}

/* Not $TMPDIR: the path of a Unix socket must stay under 108 bytes. */
char *enter_new_directory(void) {
  static char path[sizeof P_tmpdir "/ctest-XXXXXX"];
  CHECK(mkdtemp(strcpy(path, P_tmpdir "/ctest-XXXXXX")) && !chdir(path));
  return path;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place) {
  (void) status, (void) kind, (void) place;
  return remove(path);
}

void remove_tree(const char *path) { nftw(path, remove_entry, 8, FTW_DEPTH | FTW_PHYS); }

char *scratch_path(const char *name) {
  return text("%s/%s", (char *) defer(free, getcwd(NULL, 0)), name);
}

char *write_file(const char *name, const void *bytes, size_t length) {
  FILE *file = fopen(name, "w");
  CHECK(file && fwrite(bytes, 1, length, file) == length && !fclose(file));
  return scratch_path(name);
}

char *read_all(int descriptor, size_t *length) {
  char *bytes = NULL;
  size_t used = 0, capacity = 0;
  for (;;) {
    if (used == capacity) CHECK((bytes = realloc(bytes, (capacity = 2 * capacity + 4096) + 1)));
    ssize_t count = read(descriptor, bytes + used, capacity - used);
    if (count > 0) used += count;
    else if (!count || errno != EINTR) break;
  }
  bytes[used] = '\0';
  if (length) *length = used;
  return defer(free, bytes);
}

char *read_file(const char *path, size_t *length) {
  int descriptor = open(path, O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) FAIL("%s: %s", path, strerror(errno));
  char *bytes = read_all(descriptor, length);
  close(descriptor);
  return bytes;
}
