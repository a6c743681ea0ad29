#include "resolver.h"

#include "check.h"
#include "process.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

enum { MOST_NAMES = 32, MOST_ANSWERS = 256, LONGEST_ADDRESSES = 256 };

#define LOAD(place) __atomic_load_n(&(place), __ATOMIC_ACQUIRE)
#define STORE(place, value) __atomic_store_n(&(place), value, __ATOMIC_RELEASE)
#define NEXT(counter) __atomic_fetch_add(&(counter), 1, __ATOMIC_ACQ_REL)

/* Never changed or freed, since a thread of the library may outlive the case's memory. */
typedef struct {
  char name[NI_MAXHOST], addresses[LONGEST_ADDRESSES];
  int error;
} answer;

typedef struct {
  const answer *current;
  int delay_ms, lookups;
} record;

typedef struct {
  struct addrinfo info;
  struct sockaddr_storage address;
} list_node;

static record records[MOST_NAMES];

static const answer *new_answer(const char *name, const char *addresses, int error) {
  static answer answers[MOST_ANSWERS];
  static int used;
  int index = NEXT(used);
  CHECK(index < MOST_ANSWERS && strlen(addresses) < LONGEST_ADDRESSES);
  snprintf(answers[index].name, NI_MAXHOST, "%s", name);
  strcpy(answers[index].addresses, addresses);
  answers[index].error = error;
  return &answers[index];
}

static record *record_of(const char *name) {
  for (record *each = records; each < records + MOST_NAMES; each++) {
    const answer *held = LOAD(each->current);
    if (!held &&
        __atomic_compare_exchange_n(&each->current, &held, new_answer(name, "", EAI_NONAME), false,
                                    __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
      return each;
    if (!strcmp(held->name, name)) return each;
  }
  FAIL("too many names");
}

void resolver_answer(const char *name, const char *addresses) {
  STORE(record_of(name)->current, new_answer(name, addresses, 0));
}

void resolver_fail(const char *name, int error) {
  STORE(record_of(name)->current, new_answer(name, "", error));
}

void resolver_delay(const char *name, int milliseconds) {
  STORE(record_of(name)->delay_ms, milliseconds);
}

int resolver_lookups(const char *name) { return LOAD(record_of(name)->lookups); }

/* Copies, because only some C libraries can free a list that was joined from several. */
static int append_numeric(struct addrinfo **list, const char *address, const char *service,
                          const struct addrinfo *hints) {
  __typeof__(getaddrinfo) *look_up = dlsym(RTLD_NEXT, "getaddrinfo");
  __typeof__(freeaddrinfo) *release = dlsym(RTLD_NEXT, "freeaddrinfo");
  struct addrinfo numeric = hints ? *hints : (struct addrinfo){0}, *found;
  numeric.ai_flags = (numeric.ai_flags | AI_NUMERICHOST) & ~(AI_ADDRCONFIG | AI_CANONNAME);
  int error = look_up(address, service, &numeric, &found);
  if (error) return error;
  while (*list) list = &(*list)->ai_next;
  for (const struct addrinfo *each = found; each; each = each->ai_next) {
    list_node *node = malloc(sizeof *node);
    CHECK(node);
    node->info = *each;
    node->info.ai_addr = memcpy(&node->address, each->ai_addr, each->ai_addrlen);
    node->info.ai_next = NULL;
    *list = &node->info;
    list = &node->info.ai_next;
  }
  release(found);
  return 0;
}

int getaddrinfo(const char *host, const char *service, const struct addrinfo *hints,
                struct addrinfo **found) {
  *found = NULL;
  int error = append_numeric(found, host, service, hints);
  if (!error || !host || (hints && hints->ai_flags & AI_NUMERICHOST)) return error;

  record *asked = record_of(host);
  NEXT(asked->lookups);
  sleep_ms(LOAD(asked->delay_ms));
  answer given = *LOAD(asked->current);
  if (given.error) return given.error;
  for (char *rest = given.addresses; rest;)
    append_numeric(found, strsep(&rest, " "), service, hints);
  return *found ? 0 : EAI_NONAME;
}

void freeaddrinfo(struct addrinfo *list) {
  for (struct addrinfo *next; list; list = next) {
    next = list->ai_next;
    free(list);
  }
}
