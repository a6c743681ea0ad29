#include "handle.h"

#include "network.h"
#include "observer.h"

handle handles[HANDLES];
handle *current = handles;

handle *next_handle(void) { return &handles[next_number() % HANDLES]; }

void replace_handle(handle *slot, memcached_st *memc) {
  if (slot->memc) {
    memcached_result_free(&slot->result);
    memcached_free(slot->memc);
  }
  *slot = (handle){.memc = memc};
  if (memc) memcached_result_create(memc, &slot->result);
}

bool behaves(memcached_behavior_t behavior) {
  return memcached_behavior_get(current->memc, behavior);
}

bool places_at_random(void) {
  return memcached_behavior_get_distribution(current->memc) == MEMCACHED_DISTRIBUTION_RANDOM;
}

void reconnect(void) {
  memcached_quit(current->memc);
  current->owed_replies = current->stray_replies = current->may_be_connected = false;
  current->buffered_since_mget = current->may_discard_results = false;
  current->unanswered_bytes = current->held_bytes = 0;
}

void expect_reply(void) {
  /* Under NOREPLY 1.1.4 keeps no count of the replies that it does wait for. */
  bool takes_earlier_reply = current->stray_replies ||
                             (current->owed_replies && IS(BINARY_PROTOCOL)) ||
                             (current->may_be_connected && IS(NOREPLY));
  if (deliberate("mismatched-replies", takes_earlier_reply)) reconnect();
  current->may_be_connected = true;
}

void note_outcome(memcached_return_t code) {
  if (code == MEMCACHED_BUFFERED) current->owed_replies = current->buffered_since_mget = true;
}

void expect_servers_to_move(void) {
  if (deliberate("adding-servers-in-use", current->may_be_connected)) reconnect();
}

bool position_was_ever_down(uint32_t position) {
  const memcached_instance_st *server = memcached_server_instance_by_position(
      current->memc, position % memcached_server_count(current->memc));
  return server_was_ever_down(
      server_at(memcached_server_name(server), memcached_server_port(server)));
}

static uint32_t count_servers_ever_down(void) {
  uint32_t count = 0;
  for (uint32_t position = 0; position < memcached_server_count(current->memc); position++)
    count += position_was_ever_down(position);
  return count;
}

bool some_server_was_ever_down(void) { return count_servers_ever_down() > 0; }

bool avoids_call_to_all_servers(void) {
  return deliberate("one-attempt-per-call", IS(AUTO_EJECT_HOSTS) && count_servers_ever_down() > 1);
}

void note_call_to_several_servers(void) {
  /* Which failure is recorded last depends on the order of connecting. */
  if (!deliberate("one-attempt-per-call", count_servers_ever_down() > 1)) return;
  current->masked_query = memcached_query_id(current->memc);
  memcached_reset_last_disconnected_server(current->memc);
}

void note_lost_errno(void) {
  if (deliberate("kept-errno", !IS(BINARY_PROTOCOL) && some_server_was_ever_down()))
    current->query_without_errno = memcached_query_id(current->memc);
}

void mask_error_record(void) {
  current->masked_query = memcached_query_id(current->memc);
  current->server_errors_masked = true;
}

static bool is_unrecorded(memcached_return_t code) {
  return deliberate("unrecorded-errors", code == MEMCACHED_E2BIG || code == MEMCACHED_ERROR ||
                                             code == MEMCACHED_PROTOCOL_ERROR ||
                                             code == MEMCACHED_SERVER_MEMORY_ALLOCATION_FAILURE);
}

void say_error_record(void) {
  uint64_t query = memcached_query_id(current->memc);
  memcached_return_t code = memcached_last_error(current->memc);
  say(" | query=%" PRIu64, query);
  if (query == current->masked_query || code == MEMCACHED_SUCCESS || is_unrecorded(code)) return;
  say_code(code);
  if (query != current->query_without_errno)
    say(" errno=%d", memcached_last_error_errno(current->memc));
}

void say_instance(const memcached_instance_st *server) {
  if (!server) return say(" NULL");
  say_text("host", memcached_server_name(server));
  say(" port=%u %s", memcached_server_port(server), memcached_server_type(server));
}

/* A handle that belongs to a pool stays until it is released. */
static void install(handle *slot, memcached_st *memc) {
  say(memc ? " made" : " NULL");
  if (memc && !slot->pooled) replace_handle(slot, memc);
  else memcached_free(memc);
}

/* Zeroed, because 1.1.4 reads the storage that it is given. */
static memcached_st *next_storage(void) {
  return next_is("in_place") ? calloc(1, sizeof(memcached_st)) : NULL;
}

static void run_use(void) {
  settle();
  current = next_handle();
}

static void run_create(void) { install(current, memcached_create(next_storage())); }

static void run_configure(void) {
  bytes options = next_bytes();
  install(current, memcached(options.data, options.length));
}

static void run_clone(void) {
  handle *copy = next_handle();
  if (copy == current || copy->pooled || deliberate("clone-settings", current->has_bucket_map))
    return;
  install(copy, memcached_clone(next_storage(), current->memc));
  copy->cloned = true;
  copy->encrypts = current->encrypts;
}

static void run_reset(void) {
  say_code(memcached_reset(current->memc));
  current->has_bucket_map = current->encrypts = false;
}

static void run_user_data(void) {
  say(" was=%p", memcached_set_user_data(current->memc, (void *) (uintptr_t) next_number()));
}

static void run_check_configuration(void) {
  bytes options = next_bytes();
  char message[2048] = "";
  say_code(libmemcached_check_configuration(options.data, options.length, message, sizeof message));
  if (deliberate("message-wording", message[0])) say(" with a message");
  else say_text("message", message);
}

const verb handle_verbs[] = {
    {"use", run_use},
    {"create", run_create},
    {"configure", run_configure},
    {"clone", run_clone},
    {"reset", run_reset},
    {"quit", reconnect},
    {"user_data", run_user_data},
    {"check_configuration", run_check_configuration},
    {NULL, NULL},
};
