# Each target does its own set-up, in a virtual environment.
PYTHON ?= python3
VENV ?= .venv
TICKS ?= 1000000
MUTANTS ?= 3000
DAYS ?= 10000
SEED ?= 0
NATIVE := $(shell dpkg --print-architecture 2>/dev/null)
ARCH ?= $(NATIVE)
BIN := $(VENV)/bin
CORE := setup.py $(shell find cext firmware_py/gasctl/core -name '*.pxd' -o -name '*.py')
ARM := build/arm64 build/armhf
ARM_TESTS := tests/test_gasctl/core/test_arm.py
DEBS := deb-amd64 deb-arm64 deb-armhf
DEB_TESTS := tests/test_packaging
WORKERS := -n auto --maxprocesses 4 --dist worksteal

# The matrices are small, and threads only slow them down.
export OPENBLAS_NUM_THREADS = 1
# The tests start hundreds of processes, and without bytecode each would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-long test-arm test-deb deb $(DEBS) fuzz bad-days lint bench clean

demo: $(VENV)/.installed
	$(BIN)/gasctl demo

test: $(VENV)/.tools
	$(BIN)/pytest $(WORKERS) -m "not long" --ignore $(DEB_TESTS)

test-long: $(VENV)/.tools
	$(BIN)/pytest $(WORKERS) -m long --ignore $(ARM_TESTS) --ignore $(DEB_TESTS)

test-arm: $(VENV)/.tools $(ARM:=/python) $(ARM:=/core/.built)
	$(BIN)/pytest $(ARM_TESTS)

# Without root or mmdebstrap, the tests that install the package skip.
ROOTS = $(if $(shell [ "$$(id -u)" = 0 ] && command -v mmdebstrap),build/roots/python.tar build/roots/systemd.tar)

test-deb: $(VENV)/.tools $(DEBS) $(ROOTS)
	$(BIN)/pytest $(DEB_TESTS)

deb: $(filter $(DEBS),deb-$(ARCH))
	@[ -n "$^" ] || { echo "ARCH=$(ARCH): choose amd64, arm64 or armhf, on Debian." >&2; exit 2; }

.SECONDEXPANSION:
$(DEBS): deb-%: build/$$(subst $(NATIVE),native,$$*)/core/.built build/libraries/.fetched
	$(BIN)/python tools/packaging/check_core.py $* $$(find $(<D)/firmware_py -name '*.so')
	$(BIN)/python tools/packaging/build_deb.py $* $(<D) build/libraries dist

fuzz: $(VENV)/.tools build/sanitized/.built
	PYTHONPATH=tools $(BIN)/python -m fuzz build/fuzz --seed $(SEED) --mutants $(MUTANTS) \
		--sanitized build/sanitized/firmware_py

bad-days: $(VENV)/.tools
	PYTHONPATH=tests $(BIN)/python -m support.bad_days --seed $(SEED) --days $(DAYS)
	PYTHONPATH=tests $(BIN)/python -m support.polled_days --seed $(SEED)
	PYTHONPATH=tests $(BIN)/python -m support.bad_days --awkward --days 1000

lint: $(VENV)/.tools
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.peers
	$(BIN)/python tools/benchmarks/solver.py
	$(BIN)/python tools/benchmarks/tick.py
	$(BIN)/python tools/benchmarks/large.py
	$(BIN)/python tools/benchmarks/gp.py
	$(BIN)/python tools/benchmarks/plants.py
	$(BIN)/python tools/benchmarks/waiting.py
	$(BIN)/python tools/benchmarks/box.py --ticks $(TICKS)
	$(BIN)/python tools/benchmarks/long_log.py
	$(BIN)/python tools/benchmarks/panel.py
	$(BIN)/python tools/benchmarks/slave.py
	missed=0; for search in tuning features believed; do \
		PYTHONPATH=tests $(BIN)/python -m support.$$search --seed $(SEED) || missed=1; \
	done; exit $$missed

clean:
	rm -rf $(VENV) build dist *.egg-info
	find firmware_py -name '*.so' -delete

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# An editable install compiles the core, so a change to the core installs again.
$(VENV)/.installed: pyproject.toml $(CORE) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(VENV)/.tools: pyproject.toml $(CORE) | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	touch $(VENV)/.installed $@

# The benchmark does without do-mpc where that does not install.
$(VENV)/.peers: $(VENV)/.tools
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[bench]"
	-$(BIN)/pip install --quiet --disable-pip-version-check do-mpc
	touch $@

$(ARM:=/python): build/%/python: tools/cross/fetch-python.sh
	$< $* build/$*

$(ARM:=/core/.built): build/%/core/.built: build/%/python $(CORE) $(wildcard tools/cross/build-*) | $(VENV)/.tools
	tools/cross/build-arm.sh $(BIN)/python build/$*
	touch $@

build/native/core/.built: tools/cross/build-core.sh $(CORE) | $(VENV)/.tools
	CC="$(CC)" $< $(BIN)/python $(@D)
	touch $@

build/libraries/.fetched: tools/packaging/fetch_libraries.py pyproject.toml | $(VENV)/.tools
	$(BIN)/python $< $(@D)
	touch $@

build/roots/python.tar: tools/packaging/make-root.sh
	$< $@ python3

build/roots/systemd.tar: tools/packaging/make-root.sh
	$< $@ python3 systemd

build/sanitized/.built: tools/fuzz/sanitizing-gcc.sh tools/cross/build-core.sh $(CORE) | $(VENV)/.tools
	CC="'$(CURDIR)/$<'" tools/cross/build-core.sh $(BIN)/python $(@D)
	touch $@
