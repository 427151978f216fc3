PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SLOW := slow or real_data or full_size
# The tests start many processes, and without bytecode each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all test-newest lint docs soak bench

demo: $(VENV)/.has-demo
	@rm -f demo.db demo.db-wal demo.db-shm
	$(BIN)/lshdb dedupe demo.db examples/monday.jsonl
	@echo
	$(BIN)/lshdb dedupe demo.db examples/tuesday.jsonl

test: $(VENV)/.has-test
	$(BIN)/pytest -q -n auto -m 'not ($(SLOW))'

test-all: test
	$(BIN)/pytest -q -n auto -m '$(SLOW)'

test-newest:
	bash .ci/newest-python

soak: $(VENV)/.has-test
	$(BIN)/pytest -q -n auto --soak tests/storage/test_kills.py tests/storage/test_concurrency.py \
		tests/system/test_stateful.py tests/system/test_stateful_drops.py tests/storage/test_upgrades.py \
		tests/drops/test_kills_with_saved_records.py

bench: $(VENV)/.has-bench
	$(BIN)/python -m benchmarks $(PARTS)

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs docs/_build
	@echo "The manual is in docs/_build/index.html."

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-demo: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
