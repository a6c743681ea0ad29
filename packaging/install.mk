# Installing and packaging. The Makefile includes this.

PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include

# Each tool's two names. The first of these holds the binary, and the others link to it.
TOOLS := cat cp dump error exist flush parse ping rm slap stat top touch where
TOOL_NAMES ?= $(TOOLS:%=memc%) $(TOOLS:%=mem%)

HEADERS := $(shell cd include && find . -type f)
DOCUMENTED := libmemcached-1.0/memcached.h libmemcached-1.0/return.h libmemcachedutil-1.0/util.h \
  libhashkit-1.0/hashkit.h libhashkit-1.0/types.h
STATIC_LIBS := $(strip $(if $(filter sasl-dlopen,$(FEATURES)),,$(if $(filter sasl,$(FEATURES)),-lsasl2)) -lpthread -ldl -lm)
NAMES := libmemcached libhashkit libmemcachedutil

# The folders as programs will see them, and as they are written to.
prefix := $(abspath $(PREFIX))
libdir := $(abspath $(if $(filter /%,$(LIBDIR)),,$(if $(filter $(PREFIX)/%,$(LIBDIR)),,$(prefix)/))$(LIBDIR))
includedir := $(abspath $(INCLUDEDIR))
to_bin := $(DESTDIR)$(prefix)/bin
to_lib := $(DESTDIR)$(libdir)
to_include := $(DESTDIR)$(includedir)
to_share := $(DESTDIR)$(prefix)/share

# $(call configure,TEMPLATE,FOLDER)
configure = sed -e 's|@PREFIX@|$(prefix)|' -e 's|@LIBDIR@|$(libdir)|' -e 's|@INCLUDEDIR@|$(includedir)|' \
  -e 's|@VERSION@|$(VERSION)|' -e 's|@STATIC_LIBS@|$(STATIC_LIBS)|' packaging/$(1).in | \
  install -D -m 644 /dev/stdin "$(2)/$(1)"

# $(call install_licences,PACKAGE,FILE). Debian's packages have the same in their copyright file.
LICENCEDIR ?= $(prefix)/share/licenses
install_licences = $(if $(LICENCEDIR),install -D -m 644 LICENSE "$(DESTDIR)$(LICENCEDIR)/$(1)/LICENSE" && \
  install -m 644 $(OUT)/$(2) "$(DESTDIR)$(LICENCEDIR)/$(1)/THIRD-PARTY")

# Only for a folder that the loader searches through its cache.
refresh_loader = if [ -z "$(DESTDIR)" ] && [ -w /etc/ld.so.cache ] && \
  ldconfig -NXv 2>/dev/null | grep -q '^$(libdir):'; then ldconfig; fi

.PHONY: install install-library install-runtime install-development install-manual install-tools
.PHONY: uninstall deb rpm wheel portable dist test-packages

install: install-library install-manual install-tools

install-library: install-runtime install-development

install-runtime: library
	install -d "$(to_lib)"
	install -m 644 $(addprefix $(OUT)/,$(REAL) $(STUBS)) "$(to_lib)"
	$(call install_licences,libmemcached-rs,library-licences)
	@$(refresh_loader)

install-development: library
	install -D -m 644 $(OUT)/libmemcached.a "$(to_lib)/libmemcached.a"
	for name in $(NAMES); do ln -sf $(REAL) "$(to_lib)/$$name.so"; done
	for name in $(filter-out libmemcached,$(NAMES)); do ln -sf libmemcached.a "$(to_lib)/$$name.a"; done
	@$(call configure,libmemcached.pc,$(to_lib)/pkgconfig)
	@$(call configure,libmemcached-config.cmake,$(to_lib)/cmake/libmemcached)
	install -m 644 packaging/libmemcached-config-version.cmake "$(to_lib)/cmake/libmemcached"
	install -D -m 644 packaging/ax_libmemcached.m4 "$(to_share)/aclocal/ax_libmemcached.m4"
	@for header in $(HEADERS); do install -D -m 644 include/$$header "$(to_include)/$$header" || exit; done
	sed -i -e 's/\(WITH_SASL_SUPPORT\) 1/\1 $(call has,sasl)/' -e 's/\(WITH_TLS_SUPPORT\) 1/\1 $(call has,tls)/' \
	  "$(to_include)/libmemcached-1.0/configure.h"
	$(if $(WIDENED_TIME),sed -i 's/long memcached_time_t/long &/' "$(to_include)/libmemcached-1.0/ffi.h")

install-manual:
	install -d "$(to_share)/man/man3"
	umask 022 && awk -v folder="$(to_share)/man/man3" -v version=$(VERSION) -f packaging/manual.awk \
	  $(DOCUMENTED:%=include/%)

install-tools: tools
	install -D $(OUT)/memtools "$(to_bin)/$(firstword $(TOOL_NAMES))"
	for name in $(wordlist 2,99,$(TOOL_NAMES)); do ln -sf $(firstword $(TOOL_NAMES)) "$(to_bin)/$$name"; done
	umask 022 && $(RUNNER) $(OUT)/memtools --generate "$(to_share)" $(TOOL_NAMES)
	$(call install_licences,libmemcached-rs-tools,tools-licences)

# Installs into a scratch folder to learn what there is to remove.
uninstall:
	@stage=$$(mktemp -d) && trap 'rm -rf "$$stage"' EXIT && \
	  $(MAKE) --silent --no-print-directory install DESTDIR="$$stage" && cd "$$stage" && \
	  find . ! -type d -printf '$(DESTDIR)/%P\0' | xargs -0 rm -f && \
	  find . -depth -type d -regex '.*/\(include\|cmake\|licenses\)/lib\(memcached\|hashkit\).*' -printf '$(DESTDIR)/%P\0' | \
	  { xargs -0 -r rmdir 2>/dev/null || true; }
	@$(refresh_loader)

ARCHIVE := $(BUILD)/libmemcached-rs-$(VERSION).tar.gz

dist:
	packaging/dist $(VERSION) $(ARCHIVE)

deb:
	scripts/need-packages deb
	$(MAKE) dist
	packaging/deb $(ARCHIVE) $(BUILD)

rpm:
	scripts/need-packages rpm
	$(MAKE) dist
	packaging/rpm $(ARCHIVE) $(BUILD)

wheel:
	scripts/need-packages wheel
	python3 -B packaging/wheel_backend.py $(BUILD)

LIBCS ?= glibc musl

portable:
	scripts/need-packages $(if $(filter musl,$(LIBCS)),musl,wheel)
	for libc in $(LIBCS); do packaging/portable $$libc $(VERSION) $(BUILD) || exit; done

test-packages:
	scripts/need-packages packages
	$(MAKE) dist
	ctests/install/run-packages $(ARCHIVE) $(CHECKS)
