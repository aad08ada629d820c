PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check
CYTHON := $(shell find src -name '*.pyx' -o -name '*.pxi')
COMPILED := pyproject.toml setup.py $(CYTHON) $(shell find src -name '*.h')
KERNEL_TESTS := tests/test_against_reference.py tests/test_large_cells.py tests/test_significance.py \
	tests/test_cases.py tests/test_compat.py tests/test_scan.py tests/test_methods.py tests/test_searches.py
TEXT_TESTS := $(patsubst %,tests/io/test_read_%.py,text fuzz ligolw segments units)

.PHONY: demo test test-checked lint docs package bench clean

demo: .venv/built
	$(BIN)/fastslides demo

test: .venv/built .venv/tools
	$(BIN)/python -m pytest -n 2 --doctest-modules

# The compiled code with bounds checks, built with and without AVX2.
test-checked: export FASTSLIDES_EXAMPLES ?= 40
test-checked: .venv/built .venv/tools
	FASTSLIDES_CHECKED=1 $(BIN)/python setup.py --quiet build --build-lib build/checked/lib
	PYTHONPATH=build/checked/lib $(BIN)/python -m pytest -q -n 2 $(KERNEL_TESTS) $(TEXT_TESTS) \
		tests/test_bunches.py tests/test_pycbc_command.py
	PYTHONPATH=build/checked/lib FASTSLIDES_AVX2=0 $(BIN)/python -m pytest -q -n 2 $(KERNEL_TESTS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The manual as a site. A broken link fails it.
docs: .venv/built .venv/docs-tools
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
bench: .venv-bench/built
	.venv-bench/bin/python -m pytest -q tests/test_compat.py tests/io
	.venv-bench/bin/python -m pytest -q bench --benchmark-columns=min,median,rounds

clean:
	rm -rf .venv .venv-bench build dist docs/site/generated src/*.egg-info
	find src -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/built: $(COMPILED) | $(BIN)/python
	$(BIN)/python $(PIP) --editable .
	touch $@

.venv/pip: | .venv/built
	$(BIN)/python $(PIP) --upgrade 'pip>=25.1'
	touch $@

.venv/tools: pyproject.toml | .venv/pip
	$(BIN)/python $(PIP) --group develop
	touch $@

.venv/docs-tools: pyproject.toml | .venv/pip
	$(BIN)/python $(PIP) --group docs
	touch $@

.venv-bench/built: $(COMPILED)
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python $(PIP) --upgrade 'pip>=25.1'
	.venv-bench/bin/python $(PIP) --editable . --group bench
	touch $@
