PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= build/lowest
LOWEST_TESTS ?= tests/test_old_releases.py tests/panel/test_xarray_internals.py tests/kernels/test_compiler.py \
	tests/engine/test_blocks.py tests/engine/test_rechunking.py tests/io/test_grids.py tests/io/test_separated.py \
	tests/io/test_table_columns.py tests/io/test_table_doubts.py tests/io/test_table_forms.py

# uv does not byte-compile, so Python must be allowed to, or each process that a test starts would import slowly.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lowest lint docs pictures bench

demo: $(VENV)/.demo
	$(BIN)/hdcp demo

test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --dist worksteal --maxprocesses 4

# The kernels get a cache of their own, or the two versions of numba would overwrite each other's.
lowest: $(LOWEST)/.installed
	NUMBA_CACHE_DIR=$(abspath $(LOWEST))/kernels $(LOWEST)/bin/pytest --quiet -W ignore::DeprecationWarning $(LOWEST_TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

pictures: $(VENV)/.dev
	$(BIN)/python -m docs.draw

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.comparison

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable . eofs iris-sample-data
	touch $@

# uv installs these many packages several times as fast as pip.
$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(VENV) --editable '.[dev]'
	touch $@

$(LOWEST)/.installed: pyproject.toml | $(BIN)/uv
	$(PYTHON) -m venv --clear --without-pip $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct --only-binary :all: --editable .
	$(BIN)/uv pip install --quiet --python $(LOWEST) aiohttp hypothesis pytest requests
	touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(VENV) --editable '.[docs]'
	touch $@

$(VENV)/.bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[bench]'
	touch $@
