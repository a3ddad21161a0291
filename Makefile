# Each target sets up what it needs, given Python 3.11 or later. Pass options with ARGS="...".

PYTHON ?= $(shell for name in python3.11 python3; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# The virtual environment has a Node of its own, so the system's does not matter.
NPM := PATH="$$(cd $(BIN) && pwd):$$PATH" npm --prefix ui --silent
PACKAGING := pyproject.toml constraints.txt hatch_build.py
UI_SOURCES := $(shell find ui \( -name node_modules -o -name generated \) -prune -o -type f -print)

PYTEST := $(BIN)/python -m pytest --numprocesses 3 --dist loadfile
# These mostly wait for real processes, or compile every kernel again.
LONG_TESTS := tests/browser \
	$(patsubst %,tests/service/test_%.py,backups deploying limits regions region_workers restarting site_changes stopping)
LONG_CHECKS := tests/core/check_bounds.py tests/packaging/check_installed.py
CLUSTER_TESTS := tests/cluster tests/service/test_sharing.py tests/service/test_moving.py
HISTORY_TESTS := $(patsubst %,tests/service/test_%.py,track_queries recovery rest replays overview \
	exports retention outputs zone_routes plan sensor_health tokens history)

.PHONY: demo test test-long test-cluster lint bench soak map kernels format constraints
.NOTPARALLEL:

demo: $(VENV)/.installed
	@exec $(BIN)/motewatch demo $(ARGS)

test: lint map kernels
	$(NPM) test
	@sh scripts/install-test-programs $(BIN)/python
	$(PYTEST) $(addprefix --ignore=,$(LONG_TESTS) $(CLUSTER_TESTS)) $(ARGS)

test-long: map kernels
	@sh scripts/install-test-programs $(BIN)/python
	$(PYTEST) --no-loadscope-reorder $(LONG_CHECKS) $(LONG_TESTS) $(ARGS)

test-cluster: kernels
	@sh scripts/install-test-programs $(BIN)/python
	$(PYTEST) --numprocesses 2 $(CLUSTER_TESTS) $(ARGS)
	MOTEWATCH_TEST_POSTGRESQL=1 $(PYTEST) $(HISTORY_TESTS) $(ARGS)

# Otherwise each test process would compile them at the same time.
kernels: $(VENV)/.installed-dev
	@printf '%s\n' 'field corridor' 'occam particle graph' | xargs -P 2 -L 1 $(BIN)/python scripts/compile_kernels.py

lint: ui/node_modules/.installed
	$(BIN)/ruff format --check .
	$(BIN)/ruff check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(NPM) run types
	$(NPM) run lint

bench: $(VENV)/.installed
	$(BIN)/python -m benchmarks $(ARGS)

soak: $(VENV)/.installed-dev
	PYTHONPATH=tests $(BIN)/python -u -m soak $(ARGS)

map: ui/node_modules/.installed
	$(NPM) run build

format: ui/node_modules/.installed
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .
	$(NPM) run format

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/constraints
	build/constraints/bin/python -m pip install --quiet ".[dev]"
	build/constraints/bin/python -m pip freeze --exclude motewatch > constraints.txt

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Python 3.11 or later is needed; name it with PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)

# Installing builds the map, so a change to the map's source installs again.
$(VENV)/.installed: $(PACKAGING) $(UI_SOURCES) | $(BIN)/pip
	@echo "Installing motewatch and building its map. The first time takes a minute or two."
	@$(INSTALL) -e .
	@touch $@

$(VENV)/.installed-dev: $(PACKAGING) | $(BIN)/pip
	@echo "Installing motewatch and the development tools."
	@$(INSTALL) -e ".[dev]"
	@touch $@ $(VENV)/.installed

ui/node_modules/.installed: ui/package.json ui/package-lock.json | $(VENV)/.installed-dev
	$(NPM) ci --ignore-scripts --loglevel=error
	@touch $@
