# Needs only make and Python 3.11, 3.12 or 3.13. Every target installs what it needs into .venv.
# To choose the interpreter, name it the first time: make PYTHON=/path/to/python
# Otherwise the first of these that starts is used. Being on the PATH is not enough: pyenv lists inactive versions too.
PYTHON ?= $(shell for name in python3.11 python3.12 python3.13 python3; do $$name -c "" 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup

.PHONY: results test test-slow test-all lint benchmarks schemas

results: .venv/.with-sbml
	$(BIN)/tbsweep run config/config.yaml

test: .venv/.with-test
	$(PYTEST) -m "not slow"

test-slow: .venv/.with-test
	$(PYTEST) -m slow

test-all: .venv/.with-test
	$(PYTEST)

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow/rules

benchmarks: .venv/.with-bench
	$(BIN)/python -m benchmarks.kernel
	$(BIN)/python -m benchmarks.hard_models
	$(BIN)/python -m benchmarks.large_models
	$(BIN)/python -m benchmarks.workflow
	$(BIN)/python -m benchmarks.whole_runs
	$(BIN)/python -m benchmarks.sobol
	$(BIN)/python -m benchmarks.trajectories
	$(BIN)/python -m benchmarks.fit
	$(BIN)/python -m benchmarks.optimal_control
	$(BIN)/python -m benchmarks.delays_and_seasons
	$(BIN)/python -m benchmarks.figures

schemas: .venv/.with-sbml
	$(BIN)/python -m tbsweep.study.schema workflow/schemas

$(BIN)/python:
	@"$(PYTHON)" -c "import sys; sys.exit(sys.version_info < (3, 11))" \
		|| { echo "tbsweep needs Python 3.11, 3.12 or 3.13. Name one with: make PYTHON=/path/to/python" >&2; exit 1; }
	"$(PYTHON)" -m venv .venv

.venv/.with-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	$(BIN)/python -m compileall -q tbsweep
	touch $@
