PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
# Whatever the shell says, modules are compiled once, and test processes do not fight over cores.
export PYTHONDONTWRITEBYTECODE :=
TESTING := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1
PYTEST := $(TESTING) $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-slow test-long test-lowest lint docs pin coverage bench validate study

.venv/.runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Most of what is installed is never imported, and compiling it all would double the wait. So would an old pip.
.venv/.dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade pip
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/.runtime

# The lowest version of each dependency and extra that pyproject.toml allows. The test tools fit in around them.
$(LOWEST)/.dev: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct pyproject.toml \
		--extra arviz --extra cluster --extra explorer --extra parquet --output-file $(LOWEST)/pins.txt
	$(LOWEST)/bin/uv pip install --quiet --python $(LOWEST)/bin/python --constraint $(LOWEST)/pins.txt --editable ".[dev]"
	touch $@

demo: .venv/.runtime
	$(BIN)/survborrow demo --out results/demo

# Compiling first keeps the test processes from each doing it.
test: .venv/.dev
	$(TESTING) $(BIN)/python tests/support/compile_kernels.py
	$(PYTEST) -m "not slow and not long"

test-slow: .venv/.dev
	$(PYTEST) -m "slow and not long"

test-long: .venv/.dev
	$(PYTEST) -m long

# Old libraries call what their own, new, dependencies deprecate. `make test` still fails on any warning.
test-lowest: $(LOWEST)/.dev
	$(LOWEST)/bin/pytest -W ignore::DeprecationWarning $(TESTS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

pin: .venv/.dev
	SURVBORROW_PIN=1 $(PYTEST) tests/test_pinned.py

# Compiled code cannot be traced, so small studies that use the kernels run again without the compiler.
coverage: .venv/.dev
	$(BIN)/coverage erase
	$(PYTEST) -m "not long" --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(PYTEST) tests/jit/test_interpreted.py -k without_the_compiler --cov --cov-append --cov-report=
	$(BIN)/coverage report

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

bench: .venv/.dev
	$(BIN)/python benchmarks/run.py

validate: .venv/.runtime
	$(BIN)/survborrow validate --out results/validation

# The long statistical studies behind docs/validation.md.
study: .venv/.dev
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/studies_accuracy.py
	$(BIN)/python benchmarks/false_alarms.py
	$(BIN)/python benchmarks/model_checks.py
	$(BIN)/python benchmarks/estimand_coverage.py
	$(BIN)/python benchmarks/search_coverage.py
	$(BIN)/python benchmarks/predictive_accuracy.py
	$(BIN)/python benchmarks/estimand_accuracy.py
	$(BIN)/python benchmarks/curve_accuracy.py
