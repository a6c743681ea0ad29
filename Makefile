# Building and testing. packaging/install.mk has install, uninstall, deb and dist.

# Any of: sasl tls
FEATURES ?= sasl tls

# Where packages and archives go.
BUILD ?= build

CARGO ?= cargo
CARGO_TARGET_DIR ?= target
export CARGO CARGO_TARGET_DIR

VERSION := $(shell sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
has = $(if $(filter $(1),$(FEATURES)),1,0)
OUT := $(CARGO_TARGET_DIR)/out-sasl$(call has,sasl)-tls$(call has,tls)
LIBRARY_SOURCES := Cargo.toml Cargo.lock build.rs $(shell find src -name '*.rs' -not -path 'src/bin/*')
TOOL_SOURCES := $(shell find src -path 'src/bin/*' -name '*.rs')

REAL := libmemcached.so.11
STUBS := libhashkit.so.2 libmemcachedutil.so.2

.PHONY: all library tools headers demo test soak fuzz bench clean
.DELETE_ON_ERROR:

all: library tools

library: $(OUT)/$(REAL) $(STUBS:%=$(OUT)/%)

tools: $(OUT)/memtools

$(OUT)/$(REAL): $(LIBRARY_SOURCES)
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

$(OUT)/memtools: $(LIBRARY_SOURCES) $(TOOL_SOURCES)
	$(CARGO) build --locked --release --bin memtools --no-default-features --features "tools $(FEATURES)"
	mkdir -p $(OUT)
	strip -o $@ $(CARGO_TARGET_DIR)/release/memtools

headers:
	UPDATE_HEADERS=1 $(CARGO) check

demo:
	scripts/need-packages demo
	scripts/with-library examples/run demo

test:
	scripts/need-packages test
	scripts/test $(SUITES)

soak:
	scripts/need-packages test
	scripts/with-library ctests/faults/run --long
	scripts/with-library ctests/compat/run --long

fuzz:
	fuzz/run

bench:
	scripts/need-packages bench
	scripts/with-library benches/run
	scripts/with-library benches/run-scaling

clean:
	$(CARGO) clean
	rm -rf build

include packaging/install.mk
