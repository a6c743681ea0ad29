/* A million missed writes are told apart. It runs only with MILLION_MISSED_WRITES=1. */
#include "state_file_workers.h"

enum { MISSED = 1000000, BYSTANDERS = 20000, BATCH = 1000, KEY_SIZE = 32 };

typedef size_t batch_job(memcached_st *memc, const char *const *keys, const size_t *lengths);

static size_t store_batch(memcached_st *memc, const char *const *keys, const size_t *lengths) {
  CHECK_OK(memcached_mset(memc, keys, lengths, keys, lengths, BATCH, 0, NULL, NULL));
  return BATCH;
}

static size_t delete_batch(memcached_st *memc, const char *const *keys, const size_t *lengths) {
  memcached_return_t codes[BATCH];
  memcached_mdelete(memc, keys, lengths, BATCH, codes);
  for (size_t i = 0; i < BATCH; i++) CHECK_RC(codes[i], NOTFOUND);
  return BATCH;
}

static size_t count_hits(memcached_st *memc, const char *const *keys, const size_t *lengths) {
  memcached_result_st result;
  memcached_return_t code;
  size_t hits = 0;
  CHECK(memcached_result_create(memc, &result));
  CHECK_OK(memcached_mget(memc, keys, lengths, BATCH));
  while (memcached_fetch_result(memc, &result, &code)) hits++;
  memcached_result_free(&result);
  CHECK(code == MEMCACHED_END || code == MEMCACHED_NOTFOUND);
  return hits;
}

static size_t for_keys(const char *options, const char *stem, int count, batch_job *job) {
  static char names[BATCH][KEY_SIZE];
  const char *keys[BATCH];
  size_t lengths[BATCH], total = 0;
  memcached_st *memc = lasting_page(waiting(options, FOR_EVER_MS));
  for (int first = 0; first < count; first += BATCH) {
    for (int i = 0; i < BATCH; i++) {
      lengths[i] = snprintf(names[i], KEY_SIZE, "%s-%d", stem, first + i);
      keys[i] = names[i];
    }
    total += job(memc, keys, lengths);
  }
  return total;
}

PROTOCOL_TEST_IF(none_returns_and_no_other_item_is_lost,
                 getenv("MILLION_MISSED_WRITES") && protocol == protocols) {
  set_time_limit(900);
  server_pair pair = start_host_with(STATE, "-m 512");
  /* Only the server that goes away has the items, so the other cannot make up for a lost one. */
  const char *direct = text("--SOCKET=\"%s\"", pair.primary->host);
  for_keys(direct, "missed", MISSED, store_batch);
  for_keys(direct, "bystander", BYSTANDERS, store_batch);
  CHECK_EQ(raw_stat(pair.primary, "curr_items"), MISSED + BYSTANDERS);

  take_away(pair.primary);
  IN_WORKER(for_keys(pair.options, "missed", MISSED, delete_batch));
  put_back(pair.primary);
  CHECK_EQ(raw_stat(pair.primary, "curr_items"), MISSED + BYSTANDERS);
  CHECK_BETWEEN(status_of(STATE).st_size, 1, 32 << 20);

  IN_WORKER(CHECK_EQ(for_keys(pair.options, "bystander", BYSTANDERS, count_hits), BYSTANDERS));
  IN_WORKER(CHECK_EQ(for_keys(pair.options, "missed", MISSED, count_hits), 0));
}
