PREFIX ?= /usr/local
DESTDIR ?=
CARGO ?= cargo
SHARED ?= ../shared
FUZZ_SECONDS ?= 120

# The musl target where it is installed, else this machine's with the C library linked in.
HOST := $(shell rustc -vV | sed -n 's/^host: //p')
MUSL := $(subst -gnu,-musl,$(HOST))
TARGET ?= $(shell [ -d "$$(rustc --print sysroot)/lib/rustlib/$(MUSL)" ] && echo $(MUSL) || echo $(HOST))
TARGET_DIR := $(or $(CARGO_TARGET_DIR),target)
ARA := $(abspath $(TARGET_DIR)/release/ara)

# For another processor, its GNU compiler links, unless Cargo's own variable names a linker.
ARCH := $(firstword $(subst -, ,$(TARGET)))
LINKER_VARIABLE := CARGO_TARGET_$(shell echo $(TARGET) | tr a-z- A-Z_)_LINKER
CROSS_GCC := $(if $(filter $(ARCH)-%,$(HOST)),,$(shell command -v $(ARCH)-linux-gnu-gcc))
LINKER := $(if $($(LINKER_VARIABLE)),,$(if $(CROSS_GCC),$(LINKER_VARIABLE)="$(CROSS_GCC)"))

# The registry that the binary falls back on: npm's, without any credentials.
REGISTRY = $${ARA_DEFAULT_REGISTRY-$$(npm config get registry 2>/dev/null | sed 's|://[^/]*@|://|')}

# A panic aborts, so nothing unwinds; and only small functions are worth inlining.
STATIC_AND_SMALL := -C target-feature=+crt-static -C force-unwind-tables=no -C llvm-args=-inline-threshold=90

.PHONY: build demo test lint conformance bench fuzz install

build:
	$(LINKER) ARA_DEFAULT_REGISTRY="$(REGISTRY)" RUSTFLAGS="$(RUSTFLAGS) $(STATIC_AND_SMALL)" \
		$(CARGO) build --locked --release --target $(TARGET)
	mkdir -p "$(TARGET_DIR)/release" && rm -f "$(ARA)" && cp "$(TARGET_DIR)/$(TARGET)/release/ara" "$(ARA)"

demo: build
	sh fixtures/demo.sh "$(ARA)"

test:
	$(CARGO) test --locked

lint:
	$(CARGO) fmt --check
	$(CARGO) check --locked
	$(CARGO) clippy --locked --all-targets --all-features -- -D warnings
	$(CARGO) clippy --locked --lib -- --cfg fuzzing -D warnings

conformance: build
	SEMVER_CASES="$(abspath $(SHARED))/data/semver-cases.json" $(CARGO) test --locked --lib --features conformance conformance
	sh tests/conformance/run.sh "$(ARA)" "$(abspath $(SHARED))"

bench: build
	$(CARGO) test --locked --test bench -- "$(ARA)" $(BENCH)

fuzz:
	sh tests/fuzz/run.sh $(FUZZ_SECONDS) $(FUZZ)

install: build
	mkdir -p "$(DESTDIR)$(PREFIX)/bin"
	cp "$(ARA)" "$(DESTDIR)$(PREFIX)/bin/.ara.new"
	chmod 755 "$(DESTDIR)$(PREFIX)/bin/.ara.new"
	mv -f "$(DESTDIR)$(PREFIX)/bin/.ara.new" "$(DESTDIR)$(PREFIX)/bin/ara"
