/* Seeded random numbers (SplitMix64), one stream for each thread. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
  uint64_t state;
} dice;

static inline uint64_t roll(dice *dice) {
  uint64_t bits = dice->state += 0x9e3779b97f4a7c15;
  bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
  return bits ^ bits >> 31;
}

static inline size_t below(dice *dice, size_t bound) { return roll(dice) % bound; }
static inline bool one_in(dice *dice, size_t count) { return !below(dice, count); }

/* A stream that depends on `parent` and `label` alone. */
static inline dice branch(dice parent, uint64_t label) {
  return (dice){roll(&(dice){roll(&parent) ^ label})};
}

static inline dice branch_by_name(dice parent, const char *name) {
  while (*name) parent = branch(parent, *name++);
  return parent;
}
