/* exception.hpp, hashkit.hpp and ostream.hpp. */
#include <libhashkit-1.0/hashkit.hpp>
#include <libmemcached-1.0/exception.hpp>
#include <libmemcachedutil-1.0/ostream.hpp>

#include <sstream>
#include <type_traits>

#include "support.h"

static_assert(std::is_base_of<std::runtime_error, memcache::Exception>::value, "");
static_assert(!std::is_base_of<memcache::Warning, memcache::Error>::value, "");
static_assert(!std::is_base_of<memcache::Error, memcache::Warning>::value, "");

template <typename Thrown, typename Message> static void check_caught(Message message) {
  try {
    throw Thrown(message, EPIPE);
  } catch (const memcache::Exception &caught) {
    CHECK_STR(caught.what(), "broken");
    CHECK_EQ(caught.getErrno(), EPIPE);
  }
}

template <typename Thrown> static void check_both_constructors() {
  check_caught<Thrown, const char *>("broken");
  check_caught<Thrown, std::string>("broken");
}

TEST(exceptions_carry_a_message_and_an_errno) {
  check_both_constructors<memcache::Exception>();
  check_both_constructors<memcache::Warning>();
  check_both_constructors<memcache::Error>();
}

static const uint32_t DEFAULT_OF_APPLE = 0x88f08ef3, MD5_OF_APPLE = 0xbe70381f;

TEST(hashkit_digests_with_the_chosen_function) {
  Hashkit kit;
  std::string apple = "apple", with_nul("apple\0pie", 9);
  CHECK_EQ(kit.digest(apple), DEFAULT_OF_APPLE);
  CHECK_EQ(kit.set_function(HASHKIT_HASH_MD5), HASHKIT_SUCCESS);
  CHECK_EQ(kit.set_function(HASHKIT_HASH_CUSTOM), HASHKIT_INVALID_ARGUMENT);
  CHECK_EQ(kit.digest("apple pie", 5), MD5_OF_APPLE);
  CHECK_EQ(kit.digest(with_nul), libhashkit_md5(BYTES("apple\0pie")));
}

TEST(hashkit_compares_both_functions) {
  Hashkit plain, hashed, distributed;
  CHECK(plain == hashed);
  CHECK_EQ(hashed.set_function(HASHKIT_HASH_MD5), HASHKIT_SUCCESS);
  CHECK_EQ(distributed.set_distribution_function(HASHKIT_HASH_MD5), HASHKIT_SUCCESS);
  CHECK(!(plain == hashed) && !(plain == distributed));
  CHECK_EQ(distributed.digest(BYTES("apple")), DEFAULT_OF_APPLE);
}

TEST(hashkit_copies_are_independent) {
  Hashkit source, assigned;
  source.set_function(HASHKIT_HASH_MD5);
  Hashkit constructed(source);
  const Hashkit &same = assigned = source;
  assigned = same;
  source.set_function(HASHKIT_HASH_CRC);
  CHECK_EQ(constructed.digest(BYTES("apple")), MD5_OF_APPLE);
  CHECK_EQ(assigned.digest(BYTES("apple")), MD5_OF_APPLE);
}

template <typename Printable> static const char *printed(const Printable &thing) {
  std::ostringstream stream;
  stream << '[' << thing << ']';
  return text("%s", stream.str().c_str());
}

TEST(streams_print_codes_and_handles) {
  CHECK_STR(printed(MEMCACHED_NOTFOUND), "[NOT FOUND]");
  memcached_st *memc = client_of(server_down());
  CHECK_STR(printed(*memc), "[ query_id: 1 error: SUCCESS]");
  CHECK_RC(set_text(memc, "key", "value"), CONNECTION_FAILURE);
  CHECK_STR(printed(*memc), text("[ query_id: 2 error: %s]", memcached_last_error_message(memc)));
}
