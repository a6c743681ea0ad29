# Autoconf macros, under the names that libmemcached 1.1.4 installs.
#
# AX_LIBMEMCACHED         sets ax_cv_libmemcached, and HAVE_LIBMEMCACHED_MEMCACHED_H to 1 or 0
# AX_LIBMEMCACHED_UTIL    sets ax_cv_libmemcached_util, and HAVE_LIBMEMCACHED_UTIL_H to 1 or 0
# AX_ENABLE_LIBMEMCACHED  adds --disable-libmemcached, the macro and the Automake conditional
#                         HAVE_LIBMEMCACHED, and LIBMEMCACHED_CFLAGS, _LDFLAGS and _UTIL_LDFLAGS

# _LIBMEMCACHED_PROBE(CACHE-VARIABLE, HEADER, CALL, MACRO)
AC_DEFUN([_LIBMEMCACHED_PROBE], [
  AC_CACHE_CHECK([for $2 and its library], [$1], [
    libmemcached_earlier_libs=$LIBS
    LIBS="-lmemcached $LIBS"
    AC_LINK_IFELSE([AC_LANG_PROGRAM([@%:@include <$2>], [$3;])], [$1=yes], [$1=no])
    LIBS=$libmemcached_earlier_libs])
  AC_DEFINE_UNQUOTED([$4], [`test "$$1" = yes && echo 1 || echo 0`], [1 if $2 is usable, or else 0.])])

AC_DEFUN([AX_LIBMEMCACHED], [_LIBMEMCACHED_PROBE([ax_cv_libmemcached],
  [libmemcached-1.0/memcached.h], [memcached_lib_version()], [HAVE_LIBMEMCACHED_MEMCACHED_H])])

AC_DEFUN([AX_LIBMEMCACHED_UTIL], [AC_REQUIRE([AX_LIBMEMCACHED])_LIBMEMCACHED_PROBE([ax_cv_libmemcached_util],
  [libmemcachedutil-1.0/util.h], [memcached_pool_destroy(0)], [HAVE_LIBMEMCACHED_UTIL_H])])

AC_DEFUN([AX_ENABLE_LIBMEMCACHED], [
  AC_REQUIRE([AX_LIBMEMCACHED_UTIL])
  AC_ARG_ENABLE([libmemcached], [AS_HELP_STRING([--disable-libmemcached], [leave out libmemcached])])
  ax_enable_libmemcached=${enable_libmemcached:-yes}
  test "$ax_cv_libmemcached" = yes || ax_enable_libmemcached="not found"
  libmemcached_is_used=0
  AS_IF([test "$ax_enable_libmemcached" = yes],
    [libmemcached_is_used=1 LIBMEMCACHED_LDFLAGS=-lmemcached LIBMEMCACHED_UTIL_LDFLAGS=-lmemcached])
  AC_DEFINE_UNQUOTED([HAVE_LIBMEMCACHED], [$libmemcached_is_used], [1 if libmemcached is used, or else 0.])
  AM_CONDITIONAL([HAVE_LIBMEMCACHED], [test $libmemcached_is_used = 1])
  AC_SUBST([LIBMEMCACHED_CFLAGS])
  AC_SUBST([LIBMEMCACHED_LDFLAGS])
  AC_SUBST([LIBMEMCACHED_UTIL_LDFLAGS])])
