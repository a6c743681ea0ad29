/* Making handles and pools when libc has no memory. memory/allocation_failure.c has operations. */
#include "../memory/library_heap.h"

#include <sys/resource.h>

#define HEAP_TEST(name) HEAP_TEST_IF(name, protocol == protocols)

static const char options[] = "--SERVER=alpha --SERVER=beta/?2 --DISTRIBUTION=consistent "
                              "--NAMESPACE=app --POOL-MIN=2 --POOL-MAX=3";
static memcached_st *model;
static const char *first_made;

/* Whatever the library does hand out must be like the first, which lacked for nothing. */
static void check_whole(memcached_st *memc) {
  size_t fail_at = library_heap.fail_at;
  library_heap.fail_at = 0;
  if (!first_made) first_made = describe_handle(memc);
  CHECK_STR(describe_handle(memc), first_made);
  library_heap.fail_at = fail_at;
}

/* Each of these makes something, checks and frees it, and says whether it could. */

static bool create(void) {
  memcached_st *memc = memcached_create(NULL);
  if (!memc) return false;
  CHECK_EQ(GET_BEHAVIOR(memc, POLL_TIMEOUT), 5000);
  memcached_free(memc);
  return true;
}

static bool check_and_free(memcached_st *memc) {
  if (memc) check_whole(memc);
  memcached_free(memc);
  return memc;
}

static bool clone_model(void) { return check_and_free(memcached_clone(NULL, model)); }
static bool parse(void) { return check_and_free(memcached(BYTES(options))); }

static bool clone_into_storage(void) {
  memcached_st storage;
  return check_and_free(memcached_clone(&storage, model));
}

/* Takes all three handles, the last of which is made on demand, and has them replaced. */
static bool use_and_destroy(memcached_pool_st *pool, memcached_st *master) {
  if (!pool) return false;
  memcached_st *handles[3];
  memcached_return_t code = MEMCACHED_SUCCESS;
  size_t count = 0;
  while (count < COUNT(handles) && (handles[count] = memcached_pool_fetch(pool, NULL, &code)))
    check_whole(handles[count++]);
  if (!code) code = memcached_pool_behavior_set(pool, MEMCACHED_BEHAVIOR_POLL_TIMEOUT, 5000);
  if (code) CHECK_RC(code, MEMORY_ALLOCATION_FAILURE);
  /* Giving back and destroying must not depend on memory. */
  while (count) CHECK_OK(memcached_pool_release(pool, handles[--count]));
  CHECK(memcached_pool_destroy(pool) == master);
  return !code;
}

static bool pool_from_options(void) {
  return use_and_destroy(memcached_pool(BYTES(options)), NULL);
}

static bool pool_from_master(void) {
  memcached_st *master = memcached_clone(NULL, model);
  bool made = master && use_and_destroy(memcached_pool_create(master, 2, 3), master);
  memcached_free(master);
  return made;
}

static bool list_servers(void) {
  memcached_server_list_st list = memcached_servers_parse("alpha,beta:11212");
  if (list) CHECK_STR(describe_list(list), "alpha:11211 beta:11212");
  return list;
}

static bool encrypt_text(void) {
  hashkit_st *kit = hashkit_create(NULL);
  hashkit_string_st *secret =
      kit && hashkit_key(kit, STR("passphrase")) ? hashkit_encrypt(kit, STR("value")) : NULL;
  if (secret) CHECK_EQ(hashkit_string_length(secret), 16);
  hashkit_string_free(secret);
  hashkit_free(kit);
  return secret;
}

static void refuse_each_allocation(bool (*make)(void)) {
  model = configured(options);
  CHECK(make());
  for (int keep_failing = 0; keep_failing < 2; keep_failing++) {
    for (size_t fail_at = 1, refusals = 1; refusals; fail_at++) {
      check_context("allocation %zu%s", fail_at, keep_failing ? " and all later ones" : "");
      tracker *heap = watch_library_heap();
      heap->fail_at = fail_at;
      heap->keep_failing = keep_failing;
      bool made = make();
      refusals = heap->refusals;
      heap->fail_at = 0;
      CHECK(made || refusals);
      CHECK(!made || !keep_failing || fail_at > 1);
      CHECK_EQ(heap->live_blocks, 0);
    }
  }
}

HEAP_TEST(creating) { refuse_each_allocation(create); }
HEAP_TEST(cloning) { refuse_each_allocation(clone_model); }
HEAP_TEST(cloning_into_storage) { refuse_each_allocation(clone_into_storage); }
HEAP_TEST(parsing_options) { refuse_each_allocation(parse); }
HEAP_TEST(a_pool_from_options) { refuse_each_allocation(pool_from_options); }
HEAP_TEST(a_pool_from_a_master) { refuse_each_allocation(pool_from_master); }
HEAP_TEST(a_server_list) { refuse_each_allocation(list_servers); }
HEAP_TEST(a_hashkit) { refuse_each_allocation(encrypt_text); }

/* Returns the blocks as a chain, through their first bytes. */
static void **take_all_memory(void) {
  void **chain = NULL;
  for (size_t size = 1 << 20; size >= sizeof chain; size -= size > 1024 ? size / 2 : sizeof chain)
    for (void **block; (block = malloc(size)); chain = block) *block = chain;
  return chain;
}

/* Many times over, since a failure that kept some of the library's reserve would use it up. */
HEAP_TEST(a_process_at_its_limit) {
  model = configured(options);
  memcached_st *unconnected = client_of(stock(server_start()));
  struct rlimit usual;
  CHECK(!getrlimit(RLIMIT_AS, &usual));
  rlim_t mapped = atol(read_file("/proc/self/statm", NULL)) * sysconf(_SC_PAGESIZE);
  CHECK(!setrlimit(RLIMIT_AS, &(struct rlimit){mapped + (1 << 20), usual.rlim_max}));
  if (defer(free, malloc(256 << 20))) skip("the limit on memory is not enforced");

  void **chain = take_all_memory();
  for (int round = 0; round < 1000; round++) {
    CHECK(!memcached_create(NULL) && !memcached_clone(NULL, model) && !memcached(BYTES(options)));
    CHECK(!memcached_pool(BYTES(options)) && !memcached_pool_create(model, 1, 1));
    CHECK_RC(perform(unconnected, OP_GET, STR("red")), MEMORY_ALLOCATION_FAILURE);
  }
  for (void **block; (block = chain); free(block)) chain = *block;
  CHECK(!setrlimit(RLIMIT_AS, &usual));
  CHECK(clone_model() && pool_from_master());
  check_in_step(unconnected);
}
