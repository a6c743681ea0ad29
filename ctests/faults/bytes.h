/* A growing run of bytes, always followed by a NUL once it has any. Its owner frees `data`. */
#pragma once

#include "support.h"

typedef struct {
  char *data;
  size_t length;
} bytes;

static inline void append(bytes *to, const void *more, size_t length) {
  CHECK((to->data = realloc(to->data, to->length + length + 1)));
  if (length) memcpy(to->data + to->length, more, length);
  to->data[to->length += length] = '\0';
}
