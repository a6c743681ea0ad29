/* How the program that driver/abi.py writes prints what the headers declare, in C and in C++. */
#pragma once

#include <stdio.h>

#ifdef __cplusplus
#include <typeinfo>
/* The mangled name, on which the linking of a caller's own C++ functions depends. */
#define TYPE(kind, what) printf(#kind " " #what " %s\n", typeid(__typeof__(what) *).name())
#define TYPE_NAME(expression) typeid(expression).name()
#else
#define TYPE(kind, name)                                                                           \
  printf(#kind " " #name " agrees=%d\n",                                                           \
         __builtin_types_compatible_p(__typeof__(name), __typeof__(expected_##name)))
#define TYPE_NAME(expression)                                                                      \
  (__extension__ _Generic((expression), int                                                        \
                          : "int", unsigned                                                        \
                          : "unsigned", long                                                       \
                          : "long", unsigned long                                                  \
                          : "unsigned long", default                                               \
                          : "other"))
#endif

#define NUMBER(kind, name) printf(#kind " " #name " %lld %s\n", (long long) (name), TYPE_NAME(name))
#define TEXT(kind, name) printf(#kind " " #name " %s\n", name)
#define LAYOUT(type) printf("size " #type " %zu aligned %zu\n", sizeof(type), __alignof__(type))
/* Callers cannot name the type of a field that is a nameless struct. */
#define NESTED_FIELD(tag, field)                                                                   \
  printf("field " #tag "." #field " at %zu size %zu\n", offsetof(struct tag, field),               \
         sizeof(((struct tag *) 0)->field))
#define FIELD(tag, field)                                                                          \
  printf("field " #tag "." #field " at %zu size %zu %s\n", offsetof(struct tag, field),            \
         sizeof(((struct tag *) 0)->field), TYPE_NAME(((struct tag *) 0)->field))

/* The inline functions and the macros that take arguments. */
static void print_helper_results(void) {
  for (int number = 0; number <= MEMCACHED_MAXIMUM_RETURN; number++) {
    memcached_return_t code = (memcached_return_t) number;
    printf("result memcached %d: %d %d %d %d\n", number, memcached_success(code),
           memcached_failed(code), memcached_fatal(code), memcached_continue(code));
  }
  for (int number = 0; number <= HASHKIT_MAXIMUM_RETURN; number++) {
    hashkit_return_t code = (hashkit_return_t) number;
    printf("result hashkit %d: %d %d\n", number, hashkit_success(code), hashkit_failed(code));
  }

  struct memcached_string_t string = {"abcdef", 3};
  size_t size = memcached_size(string);
  const char *start = memcached_c_str(string);
  printf("result memcached_string %zu %s %s %zu %.*s\n", size, start,
         memcached_string_param(string), memcached_string_printf(string));
  size = hashkit_size(string);
  start = hashkit_c_str(string);
  printf("result hashkit_string %zu %s %s %zu %.*s\n", size, start, hashkit_string_param(string),
         hashkit_string_printf(string));
}
