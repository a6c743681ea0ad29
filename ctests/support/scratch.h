/* Strings, files and other things that last until the case ends, so that no test frees them. */
#pragma once

#include <stddef.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))

/* The pointer and length arguments of a C string, and of a literal that may hold NUL bytes. */
#define STR(string) (string), strlen(string)
#define BYTES(literal) (literal), sizeof(literal) - 1

/* Queues `release(thing)` for the end of the case and returns `thing`. Newest runs first. */
void *defer(void (*release)(void *), void *thing);
void run_deferred(void);

void *zeroed(size_t size);
__attribute__((format(printf, 1, 2))) char *text(const char *format, ...);
char *repeated(char byte, size_t count);
char *hex(const void *bytes, size_t length);

/* Creates the working directory for a program that brings its own main(); the runner gives each
 * case one. remove_tree() takes it away again. */
char *enter_new_directory(void);
void remove_tree(const char *path);

/* The absolute path of `name` in the working directory. */
char *scratch_path(const char *name);
/* Returns the absolute path. */
char *write_file(const char *name, const void *bytes, size_t length);
/* Reads to the end and appends a NUL. `length` may be NULL. */
char *read_all(int descriptor, size_t *length);
char *read_file(const char *path, size_t *length);
