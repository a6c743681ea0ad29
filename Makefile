PREFIX ?= /usr/local
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
# Any of: sasl tls
FEATURES ?= sasl tls

CARGO ?= cargo
CARGO_TARGET_DIR ?= target
export CARGO_TARGET_DIR

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
has = $(if $(filter $(1),$(FEATURES)),1,0)
OUT := $(CARGO_TARGET_DIR)/out-sasl$(call has,sasl)-tls$(call has,tls)
SOURCES := Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs')
HEADERS := $(shell cd include && find . -type f)
STATIC_LIBS := $(if $(filter sasl,$(FEATURES)),-lsasl2) -lpthread -ldl -lm

REAL := libmemcached.so.11
STUBS := libhashkit.so.2 libmemcachedutil.so.2
NAMES := libmemcached libhashkit libmemcachedutil
libdir := $(DESTDIR)$(if $(filter /%,$(LIBDIR)),,$(PREFIX)/)$(LIBDIR)
includedir := $(DESTDIR)$(INCLUDEDIR)

.PHONY: all library install install-library uninstall headers
.DELETE_ON_ERROR:

all: library

library: $(OUT)/$(REAL) $(STUBS:%=$(OUT)/%)

$(OUT)/$(REAL): $(SOURCES)
	$(CARGO) rustc --locked --lib --profile library --crate-type cdylib,staticlib \
	  --no-default-features --features "$(FEATURES)"
	mkdir -p $(OUT)
	objcopy --strip-debug --remove-section=.llvmbc --remove-section=.llvmcmd \
	  $(CARGO_TARGET_DIR)/library/libmemcached.a $(OUT)/libmemcached.a
	strip -o $@ $(CARGO_TARGET_DIR)/library/libmemcached.so

# Empty libraries that only lead the loader to the real one, beside them.
$(STUBS:%=$(OUT)/%): $(OUT)/$(REAL)
	$(CC) -shared -nostdlib -s -o $@ -Wl,-soname,$(@F),-rpath,'$$ORIGIN',-z,relro,-z,now,-z,noexecstack \
	  -Wl,--no-as-needed $<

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

headers:
	UPDATE_HEADERS=1 $(CARGO) check
