/* A C++ class around one memcached_st. */
#pragma once

#include <libmemcached-1.0/memcached.h>

#include <map>
#include <memory>
#include <string>
#include <vector>

/* Unused here; programs count on getting them through this header. */
#include <cstring>
#include <sstream>

namespace memcache {

/**
 * Owns a handle, and like a handle serves one thread at a time. A method that returns bool
 * says whether it worked, and error() has the reason if the library recorded one. In the
 * `ByKey` methods, `group` picks the server in place of `key`.
 */
class Memcache {
  using Bytes = std::vector<char>;
  using Stats = std::map<std::string, std::string>;

public:
  /** Takes its options from the environment variable LIBMEMCACHED, if that is set. */
  Memcache() : handle_(memcached(nullptr, 0)) {}

  /** With a bad option string, getImpl() is null and every operation fails. */
  Memcache(const std::string &options) : handle_(parse(options)) {}

  Memcache(const std::string &host, in_port_t port) : Memcache() { addServer(host, port); }

  /** Clones `source`, which stays the caller's. */
  Memcache(memcached_st *source) : handle_(memcached_clone(nullptr, source)) {}

  Memcache(const Memcache &other) : Memcache(other.handle_) {}

  Memcache &operator=(const Memcache &other) {
    if (&other != this) {
      adopt(memcached_clone(nullptr, other.handle_));
    }
    return *this;
  }

  ~Memcache() { memcached_free(handle_); }

  /** The handle, which stays this object's. */
  const memcached_st *getImpl() const { return handle_; }

  const std::string libVersion() const { return memcached_lib_version(); }

  /* Errors */

  const std::string getError(memcached_return_t code) const {
    return memcached_strerror(nullptr, code);
  }

  /** Whether the last operation recorded an error. A miss records none. */
  bool error() const { return memcached_failed(memcached_last_error(handle_)); }

  /** The same, and sets `code`. */
  bool error(memcached_return_t &code) const {
    code = memcached_last_error(handle_);
    return error();
  }

  /** The same, and appends the error's text to `message`. */
  bool error(std::string &message) const {
    if (!error()) {
      return false;
    }
    message.append(memcached_last_error_message(handle_));
    return true;
  }

  /* Settings */

  /** Starts afresh from an option string. A bad one changes nothing. */
  bool configure(const std::string &options) {
    memcached_st *const fresh = parse(options);
    if (fresh) {
      adopt(fresh);
    }
    return fresh != nullptr;
  }

  bool setBehavior(memcached_behavior_t behavior, uint64_t setting) {
    return memcached_success(memcached_behavior_set(handle_, behavior, setting));
  }

  uint64_t getBehavior(memcached_behavior_t behavior) {
    return memcached_behavior_get(handle_, behavior);
  }

  bool addServer(const std::string &host, in_port_t port) {
    return memcached_success(memcached_server_add(handle_, host.c_str(), port));
  }

  /** Always fails, because the C API cannot remove one server. */
  bool removeServer(const std::string &, in_port_t) { return false; }

  /* Reading. A value is followed by a NUL that size() does not count. */

  /** Fails, as in 1.1.4, if the stored value is empty or if `value` is not. */
  bool get(const std::string &key, Bytes &value) {
    size_t length = 0;
    const auto found =
        own(memcached_get(handle_, key.data(), key.size(), &length, nullptr, nullptr));
    return value.empty() && copy_found(found.get(), length, value);
  }

  /** Fails if the stored value is empty. Unlike get(), it overwrites `value`. */
  bool getByKey(const std::string &group, const std::string &key, Bytes &value) {
    size_t length = 0;
    const auto found = own(memcached_get_by_key(handle_, group.data(), group.size(), key.data(),
                                                key.size(), &length, nullptr, nullptr));
    return copy_found(found.get(), length, value);
  }

  /** Asks for one or more keys. Call fetch() for each answer. */
  bool mget(const std::vector<std::string> &keys) {
    std::vector<const char *> starts;
    std::vector<size_t> lengths;
    starts.reserve(keys.size());
    lengths.reserve(keys.size());
    for (const std::string &key : keys) {
      starts.push_back(key.data());
      lengths.push_back(key.size());
    }
    return !keys.empty() &&
           memcached_success(memcached_mget(handle_, starts.data(), lengths.data(), keys.size()));
  }

  /** The next answer to mget(), or MEMCACHED_NOTFOUND when none is left. */
  memcached_return_t fetch(std::string &key, Bytes &value, uint32_t &flags, uint64_t &token) {
    memcached_return_t code = MEMCACHED_FAILURE;
    const std::unique_ptr<memcached_result_st, void (*)(memcached_result_st *)> owner(
        memcached_fetch_result(handle_, nullptr, &code), memcached_result_free);
    if (const memcached_result_st *item = owner.get()) {
      key.assign(memcached_result_key_value(item), memcached_result_key_length(item));
      copy(memcached_result_value(item), memcached_result_length(item), value);
      flags = memcached_result_flags(item);
      token = memcached_result_cas(item);
    }
    return code;
  }

  memcached_return_t fetch(std::string &key, Bytes &value) {
    uint32_t flags = 0;
    uint64_t token = 0;
    return fetch(key, value, flags, token);
  }

  /* Storing. Methods that take no expiry and flags store 0 for both. */

  bool set(const std::string &key, const char *value, size_t length, time_t expiry,
           uint32_t flags) {
    return memcached_success(
        memcached_set(handle_, key.data(), key.size(), value, length, expiry, flags));
  }

  bool set(const std::string &key, const Bytes &value, time_t expiry, uint32_t flags) {
    return set(key, value.data(), value.size(), expiry, flags);
  }

  bool setByKey(const std::string &group, const std::string &key, const Bytes &value, time_t expiry,
                uint32_t flags) {
    return store(memcached_set_by_key, group, key, value, expiry, flags);
  }

  /** Stops at the first key that cannot be stored or has no value. */
  bool setAll(const std::vector<std::string> &keys, const std::vector<Bytes *> &values,
              time_t expiry, uint32_t flags) {
    for (size_t i = 0; i < keys.size(); ++i) {
      if (i == values.size() || !values[i] || !set(keys[i], *values[i], expiry, flags)) {
        return false;
      }
    }
    return true;
  }

  /** Stops at the first key that cannot be stored. */
  bool setAll(const std::map<const std::string, Bytes> &items, time_t expiry, uint32_t flags) {
    for (const auto &item : items) {
      if (!set(item.first, item.second, expiry, flags)) {
        return false;
      }
    }
    return true;
  }

  /** Stores only if the key is missing. */
  bool add(const std::string &key, const Bytes &value) { return addByKey(key, key, value); }
  bool addByKey(const std::string &group, const std::string &key, const Bytes &value) {
    return store(memcached_add_by_key, group, key, value);
  }

  /** Stores only if the key exists. */
  bool replace(const std::string &key, const Bytes &value) { return replaceByKey(key, key, value); }
  bool replaceByKey(const std::string &group, const std::string &key, const Bytes &value) {
    return store(memcached_replace_by_key, group, key, value);
  }

  /** Puts bytes behind an existing value. */
  bool append(const std::string &key, const Bytes &value) { return appendByKey(key, key, value); }
  bool appendByKey(const std::string &group, const std::string &key, const Bytes &value) {
    return store(memcached_append_by_key, group, key, value);
  }

  /** Puts bytes in front of an existing value. */
  bool prepend(const std::string &key, const Bytes &value) { return prependByKey(key, key, value); }
  bool prependByKey(const std::string &group, const std::string &key, const Bytes &value) {
    return store(memcached_prepend_by_key, group, key, value);
  }

  /** Stores only if the item is unchanged since fetch() gave `token`. */
  bool cas(const std::string &key, const Bytes &value, uint64_t token) {
    return casByKey(key, key, value, token);
  }
  bool casByKey(const std::string &group, const std::string &key, const Bytes &value,
                uint64_t token) {
    return store(memcached_cas_by_key, group, key, value, 0, 0, token);
  }

  /* Counters. `result` receives the new number. */

  bool increment(const std::string &key, uint32_t step, uint64_t *result) {
    return memcached_success(memcached_increment(handle_, key.data(), key.size(), step, result));
  }

  bool decrement(const std::string &key, uint32_t step, uint64_t *result) {
    return memcached_success(memcached_decrement(handle_, key.data(), key.size(), step, result));
  }

  /* Removing. Servers cannot delay a delete, so any delay but 0 fails. */

  bool remove(const std::string &key) { return remove(key, 0); }
  bool remove(const std::string &key, time_t delay) { return removeByKey(key, key, delay); }

  bool removeByKey(const std::string &group, const std::string &key) {
    return removeByKey(group, key, 0);
  }
  bool removeByKey(const std::string &group, const std::string &key, time_t delay) {
    return memcached_success(memcached_delete_by_key(handle_, group.data(), group.size(),
                                                     key.data(), key.size(), delay));
  }

  /** Empties every server, `delay` seconds from now. */
  bool flush(time_t delay = 0) { return memcached_success(memcached_flush(handle_, delay)); }

  /** Sets `servers["host:port"]` for every server. One that does not answer has pid -1. */
  bool getStats(std::map<std::string, Stats> &servers) {
    memcached_return_t code = MEMCACHED_FAILURE;
    const std::unique_ptr<memcached_stat_st[], FreeStats> all(
        memcached_stat(handle_, nullptr, &code), FreeStats{handle_});
    if (!all || (code != MEMCACHED_SUCCESS && code != MEMCACHED_SOME_ERRORS)) {
      return false;
    }
    for (uint32_t i = 0; i < memcached_server_count(handle_); ++i) {
      const memcached_instance_st *server = memcached_server_instance_by_position(handle_, i);
      const std::string host = memcached_server_name(server);
      if (!describe(all[i], servers[host + ':' + std::to_string(memcached_server_port(server))])) {
        return false;
      }
    }
    return true;
  }

private:
  /* A cloned handle may have its own allocator, so plain free() will not do. */
  struct FreeThroughHandle {
    const memcached_st *handle;

    void operator()(void *block) const {
      memcached_malloc_fn allocate;
      memcached_free_fn release;
      memcached_realloc_fn resize;
      memcached_calloc_fn allocate_zeroed;
      memcached_get_memory_allocators(handle, &allocate, &release, &resize, &allocate_zeroed);
      release(handle, block, memcached_get_memory_allocators_context(handle));
    }
  };

  struct FreeStats {
    const memcached_st *handle;

    void operator()(memcached_stat_st *stats) const { memcached_stat_free(handle, stats); }
  };

  template <typename T> std::unique_ptr<T[], FreeThroughHandle> own(T *block) const {
    return std::unique_ptr<T[], FreeThroughHandle>(block, FreeThroughHandle{handle_});
  }

  static memcached_st *parse(const std::string &options) {
    return memcached(options.data(), options.size());
  }

  void adopt(memcached_st *handle) {
    memcached_free(handle_);
    handle_ = handle;
  }

  /* Programs pass data() on as a C string, hence the NUL in the spare capacity. */
  static void copy(const char *bytes, size_t length, Bytes &value) {
    value.reserve(length + 1);
    value.assign(bytes, bytes + length);
    value.push_back('\0');
    value.pop_back();
  }

  static bool copy_found(const char *bytes, size_t length, Bytes &value) {
    if (bytes) {
      copy(bytes, length, value);
    }
    return bytes != nullptr;
  }

  template <typename Command, typename... Token>
  bool store(Command command, const std::string &group, const std::string &key, const Bytes &value,
             time_t expiry = 0, uint32_t flags = 0, Token... token) {
    return memcached_success(command(handle_, group.data(), group.size(), key.data(), key.size(),
                                     value.data(), value.size(), expiry, flags, token...));
  }

  bool describe(memcached_stat_st &raw, Stats &stats) {
    memcached_return_t code;
    const auto names = own(memcached_stat_get_keys(handle_, &raw, &code));
    if (!names) {
      return false;
    }
    stats.clear();
    for (size_t i = 0; names[i]; ++i) {
      /* Unlike the list of names, this text always comes from malloc(). */
      const std::unique_ptr<char, void (*)(void *)> text(
          memcached_stat_get_value(handle_, &raw, names[i], &code), std::free);
      if (!text) {
        return false;
      }
      stats[names[i]] = text.get();
    }
    return true;
  }

  memcached_st *handle_;
};

} // namespace memcache
