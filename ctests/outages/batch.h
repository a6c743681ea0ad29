/* Many keys at once. */
#pragma once

#include "support.h"

typedef struct {
  size_t count;
  const char **keys;
  size_t *lengths;
} key_batch;

static inline key_batch numbered_keys(const char *stem, size_t count) {
  const size_t size = strlen(stem) + 12;
  char *names = zeroed(count * size);
  key_batch batch = {count, zeroed(count * sizeof(char *)), zeroed(count * sizeof(size_t))};
  for (size_t i = 0; i < count; i++, names += size) {
    batch.keys[i] = names;
    batch.lengths[i] = snprintf(names, size, "%s-%u", stem, (unsigned) i);
  }
  return batch;
}

static inline memcached_return_t set_batch(memcached_st *memc, key_batch batch, const char *value) {
  const char **values = zeroed(batch.count * sizeof *values);
  size_t *lengths = zeroed(batch.count * sizeof *lengths);
  for (size_t i = 0; i < batch.count; i++) values[i] = value, lengths[i] = strlen(value);
  return memcached_mset(memc, batch.keys, batch.lengths, values, lengths, batch.count, 0, NULL,
                        NULL);
}

static inline memcached_return_t delete_batch(memcached_st *memc, key_batch batch) {
  return memcached_mdelete(memc, batch.keys, batch.lengths, batch.count, NULL);
}

/* How many of the keys one multi-get finds with this value. No server may fail it. */
static inline size_t count_holding(memcached_st *memc, key_batch batch, const char *value) {
  CHECK_OK(memcached_mget(memc, batch.keys, batch.lengths, batch.count));
  size_t count = 0;
  memcached_return_t end;
  for (memcached_result_st *result; (result = memcached_fetch_result(memc, NULL, &end));) {
    count += memcached_result_length(result) == strlen(value) &&
             !memcmp(memcached_result_value(result), STR(value));
    memcached_result_free(result);
  }
  if (end != MEMCACHED_NOTFOUND) CHECK_RC(end, END);
  return count;
}
