/* Reads the arguments of a script line and writes its line of the transcript. */
#pragma once

#include <libmemcached/memcached.h>

typedef struct {
  char *data;
  size_t length;
} bytes;

/* A verb of the script language. Tables of them end with a NULL name. */
typedef struct {
  const char *name;
  void (*run)(void);
} verb;

void begin_line(char *line);
bool more_arguments(void);
const char *next_word(void);
/* Consumes the next argument only if it is `word`. */
bool next_is(const char *word);
uint64_t next_number(void);
/*
 * NULL is the null pointer and '' is empty. Otherwise %XX is a byte, TEXT*N repeats TEXT up to N
 * bytes, and SEED~N is N random bytes.
 */
bytes next_bytes(void);
/* The index of the next argument among the names `prefix` + argument that `name_of` gives. */
int next_enumerator(const char *prefix, const char *(*name_of)(int), int count);
uint64_t next_random(uint64_t *state);

void say(const char *format, ...) __attribute__((format(printf, 1, 2)));
void say_code(memcached_return_t code);
/* Short strings in full, long ones as length and checksum. */
void say_bytes(const char *label, const char *data, size_t length);
void say_text(const char *label, const char *text);
/* Collects what is said until `end_item`, for results that may arrive in any order. */
void begin_item(void);
void end_item(void);
void say_items_sorted(void);

/*
 * Marks a place where the libraries differ on purpose, under its name in docs/compatibility.md.
 * Returns `applies`, or false for the one name that $EXPOSE holds.
 */
bool deliberate(const char *name, bool applies);

/* Ends the program over a fault of the script or the test bed, not of the library. */
void give_up(const char *what) __attribute__((noreturn));
