/* What the examples share: a handle from the command line, and a way to stop at an error.
 *
 * Each example takes an option string, such as --SERVER=127.0.0.1:11211, as its first argument.
 * Its last comment shows what it prints, and examples/run checks that; `*` stands for anything. */
#pragma once

#include <libmemcached/memcached.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The pointer and length arguments of a C string. */
#define STR(string) (string), strlen(string)

static inline void check(const memcached_st *memc, memcached_return_t code) {
  if (memcached_success(code)) return;
  fprintf(stderr, "%s\n", memcached_strerror(memc, code));
  if (memcached_last_error(memc) != MEMCACHED_SUCCESS)
    fprintf(stderr, "%s\n", memcached_last_error_message(memc));
  exit(1);
}

/* `operands` describes the `count` arguments that follow the option string. */
static inline memcached_st *open_handle(int argc, char **argv, int count, const char *operands) {
  if (argc != 2 + count) {
    fprintf(stderr, "usage: %s --SERVER=HOST:PORT %s\n", argv[0], operands);
    exit(2);
  }
  memcached_st *memc = memcached(STR(argv[1]));
  if (!memc) {
    char message[512] = "";
    libmemcached_check_configuration(STR(argv[1]), message, sizeof message);
    fprintf(stderr, "%s\n", message);
    exit(2);
  }
  return memc;
}

static inline void print_value(memcached_st *memc, const char *key) {
  memcached_return_t code;
  char *value = memcached_get(memc, STR(key), NULL, NULL, &code);
  check(memc, code);
  printf("%s = %s\n", key, value ? value : "");
  free(value);
}

static inline void print_results(memcached_st *memc) {
  memcached_result_st result;
  memcached_return_t code;
  memcached_result_create(memc, &result);
  while (memcached_fetch_result(memc, &result, &code))
    printf("%s = %s\n", memcached_result_key_value(&result), memcached_result_value(&result));
  memcached_result_free(&result);
  if (code != MEMCACHED_NOTFOUND) check(memc, code);
}
