/*
 * Retry timers count whole seconds of the wall clock, so this program replaces that clock with one
 * that moves only when the script says so.
 */
#pragma once

#include <time.h>

void advance_clock(time_t seconds);
