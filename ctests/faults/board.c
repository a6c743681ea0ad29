#include "board.h"

#include "support.h"

#include <sys/mman.h>

shared_board *board;

void open_board(void) {
  board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  CHECK(board != MAP_FAILED);
}

void count(event what) { ADD(board->events[what], 1); }

void note_duration(duration_kind kind, int64_t milliseconds) {
  int64_t *slowest = &board->slowest[kind], known = LOAD(*slowest);
  while (known < milliseconds && !__atomic_compare_exchange_n(slowest, &known, milliseconds, true,
                                                              __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST))
    continue;
}

#define EVENT_LABEL(name, label) label,

/* The lines fit stdio's buffer, so cases that end together do not mix them. */
void append_figures(const char *path) {
  static const char *const events[] = {EVENTS(EVENT_LABEL)};
  static const char *const durations[] = {"call in a storm", "call during a trickle", "recovery"};
  FILE *file = fopen(path, "a");
  CHECK(file);
  for (event i = 0; i < NO_EVENT; i++)
    fprintf(file, "sum\t%" PRIu64 "\t%s\n", board->events[i], events[i]);
  for (duration_kind i = 0; i < DURATION_KINDS; i++)
    fprintf(file, "max\t%" PRId64 "\tms for the slowest %s\n", board->slowest[i], durations[i]);
  CHECK(!fclose(file));
}
