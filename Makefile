PYTHON ?= python3
UV := .tools/bin/uv
BIN := .venv/bin
PIP := .tools/bin/pip --python $(BIN)/python
TORCH := 2.13.0

.PHONY: run kernels test lint bench paper figures initialisation setup setup-bench setup-torch

run: .venv/.runtime
	@exec $(BIN)/troprat serve $(ARGS)

kernels: setup
	@$(BIN)/python -c "import troprat_solver; troprat_solver.warm_up()"

# The tests keep every core busy, so a thread that spins while it waits would only slow the others.
test: kernels
	OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: setup-bench
	@$(BIN)/python -m benchmarks $(ARGS)

paper: setup-bench
	@$(BIN)/python -m benchmarks.paper

figures: setup
	$(BIN)/python -m troprat.examples examples
	$(BIN)/python -m benchmarks.screenshot

initialisation: setup-torch
	@$(BIN)/python -m benchmarks.paper.initialisation

setup: .venv/.installed

setup-bench: setup
	@$(UV) sync --quiet --locked --inexact --python $(PYTHON) --group bench

# Outside the lock file, where it would be the CUDA build of several gigabytes.
setup-torch: setup
	@$(PIP) install --quiet torch==$(TORCH)+cpu 2>/dev/null \
	|| $(PIP) install --quiet torch==$(TORCH) --index-url https://download.pytorch.org/whl/cpu

.venv/.runtime: pyproject.toml uv.lock | $(UV)
	$(UV) sync --locked --inexact --python $(PYTHON) --no-dev
	@touch $@

.venv/.installed: pyproject.toml uv.lock | $(UV)
	$(UV) sync --locked --inexact --python $(PYTHON)
	@touch $@

$(UV):
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "troprat needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv .tools
	.tools/bin/pip install --quiet uv==0.13.15
