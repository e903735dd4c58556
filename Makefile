PYTHON ?= python3
BIN := .venv/bin
# Two workers fill two cores, so more BLAS threads would only wait for each other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: run test test-quick lint bench chromium

run: .venv/installed-core
	$(BIN)/starmix-explorer $(ARGS)

test: .venv/installed-dev chromium
	$(PYTEST) $(ARGS)

test-quick: .venv/installed-dev
	$(PYTEST) -m "not slow" \
		--ignore tests/browser --ignore tests/explorer $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A benchmark is a script in benchmarks/ with a main block. ONLY="a b" runs a.py and b.py alone.
BENCHMARKS = $(if $(ONLY),$(ONLY:%=benchmarks/%.py),$(shell grep -l __main__ benchmarks/*.py))

bench: .venv/installed-bench chromium
	@set -e; for script in $(BENCHMARKS); do \
		echo "== $$script"; PYTHONPATH=. $(BIN)/python $$script; \
	done

chromium: .venv/installed-dev
	@sh .ci/chromium $(BIN)/python

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Starmix needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/installed-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -e .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --disable-pip-version-check -e '.[$*]'
	@touch .venv/installed-core $@
