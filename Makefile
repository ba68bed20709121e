PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses 3 --no-loadscope-reorder
# The seeded runs of faults and of fuzzing take minutes. `make test FULL=1` includes them, as CI does.
LEFT_OUT := $(if $(FULL),,--ignore tests/stack/test_faults.py --ignore tests/test_fuzz.py)

# The tests start hundreds of processes, which should neither compile anew nor fight for cores.
unexport PYTHONDONTWRITEBYTECODE
check test acceptance: export OPENBLAS_NUM_THREADS = 1

.PHONY: demo check test lint docs acceptance bench trials picture client

demo: $(VENV)/.with-core
	$(BIN)/flexclear demo

# The quick loop: only the library's tests, which start no server.
check: lint $(VENV)/.with-test
	$(PYTEST) --dist loadfile $(addprefix tests/,analysis clearing delivery formats grid test_docs.py)

test: $(VENV)/.with-test
	@$(BIN)/python -m tests.support.servers
	@$(BIN)/python -m tests.support.chromium
	@$(BIN)/python -m tests.support.axe
	$(PYTEST) --dist loadfile tests $(LEFT_OUT)

# Reads the reference cases and files in ../shared.
acceptance: $(VENV)/.with-test
	@$(BIN)/python -m tests.support.servers
	$(PYTEST) --dist loadgroup acceptance

lint: $(VENV)/.with-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	folder=$$(mktemp -d) && export FLEXCLEAR_DATABASE_URL=sqlite:///$$folder/check.db \
		&& $(BIN)/alembic upgrade head && $(BIN)/alembic check && rm -r $$folder

# Builds the manual into build/site. A broken link or anchor fails it.
docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/.with-bench
	@$(BIN)/python -m tests.support.chromium
	$(BIN)/python -m benchmarks
	$(BIN)/python -m benchmarks.conditions
	$(BIN)/python -m benchmarks.real_grid
	$(BIN)/python -m benchmarks.result_page
	$(BIN)/python -m benchmarks.settlement
	$(BIN)/python -m benchmarks.intraday

trials: $(VENV)/.with-test
	@$(BIN)/python -m tests.support.servers
	for trial in faults rush ageing trends workers limits fuzz; do $(BIN)/python -m benchmarks.$$trial || exit; done

client: $(VENV)/.with-lint
	$(BIN)/python -m tools.generate_client

picture: $(VENV)/.with-test
	@$(BIN)/python -m tests.support.chromium
	$(BIN)/python -m docs.take_picture

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Flexclear needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.with-core: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV), which takes a minute ..."
	$(INSTALL) --editable .
	@touch $@

# The name may list several extras, with commas between.
$(VENV)/.with-%: $(VENV)/.with-core
	$(INSTALL) --editable '.[$*]'
	@for extra in $$(echo $* | tr , ' '); do touch $(VENV)/.with-$$extra; done
