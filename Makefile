# Building and testing. packaging/install.mk has install, uninstall and the packages.

# Any of: sasl sasl-dlopen tls
FEATURES ?= sasl tls

# The folder of the machine's configuration. It is compiled in, so it does not follow PREFIX.
SYSCONFDIR ?= /etc

# Where packages and archives go.
BUILD ?= build

# To cross-compile, name a Rust target here and its C compiler in CC. RUNNER runs that machine's
# programs, which installing the tools needs.
TARGET ?=
RUNNER ?=
STRIP ?= $(shell $(CC) -print-prog-name=strip)
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)
NM ?= $(shell $(CC) -print-prog-name=nm)
# make's own default knows nothing of CC.
ifeq ($(origin AR),default)
AR = $(shell $(CC) -print-prog-name=ar)
endif

PROFILE ?= library
CARGO ?= cargo
CARGO_TARGET_DIR ?= target
export CARGO CARGO_TARGET_DIR

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
has = $(if $(filter $(1) $(1)-dlopen,$(FEATURES)),1,0)
COMPILED := $(CARGO_TARGET_DIR)$(TARGET:%=/%)/$(PROFILE:dev=debug)
OUT := $(COMPILED)/out-sasl$(call has,sasl)$(findstring -dlopen,$(FEATURES))-tls$(call has,tls)
LIBRARY_SOURCES := Makefile packaging/seal-archive Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs' -not -path 'src/bin/*')
TOOL_SOURCES := $(shell find src -path 'src/bin/*' -name '*.rs')

REAL := libmemcached.so.11
STUBS := libhashkit.so.2 libmemcachedutil.so.2

# Cargo makes these folders when it first fetches.
REGISTRIES = $(shell $(CARGO) tree --quiet --locked >/dev/null; \
  find $(or $(CARGO_HOME),$(HOME)/.cargo)/registry/src -mindepth 1 -maxdepth 1 -type d 2>/dev/null | sort)
# The binaries must not depend on where they were built. The last match wins.
PATH_MAP = $(CURDIR)=. $(abspath $(CARGO_TARGET_DIR))=target $(CURDIR)/vendor=crates \
  $(addsuffix =crates,$(REGISTRIES))
LINKER = $(filter-out ccache sccache distcc,$(CC))
# Not empty where C gives 32-bit glibc a 64-bit time_t, as on Debian 13's armhf.
WIDENED_TIME = $(filter 2,$(shell $(CC) $(CPPFLAGS) $(CFLAGS) -dM -E -include time.h -x c /dev/null | \
  grep -cE 'define (__TIMESIZE 32|_TIME_BITS 64)'))
ALL_CFLAGS = $(CPPFLAGS) $(CFLAGS) $(PATH_MAP:%=-ffile-prefix-map=%)
ALL_RUSTFLAGS = -Clinker=$(firstword $(LINKER)) $(addprefix -Clink-arg=,$(wordlist 2,99,$(LINKER)) $(LDFLAGS)) \
  $(if $(findstring musl,$(TARGET) $(MAKE_HOST)),-Ctarget-feature=-crt-static) \
  $(PATH_MAP:%=--remap-path-prefix=%) $(RUSTFLAGS)
quote = '$(subst ','\'',$(strip $(1)))'

# Fork handlers and thread-local destructors point into the library, so it must stay mapped.
SHARED_FLAGS := -Wl,-soname,$(REAL),-z,nodelete
# Exports call each other, and must not end up in another libmemcached that the host has loaded.
SHARED_FLAGS += -Wl,-Bsymbolic-functions
# AWS-LC would free through any jemalloc in the host, even one that did not allocate. Renamed, its weak
# reference finds nothing.
SHARED_FLAGS += -Wl,--wrap=sdallocx

# $(call cargo,COMMAND)
cargo = CC=$(call quote,$(CC)) CFLAGS=$(call quote,$(ALL_CFLAGS)) RUSTFLAGS=$(call quote,$(ALL_RUSTFLAGS)) \
  LIBMEMCACHED_SYSCONFDIR=$(call quote,$(SYSCONFDIR)) \
  $(CARGO) $(1) --locked --profile $(PROFILE) $(TARGET:%=--target %) --no-default-features \
  $(if $(WIDENED_TIME),--features time64)

.PHONY: all library tools headers demo check test test-servers test-platforms soak simulate fuzz bench clean
.DELETE_ON_ERROR:

all: library tools

library: $(OUT)/$(REAL) $(STUBS:%=$(OUT)/%) $(OUT)/library-licences

tools: $(OUT)/memtools $(OUT)/tools-licences

# Rewritten only when the variable has changed, which is how make learns of that.
ifneq ($(shell cat $(OUT)/sysconfdir 2>/dev/null),$(SYSCONFDIR))
.PHONY: $(OUT)/sysconfdir
endif
$(OUT)/sysconfdir:
	$(if $(filter /%,$(firstword $(SYSCONFDIR))),,$(error SYSCONFDIR must be an absolute path))
	mkdir -p $(OUT)
	echo $(call quote,$(SYSCONFDIR)) >$@

$(OUT)/$(REAL): $(LIBRARY_SOURCES) $(OUT)/sysconfdir
	$(call cargo,rustc) --lib --crate-type cdylib,staticlib --features "$(FEATURES)" -- $(SHARED_FLAGS:%=-Clink-arg=%)
	CC=$(call quote,$(CC)) NM="$(NM)" OBJCOPY="$(OBJCOPY)" AR="$(AR)" \
	  packaging/seal-archive $(COMPILED)/libmemcached.a $(COMPILED)/libmemcached.so $(OUT)/libmemcached.a
	$(STRIP) -o $@ $(COMPILED)/libmemcached.so

# Empty libraries that only lead the loader to the real one, beside them. The empty source marks them
# with the calling convention, without which the loader of armhf passes them over.
$(STUBS:%=$(OUT)/%): $(OUT)/$(REAL)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -nostdlib -s -o $@ -x c /dev/null -x none \
	  -Wl,-soname,$(@F),-rpath,'$$ORIGIN',-z,relro,-z,now,-z,noexecstack -Wl,--no-as-needed $<

# This shares the library's compiled crates, so it comes second.
# With debug information, rustc gives a program a section for gdb that strip leaves in.
$(OUT)/memtools: $(TOOL_SOURCES) $(OUT)/$(REAL)
	$(call cargo,rustc) --bin memtools --features "tools $(FEATURES)" -- -Cdebuginfo=0
	$(STRIP) -o $@ $(COMPILED)/memtools

$(OUT)/tools-licences: EXTRA_FEATURES := tools
$(OUT)/library-licences $(OUT)/tools-licences: Cargo.toml Cargo.lock packaging/licences
	mkdir -p $(OUT)
	packaging/licences $(TARGET:%=--target %) --features "$(EXTRA_FEATURES) $(FEATURES)" >$@

headers:
	UPDATE_HEADERS=1 $(CARGO) check

demo:
	scripts/need-packages demo
	scripts/with-library examples/run demo

check:
	scripts/need-packages demo
	scripts/check

test:
	scripts/need-packages test
	scripts/test $(SUITES)

test-servers:
	scripts/need-packages test
	scripts/with-library ctests/servers/run

test-platforms:
	scripts/need-packages platforms
	ctests/platforms/run $(PLATFORMS)

soak:
	scripts/need-packages test
	scripts/soak

SEED ?= 1
OPERATIONS ?= 1000000

simulate:
	@scripts/simulate $(SEED) $(OPERATIONS)

fuzz:
	fuzz/run

bench:
	scripts/need-packages bench
	scripts/with-library benches/run
	scripts/with-library benches/run-scaling
	scripts/with-library benches/run-state-file

clean:
	$(CARGO) clean
	rm -rf build

include packaging/install.mk
