#include "audit.h"

typedef struct {
  const char *value; /* NULL for a miss */
  size_t length;
  uint32_t flags;
} item;

static unsigned replica_of(unsigned server) { return (server + 1) % SERVERS; }

static void queue_set(bytes scripts[SERVERS], unsigned server, bool replicated, const char *key,
                      uint32_t flags, const char *value) {
  char *command = text("set %s %u 0 %zu noreply\r\n%s\r\n", key, flags, strlen(value), value);
  append(&scripts[server], STR(command));
  if (replicated) append(&scripts[replica_of(server)], STR(command));
}

/* Of every four, two are pinned, one starts with a value and one without. */
static void lay_out_cell(cell *cell, size_t index, bytes scripts[SERVERS], memcached_st *memc) {
  cell->server = memcached_generate_hash(memc, STR(cell->key));
  cell->pinned = index % 4 < 2;
  cell->latest_version = 1;
  cell->settled = cell->copy = index % 4 < 3 ? VERSION(1) : ABSENT;
  if (cell->settled == ABSENT) return;
  bytes value = {0};
  uint32_t flags = cell_value(cell, 1, &value);
  queue_set(scripts, cell->server, cell->replicated, cell->key, flags, value.data);
  free(value.data);
}

void lay_out_keys(keyring keyrings[WORKERS], const proxied_server servers[SERVERS],
                  memcached_st *memc, bool replicated, unsigned phase) {
  bytes scripts[SERVERS] = {{0}};
  for (int i = 0; i < SERVERS; i++) append(&scripts[i], BYTES("flush_all\r\n"));
  for (unsigned owner = 0; owner < WORKERS; owner++) {
    keyring *ring = &keyrings[owner];
    for (unsigned i = 0; i < COUNT(ring->cells) + COUNT(ring->constants); i++) {
      cell *added =
          i < COUNT(ring->cells) ? &ring->cells[i] : &ring->constants[i - COUNT(ring->cells)];
      *added =
          (cell){.phase = phase, .replicated = replicated, .constant = i >= COUNT(ring->cells)};
      sprintf(added->key, "cell-%u-%u", owner, i);
      lay_out_cell(added, i, scripts, memc);
    }
    for (unsigned i = 0; i < COUNT(ring->tallies); i++) {
      tally *added = &ring->tallies[i];
      *added =
          (tally){.id = i * WORKERS + owner, .kind = i % TALLY_KINDS, .replicated = replicated};
      sprintf(added->key, "tally-%u-%u", owner, i);
      added->server = memcached_generate_hash(memc, STR(added->key));
      queue_set(scripts, added->server, replicated, added->key, 0, tally_first_value(added));
    }
  }
  for (int i = 0; i < SERVERS; i++) {
    CHECK_STR(raw_ask(servers[i].server, scripts[i].data), "OK\r\n");
    STORE(board->wiped[i], false);
    free(scripts[i].data);
  }
}

/* One request for all the keys: a connection for each would use up the machine's ports. */
static char *read_keys(const keyring keyrings[WORKERS], const test_server *server) {
  const char *request = "get";
  for (const keyring *ring = keyrings; ring < keyrings + WORKERS; ring++) {
    for (size_t i = 0; i < COUNT(ring->cells); i++)
      request = text("%s %s", request, ring->cells[i].key);
    for (size_t i = 0; i < COUNT(ring->tallies); i++)
      request = text("%s %s", request, ring->tallies[i].key);
  }
  return raw_ask(server, text("%s\r\n", request));
}

/* Takes the item from the front of `*reply`, if it is this key's. */
static item take_item(char **reply, const char *key) {
  item found = {0};
  const char *start = text("VALUE %s ", key);
  if (strncmp(*reply, STR(start))) return found;
  CHECK(sscanf(*reply + strlen(start), "%u %zu", &found.flags, &found.length) == 2);
  char *value = strchr(*reply, '\n') + 1;
  value[found.length] = '\0';
  *reply = value + found.length + strlen("\r\n");
  found.value = value;
  return found;
}

/* Under failover a replica is held to the home's standard, and so is a stand-in after a storm. */
static bool answers_for(unsigned server, unsigned home, bool replicated) {
  if (server == home) return true;
  return replicated ? board->failover && server == replica_of(home) : board->failing_over;
}

static void audit_cell(cell *cell, unsigned server, item found) {
  states seen = found.value ? cell_identify(cell, found.value, found.length, found.flags) : ABSENT;
  if (answers_for(server, cell->server, cell->replicated)) cell_observe(cell, seen, true);
  else if (cell->replicated && server == replica_of(cell->server)) cell_audit_copy(cell, seen);
  else if (found.value) FAIL("%s is on server %u, where it does not belong", cell->key, server);
}

void audit_keys(keyring keyrings[WORKERS], const proxied_server servers[SERVERS]) {
  for (unsigned server = 0; server < SERVERS; server++) {
    char *reply = read_keys(keyrings, servers[server].server);
    for (keyring *ring = keyrings; ring < keyrings + WORKERS; ring++) {
      for (cell *cell = ring->cells; cell < ring->cells + COUNT(ring->cells); cell++)
        audit_cell(cell, server, take_item(&reply, cell->key));
      for (tally *tally = ring->tallies; tally < ring->tallies + COUNT(ring->tallies); tally++) {
        item found = take_item(&reply, tally->key);
        if (answers_for(server, tally->server, tally->replicated))
          tally_observe(tally, found.value, found.length, true);
      }
    }
    CHECK_STR(reply, "END\r\n");
  }
  ADD(board->events[AUDITED_KEY], WORKERS * (COUNT(keyrings->cells) + COUNT(keyrings->tallies)));
}
