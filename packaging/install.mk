# Installing and packaging. The Makefile includes this.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include

HEADERS := $(shell cd include && find . -type f)
STATIC_LIBS := $(if $(filter sasl,$(FEATURES)),-lsasl2) -lpthread -ldl -lm
NAMES := libmemcached libhashkit libmemcachedutil
libdir := $(DESTDIR)$(if $(filter /%,$(LIBDIR)),,$(PREFIX)/)$(LIBDIR)
includedir := $(DESTDIR)$(INCLUDEDIR)

.PHONY: install install-library

install: install-library

install-library: library
	install -d "$(libdir)/pkgconfig"
	install -m 644 $(addprefix $(OUT)/,$(REAL) $(STUBS) libmemcached.a) "$(libdir)"
	for name in $(NAMES); do ln -sf $(REAL) "$(libdir)/$$name.so"; done
	for name in $(filter-out libmemcached,$(NAMES)); do ln -sf libmemcached.a "$(libdir)/$$name.a"; done
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(libdir:$(DESTDIR)%=%)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
	  -e 's|@VERSION@|$(VERSION)|' -e 's|@STATIC_LIBS@|$(strip $(STATIC_LIBS))|' \
	  packaging/libmemcached.pc.in >"$(libdir)/pkgconfig/libmemcached.pc"
	@for header in $(HEADERS); do install -D -m 644 include/$$header "$(includedir)/$$header"; done
	sed -i -e 's/\(WITH_SASL_SUPPORT\) 1/\1 $(call has,sasl)/' -e 's/\(WITH_TLS_SUPPORT\) 1/\1 $(call has,tls)/' \
	  "$(includedir)/libmemcached-1.0/configure.h"
