#include "dialect.h"

#include "check.h"
#include "mock.h"
#include "scratch.h"

#include <ctype.h>
#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MOST_ITEMS = 512, BINARY_MAGIC = 0x80 };

typedef struct {
  const char *key, *value; /* the key is NULL in a free slot */
  unsigned long flags, cas;
} item;

typedef struct {
  char **words; /* ends with NULL */
  size_t count;
  FILE *input, *output;
} command;

typedef enum { DONE, REFUSED, CHANGED_SINCE, MISSING } outcome;
static const char *const meta_codes[] = {"HD", "NS", "EX", "NF"};

/* These are used only in the mock's own process. */
static dialect spoken;
static item items[MOST_ITEMS];
static pthread_mutex_t items_lock = PTHREAD_MUTEX_INITIALIZER;

static bool is_one_of(const char *word, const char *list) {
  return strstr(text(" %s ", list), text(" %s ", word));
}

static item *find(const char *key) {
  for (item *each = items; each < items + MOST_ITEMS; each++)
    if (key ? each->key && !strcmp(each->key, key) : !each->key) return each;
  return NULL;
}

static item *put(const char *key, const char *value, unsigned long flags) {
  static unsigned long last_cas;
  item *slot = find(key) ? find(key) : find(NULL);
  CHECK(slot);
  *slot = (item){key, value, flags, ++last_cas};
  return slot;
}

/* `mode` is the letter of `ms`, and `cas` is NULL for a store that compares nothing. */
static outcome store(char mode, const char *key, const char *value, const char *flags,
                     const char *cas) {
  const item *old = find(key);
  if (cas && !old) return MISSING;
  if (cas && strtoul(cas, NULL, 10) != old->cas) return CHANGED_SINCE;
  if (mode == 'E' ? old != NULL : mode != 'S' && !old) return REFUSED;
  if (mode == 'A') put(key, text("%s%s", old->value, value), old->flags);
  else if (mode == 'P') put(key, text("%s%s", value, old->value), old->flags);
  else put(key, value, flags ? strtoul(flags, NULL, 10) : 0);
  return DONE;
}

static item *count_on(item *counter, bool down, const char *step) {
  unsigned long long now = strtoull(counter->value, NULL, 10), by = strtoull(step, NULL, 10);
  now = !down ? now + by : now > by ? now - by : 0;
  return put(counter->key, text("%llu", now), counter->flags);
}

static void say(const command *asked, const char *line) { fprintf(asked->output, "%s\r\n", line); }

static void say_unless_noreply(const command *asked, const char *line) {
  if (strcmp(asked->words[asked->count - 1], "noreply")) say(asked, line);
}

static bool says_lost(const command *asked, const char *key) {
  if (!spoken.failures || !strstr(key, LOST)) return false;
  say(asked, "SERVER_ERROR backend failure");
  return true;
}

static const char *read_value(const command *asked, const char *length) {
  size_t size = strtoul(length, NULL, 10);
  char *value = zeroed(size + 2);
  if (fread(value, size + 2, 1, asked->input) == 1) value[size] = '\0';
  return value;
}

static void classic_get(const command *asked) {
  const char *verb = asked->words[0];
  size_t first = verb[1] == 'a' ? 2 : 1;
  for (char **key = asked->words + first; *key; key++) {
    const item *hit = find(*key);
    if (says_lost(asked, *key)) {
      /* Through memcached's proxy too, no END follows the error of a lone key. */
      if (spoken.failures == FAILURES_END_A_GET || asked->count == first + 1) return;
    } else if (hit) {
      say(asked, text("VALUE %s %lu %zu%s\r\n%s", *key, hit->flags, strlen(hit->value),
                      verb[3] ? text(" %lu", hit->cas) : "", hit->value));
    }
  }
  say(asked, "END");
}

static void classic_store(const command *asked) {
  static const char *const replies[] = {"STORED", "NOT_STORED", "EXISTS", "NOT_FOUND"};
  char **words = asked->words;
  const char *value = read_value(asked, words[4]);
  if (says_lost(asked, words[1])) return;
  bool compares = !strcmp(words[0], "cas");
  char mode = compares ? 'S' : !strcmp(words[0], "add") ? 'E' : toupper(*words[0]);
  say_unless_noreply(asked,
                     replies[store(mode, words[1], value, words[2], compares ? words[5] : NULL)]);
}

static void classic_change(const command *asked) {
  const char *verb = asked->words[0], *reply = "TOUCHED";
  item *held = find(asked->words[1]);
  if (says_lost(asked, asked->words[1])) return;
  if (!held) reply = "NOT_FOUND";
  else if (!strcmp(verb, "delete")) held->key = NULL, reply = "DELETED";
  else if (strcmp(verb, "touch")) reply = count_on(held, *verb == 'd', asked->words[2])->value;
  say_unless_noreply(asked, reply);
}

/* What follows the flag's letter, or `otherwise`. */
static const char *flag(const command *asked, char letter, const char *otherwise) {
  for (char **word = asked->words + 2; *word; word++)
    if (**word == letter) return *word + 1;
  return otherwise;
}

static const char *returned_flag(const command *asked, const char *word, const item *held) {
  if (*word == 'O') return word;
  if (*word == 'k') return text("k%s", asked->words[1]);
  if (!held) return NULL;
  switch (*word) {
  case 'f': return text("f%lu", held->flags);
  case 'c': return text("c%lu", held->cas);
  case 's': return text("s%zu", strlen(held->value));
  case 't': return "t-1";
  default: return NULL;
  }
}

static void say_meta(const command *asked, const char *code, const item *held, const char *flags) {
  char verb = asked->words[0][1];
  bool has_value = held && flag(asked, 'v', NULL);
  if (flag(asked, 'q', NULL) && !has_value && !strcmp(code, verb == 'g' ? "EN" : "HD")) return;
  for (size_t i = 2; i < asked->count; i++) {
    size_t place = spoken.reverses_flags ? i : asked->count + 1 - i;
    const char *returned = returned_flag(asked, asked->words[place], held);
    if (returned) flags = text(" %s%s", returned, flags);
  }
  if (has_value) say(asked, text("VA %zu%s\r\n%s", strlen(held->value), flags, held->value));
  else say(asked, text("%s%s%s", code, spoken.pads_deletes && verb == 'd' ? " " : "", flags));
}

static void meta_command(const command *asked) {
  char verb = asked->words[0][1];
  const char *key = asked->words[1];
  const char *value = verb == 's' ? read_value(asked, asked->words[2]) : NULL;
  item *held = find(key);
  if (says_lost(asked, key)) return;
  if (verb == 's') {
    outcome result =
        store(*flag(asked, 'M', "S"), key, value, flag(asked, 'F', NULL), flag(asked, 'C', NULL));
    say_meta(asked, meta_codes[result], result == DONE ? find(key) : NULL, "");
  } else if (!held && flag(asked, 'N', NULL)) {
    say_meta(asked, "HD", put(key, flag(asked, 'J', ""), 0), verb == 'g' ? " W" : "");
  } else if (!held) {
    say_meta(asked, verb == 'g' ? "EN" : "NF", NULL, "");
  } else {
    if (verb == 'd' && !flag(asked, 'I', NULL)) held->key = NULL;
    if (verb == 'a') count_on(held, strchr("Dd-", *flag(asked, 'M', "I")), flag(asked, 'D', "1"));
    say_meta(asked, "HD", verb == 'd' ? NULL : held, "");
  }
}

static void early_meta_command(const command *asked) {
  char verb = asked->words[0][1];
  if (spoken.meta == META_UNKNOWN) say(asked, "ERROR");
  else if (verb == 'n') say(asked, spoken.meta == META_OF_1_5_22 ? "EN" : "MN");
  else if (verb == 's') say(asked, "CLIENT_ERROR invalid flag");
  else say(asked, find(asked->words[1]) ? "OK " : verb == 'g' ? "EN" : "NF ");
}

static const char *percent_encoded(const char *key) {
  const char *encoded = "";
  for (; *key; key++)
    encoded = text(isalnum((unsigned char) *key) ? "%s%c" : "%s%%%02X", encoded, *key & 0xff);
  return encoded;
}

static void metadump(const command *asked) {
  if (spoken.dump >= DUMP_NO_CRAWLER) return say(asked, "ERROR");
  if (spoken.dump == DUMP_CRAWLER_OFF) return say(asked, "CLIENT_ERROR lru crawler disabled");
  if (spoken.dump >= DUMP_BY_CLASS && strcmp(asked->words[2], "all"))
    return say(asked, "BADCLASS invalid class id");
  if (spoken.dump == DUMP_AFTER_OK) say(asked, "OK");
  for (const item *each = items; each < items + MOST_ITEMS; each++)
    if (each->key)
      fprintf(asked->output, "key=%s exp=-1 la=1 cas=%lu fetch=no\n", percent_encoded(each->key),
              each->cas);
  if (spoken.dump != DUMP_WITHOUT_END) say(asked, "END");
}

/* Items alternate between two slab classes. */
static int class_of(const item *held) { return (held - items) % 2 ? 39 : 1; }

static void stats(const command *asked) {
  const char *group = asked->count > 1 ? asked->words[1] : "";
  if (*group && spoken.dump == DUMP_NEVER) return say(asked, "ERROR");
  if (!*group) say(asked, text("STAT pid %d\r\nSTAT version %s", getpid(), spoken.version));
  for (const item *each = items; each < items + MOST_ITEMS; each++) {
    if (!strcmp(group, "items") && each < items + 2)
      say(asked, text("STAT items:%1$d:number 1\r\nSTAT items:%1$d:age 5", class_of(each)));
    if (!strcmp(group, "cachedump") && each->key && class_of(each) == atoi(asked->words[2]))
      say(asked, text("ITEM %s [%zu b; 0 s]", each->key, strlen(each->value)));
  }
  say(asked, "END");
}

static void obey(const command *asked) {
  const char *verb = asked->count ? asked->words[0] : "?";
  if (is_one_of(verb, "get gets gat gats")) classic_get(asked);
  else if (is_one_of(verb, "set add replace append prepend cas")) classic_store(asked);
  else if (is_one_of(verb, "delete touch incr decr")) classic_change(asked);
  else if (is_one_of(verb, "mn mg ms md ma") && spoken.meta) early_meta_command(asked);
  else if (is_one_of(verb, "mg ms md ma")) meta_command(asked);
  else if (!strcmp(verb, "mn")) say(asked, "MN");
  else if (!strcmp(verb, "version")) say(asked, text("VERSION %s", spoken.version));
  else if (!strcmp(verb, "stats")) stats(asked);
  else if (!strcmp(verb, "lru_crawler")) metadump(asked);
  else if (!strcmp(verb, "flush_all"))
    memset(items, 0, sizeof items), say_unless_noreply(asked, "OK");
  else say(asked, "ERROR");
}

static bool is_too_long(const char *line) {
  bool is_gat = !strncmp(line, BYTES("gat"));
  size_t limit = is_gat && spoken.longest_gat_line ? spoken.longest_gat_line : spoken.longest_line;
  return limit && strlen(line) > limit;
}

static bool read_command(command *next) {
  if (ungetc(getc(next->input), next->input) == BINARY_MAGIC) return false;
  char *line = NULL, *rest;
  ssize_t length = getline(&line, &(size_t){0}, next->input);
  defer(free, line);
  if (length <= 0 || !strcmp(line, "quit\r\n") || is_too_long(line)) return false;
  mock_record(line, length);
  next->words = zeroed((length + 2) * sizeof *next->words);
  for (next->count = 0; (next->words[next->count] = strtok_r(line, " \r\n", &rest)); next->count++)
    line = NULL;
  return true;
}

static void *speak(void *connection) {
  int client = (intptr_t) connection;
  command asked = {.input = fdopen(client, "r")};
  while (read_command(&asked)) {
    char *reply;
    size_t length;
    asked.output = open_memstream(&reply, &length);
    pthread_mutex_lock(&items_lock);
    obey(&asked);
    pthread_mutex_unlock(&items_lock);
    fclose(asked.output);
    send(client, reply, length, MSG_NOSIGNAL);
    free(reply);
  }
  fclose(asked.input);
  return NULL;
}

test_server *dialect_start(dialect wanted) {
  spoken = wanted;
  if (!spoken.version) spoken.version = "1.6.18";
  return mock_start_serving(speak);
}
