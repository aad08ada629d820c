PYTHON ?= python3
BIN := .venv/bin
# Python keeps the byte code of what is imported, which is far less than pip would compile.
unexport PYTHONDONTWRITEBYTECODE
PIP := -m pip install --quiet --disable-pip-version-check --no-compile
CYTHON := $(shell find src -name '*.pyx' -o -name '*.pxi')
# setup.py explains the kinds of build, and knows which modules are out of date.
IN_PLACE := setup.py --quiet build_ext --inplace
BUILD_TOOLS := 'pip>=25.1' 'setuptools>=77' 'Cython>=3.1'
EDITABLE := --no-build-isolation --editable .
CHECKED := build/checked$(if $(WHEEL),-wheel)
# The tests run side by side, so the threads that OpenBLAS starts in each would only be in the way.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal
VECTOR_TESTS := $(patsubst %,tests/test_%.py,against_reference large_cells compat methods pycbc_statistics)
KERNEL_TESTS := $(VECTOR_TESTS) tests/stream/test_stream_against_batch.py tests/test_pycbc_command.py::test_against_the_reference \
	$(patsubst %,tests/test_%.py,significance cases scan searches bunches swings gamma kernel_helpers)
TEXT_TESTS := $(patsubst %,tests/io/test_read_%.py,text fuzz ligolw segments units ragged hdf5_bytes)

.PHONY: demo build dev test test-studies test-checked test-lowest lint docs package bench clean

demo: build
	$(BIN)/fastslides demo

# The compiled modules at full speed, for this machine. It replaces whatever `make dev` has compiled.
build: .venv/installed
	FASTSLIDES_BUILD=local $(BIN)/python $(IN_PLACE)

# Only the modules that have changed, with little optimisation.
dev: .venv/tools
	FASTSLIDES_BUILD=quick $(BIN)/python $(IN_PLACE)

test: build .venv/tools
	$(PYTEST) --doctest-modules -m 'not study'

test-studies: build .venv/tools
	$(PYTEST) -m study

# The compiled code with bounds checks, with and without AVX2. WHEEL names a wheel that was built so, to use instead.
test-checked: export FASTSLIDES_EXAMPLES ?= 25
test-checked: .venv/tools
ifdef WHEEL
	rm -rf $(CHECKED)
	$(BIN)/python -m zipfile --extract $(WHEEL) $(CHECKED)
else
	FASTSLIDES_CHECKED=1 $(BIN)/python setup.py --quiet build --build-lib $(CHECKED)
endif
	PYTHONPATH=$(CHECKED) $(PYTEST) -m 'not study' $(KERNEL_TESTS) $(TEXT_TESTS)
	PYTHONPATH=$(CHECKED) FASTSLIDES_AVX2=0 $(PYTEST) $(VECTOR_TESTS)

test-lowest: build
	PYTHON=$(BIN)/python .ci/lowest

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual as a site. A broken link fails it.
docs: build .venv/docs-tools
	rm -rf build/site docs/site/generated
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/site/.cache . build/site
	cp build/site/README.html build/site/index.html
	@echo "Open build/site/index.html"

# An sdist, a wheel made from it, and a trial of that wheel in a clean environment.
package: .venv/tools
	rm -rf dist
	$(BIN)/python -m build --quiet
	PYTHON=$(PYTHON) .ci/try-install dist/*.whl

# PyCBC brings many packages and limits NumPy's version, so it has an environment of its own.
bench: build .venv-bench/installed
	.venv-bench/bin/python -m pytest -q tests/test_compat.py tests/io
	.venv-bench/bin/python -m pytest -q bench --benchmark-columns=min,median,rounds

clean:
	rm -rf .venv .venv-bench build dist docs/site/generated src/*.egg-info
	find src \( -name '*.so' -o -name '*.unoptimised' \) -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Installing compiles nothing, so neither does a change to pyproject.toml.
.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python $(PIP) $(BUILD_TOOLS)
	FASTSLIDES_BUILD=none $(BIN)/python $(PIP) $(EDITABLE)
	touch $@

.venv/tools: .venv/installed
	$(BIN)/python $(PIP) --group develop
	touch $@

.venv/docs-tools: .venv/installed
	$(BIN)/python $(PIP) --group docs
	touch $@

.venv-bench/installed: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(PIP) --upgrade pip
	FASTSLIDES_BUILD=none .venv-bench/bin/python $(PIP) --editable . --group bench
	touch $@
