PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
NATIVE := $(shell find csrc hums -name '*.pyx' -o -path 'csrc/*.[ch]') setup.py pyproject.toml
C_FILES = $(shell find csrc firmware_sim tests benchmarks -name '*.[ch]')

.PHONY: demo test test-all lint bench prove misra clean

demo: $(VENV)/.built
	$(BIN)/hums demo demo

test: SELECT := -m "not slow"
test test-all: $(VENV)/.built $(VENV)/.with-firmware $(VENV)/.with-test
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist loadfile $(SELECT)

lint: $(VENV)/.built $(VENV)/.with-firmware $(VENV)/.with-test $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)

bench: $(VENV)/.built $(VENV)/.with-firmware $(VENV)/.with-bench
	@for script in $(filter-out %/harness.py,$(wildcard benchmarks/*.py)); do \
		echo "== $$script"; $(BIN)/python $$script || exit 1; done

prove: $(VENV)/.built
	$(BIN)/python tests/c/prove.py

misra: $(VENV)/.built
	$(BIN)/python tests/c/misra.py

clean:
	rm -rf $(VENV) build dist demo hums.egg-info
	find hums -name '*.so' -delete

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(NATIVE) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.with-%: pyproject.toml | $(VENV)/.built
	$(BIN)/python -m pip install --quiet --disable-pip-version-check $$($(BIN)/python -c \
		"import tomllib; print(*tomllib.load(open('$<', 'rb'))['project']['optional-dependencies']['$*'])")
	@touch $@
