/* Exceptions for programs to throw. Nothing in this library throws them. */
#pragma once

#include <stdexcept>
#include <string>

namespace memcache {

/** A message together with an errno value. */
class Exception : public std::runtime_error {
public:
  Exception(const char *message, int number) : std::runtime_error(message), number_(number) {}
  Exception(const std::string &message, int number)
      : std::runtime_error(message), number_(number) {}

  int getErrno() const { return number_; }

private:
  int number_;
};

/** A problem that the program can carry on from. */
class Warning : public Exception {
public:
  using Exception::Exception;
};

/** A problem that ends the work in hand. */
class Error : public Exception {
public:
  using Exception::Exception;
};

} // namespace memcache
