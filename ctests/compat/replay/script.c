#include "script.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MAX_ITEMS = 1024, LONGEST_IN_FULL = 48, CIPHER_KEY_SIZE = 32 };

static char *upcoming;
static char *items[MAX_ITEMS];
static size_t item_count, item_size;
static FILE *open_item;

void give_up(const char *what) {
  fprintf(stderr, "replay: %s\n", what);
  exit(2);
}

void begin_line(char *line) { upcoming = strtok(line, " \n"); }

bool more_arguments(void) { return upcoming != NULL; }

const char *next_word(void) {
  const char *word = upcoming;
  if (!word) give_up("an argument is missing");
  upcoming = strtok(NULL, " \n");
  return word;
}

bool next_is(const char *word) { return upcoming && !strcmp(upcoming, word) && next_word(); }

uint64_t next_number(void) { return strtoull(next_word(), NULL, 0); }

int next_enumerator(const char *prefix, const char *(*name_of)(int), int count) {
  char wanted[128];
  snprintf(wanted, sizeof wanted, "%s%s", prefix, next_word());
  for (int value = 0; value < count; value++)
    if (!strcmp(name_of(value), wanted)) return value;
  give_up(wanted);
}

uint64_t next_random(uint64_t *state) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return *state >> 33;
}

static size_t unescape(const char *text, size_t length, char *out) {
  size_t written = 0;
  for (size_t i = 0; i < length; i++) {
    unsigned char byte = text[i];
    if (byte == '%' && sscanf(text + i + 1, "%2hhx", &byte) == 1) i += 2;
    out[written++] = byte;
  }
  return written;
}

bytes next_bytes(void) {
  if (next_is("NULL")) return (bytes){NULL, 0};
  const char *word = next_is("''") ? "" : next_word();
  size_t stem = strcspn(word, "*~");
  size_t length = word[stem] ? strtoul(word + stem + 1, NULL, 10) : 0;
  /* 1.1.4 reads a whole cipher key from any passphrase, so zeros have to follow it. */
  char *data = calloc(stem + length + CIPHER_KEY_SIZE, 1);
  if (word[stem] == '~') {
    uint64_t state = strtoull(word, NULL, 10);
    for (size_t i = 0; i < length; i++) data[i] = (char) next_random(&state);
    return (bytes){data, length};
  }
  size_t period = unescape(word, stem, data);
  for (size_t i = period; i < length; i++) data[i] = data[i - period];
  return (bytes){data, word[stem] ? length : period};
}

void say(const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  vfprintf(open_item ? open_item : stdout, format, arguments);
  va_end(arguments);
}

void say_code(memcached_return_t code) { say(" <%s>", memcached_strerror(NULL, code)); }

void say_bytes(const char *label, const char *data, size_t length) {
  say(" %s=", label);
  if (!data) {
    say("NULL/%zu", length);
  } else if (length > LONGEST_IN_FULL) {
    uint64_t sum = 0;
    for (size_t i = 0; i < length; i++) sum = (sum + (unsigned char) data[i]) * 0x9e3779b97f4a7c15u;
    say("%zu#%016" PRIx64, length, sum);
  } else {
    say("'");
    for (size_t i = 0; i < length; i++) {
      unsigned char byte = data[i];
      say(isgraph(byte) && byte != '%' ? "%c" : "%%%02x", byte);
    }
    say("'");
  }
}

void say_text(const char *label, const char *text) {
  say_bytes(label, text, text ? strlen(text) : 0);
}

void begin_item(void) {
  if (item_count == MAX_ITEMS) give_up("too many results");
  open_item = open_memstream(&items[item_count++], &item_size);
}

void end_item(void) {
  fclose(open_item);
  open_item = NULL;
}

static int compare_items(const void *left, const void *right) {
  return strcmp(*(char *const *) left, *(char *const *) right);
}

void say_items_sorted(void) {
  qsort(items, item_count, sizeof *items, compare_items);
  for (size_t i = 0; i < item_count; i++) {
    say(" {%s }", items[i]);
    free(items[i]);
  }
  item_count = 0;
}

bool deliberate(const char *name, bool applies) {
  const char *exposed = getenv("EXPOSE");
  if (!applies || (exposed && !strcmp(exposed, name))) return false;
  fprintf(stderr, "deliberate: %s\n", name);
  return true;
}
