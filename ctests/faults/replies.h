/* Where a server's replies begin and end, and false ones to put among them.
 *
 * Every forgery here is one that a client can recognise wherever it lands. */
#pragma once

#include "board.h"
#include "bytes.h"
#include "random.h"

/* The length of the first reply with its value, or 0 if it is incomplete. A NUL must follow. */
size_t reply_length(const char *replies, size_t length);

/* Short replies that a connection has carried. */
typedef struct {
  struct {
    char data[400];
    size_t length;
  } kept[8];
  size_t count;
} reply_history;

void remember_replies(reply_history *history, const char *replies, size_t length);

/* Appends the complete `replies` to `out`, with a forgery of the given kind before one of them,
 * or in its place for REFUSAL. Returns false, having appended nothing, if it has none to offer. */
bool forge(event kind, dice *dice, const reply_history *history, const char *replies, size_t length,
           bytes *out);
