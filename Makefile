PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin

.PHONY: run test lint bench paper setup setup-bench

run: setup
	@exec $(BIN)/troprat serve $(ARGS)

test: setup
	$(BIN)/pytest $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: setup-bench
	@$(BIN)/python -m benchmarks $(ARGS)

paper: setup-bench
	@$(BIN)/python -m benchmarks.paper

setup: .venv/.installed

setup-bench: setup
	@$(UV) sync --quiet --locked --inexact --python $(PYTHON) --group bench

.venv/.installed: pyproject.toml uv.lock | $(UV)
	$(UV) sync --locked --inexact --python $(PYTHON)
	@touch $@

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "troprat needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv==0.13.15
