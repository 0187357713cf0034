PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo install test lint bench

demo: $(VENV)/.demo
	$(BIN)/eegarena demo $(DEMO_FLAGS)

install: $(VENV)/.everything

# Tests start many processes, and where Python may not write bytecode each would compile the source anew.
test: install
	$(BIN)/python -m compileall -q */eegarena*/
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(TEST_FLAGS)

bench: install
	$(BIN)/python -m compileall -q */eegarena*/
	$(BIN)/python -m benchmarks $(BENCH_FLAGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "EEG Arena needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable '.[data,server,baselines]'
	touch $@

$(VENV)/.everything: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable '.[data,server,baselines,neural,dev]'
	touch $@ $(VENV)/.demo
