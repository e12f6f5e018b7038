PREFIX ?= /usr/local
DESTDIR ?=
CARGO ?= cargo
SHARED ?= ../shared
FUZZ_SECONDS ?= 120
HISTORIES ?= 0..500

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

# A panic aborts, so nothing unwinds.
STATIC := -C target-feature=+crt-static -C force-unwind-tables=no

# Ara's own code is compiled for size, and the whole program then optimised for speed: the time goes to the kernel,
# inflate and hashing. A package's own profile does not inherit `strip`.
SMALL_CODE := --config 'profile.release.package.ara.opt-level="s"' --config 'profile.release.package.ara.strip=true'

# Not every linker and C library can fold, pack and drop, so a trivial program has to link and run that way first.
SMALL_LINK := -C link-arg=-Wl,--icf=all,-z,pack-relative-relocs,--no-eh-frame-hdr,-T,$(abspath src/no-unwinding.ld)
PROBE := $(abspath $(TARGET_DIR)/probe)
SMALL_LINK_IF_IT_WORKS = $(shell mkdir -p "$(TARGET_DIR)" && echo 'fn main() { println!() }' \
	| rustc - -o "$(PROBE)" --target $(TARGET) -C panic=abort $(STATIC) $(SMALL_LINK) >/dev/null 2>&1 \
	&& "$(PROBE)" >/dev/null 2>&1 && echo '$(SMALL_LINK)')

.PHONY: build demo test lint conformance conformance-slow soak bench fuzz install

build:
	$(LINKER) ARA_DEFAULT_REGISTRY="$(REGISTRY)" RUSTFLAGS="$(RUSTFLAGS) $(STATIC)" \
		$(CARGO) rustc --locked --release --target $(TARGET) --bin ara $(SMALL_CODE) -- -C opt-level=3 $(SMALL_LINK_IF_IT_WORKS)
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

conformance-slow: build
	sh tests/conformance/run.sh "$(ARA)" "$(abspath $(SHARED))" $(basename $(notdir $(wildcard tests/conformance/slow-*.sh)))

soak:
	HISTORIES=$(HISTORIES) $(CARGO) test --locked --test cli no_history_does_harm -- --nocapture

bench: build
	$(CARGO) test --locked --test bench -- "$(ARA)" $(BENCH)

fuzz:
	sh tests/fuzz/run.sh $(FUZZ_SECONDS) $(FUZZ)

install: build
	mkdir -p "$(DESTDIR)$(PREFIX)/bin"
	cp "$(ARA)" "$(DESTDIR)$(PREFIX)/bin/.ara.new"
	chmod 755 "$(DESTDIR)$(PREFIX)/bin/.ara.new"
	mv -f "$(DESTDIR)$(PREFIX)/bin/.ara.new" "$(DESTDIR)$(PREFIX)/bin/ara"
