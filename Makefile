# Each target makes its own virtual environment first. For example: make compare ARGS="--scenarios 20"
PYTHON ?= python3
PYTHON_FOR_PULP_4 ?= python3.12
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --constraint constraints.txt

.PHONY: compare test lint test-pulp-4

compare: $(VENV)/agents-installed
	$(BIN)/python -m eval.compare $(ARGS)

test: $(VENV)/dev-installed
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(VENV)/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Python 3.11 gets PuLP 3, and later ones get PuLP 4. This needs no torch.
test-pulp-4: $(VENV)-pulp-4/installed
	$(VENV)-pulp-4/bin/python -c "import pulp; assert pulp.__version__.startswith('4.'), pulp.__version__"
	$(VENV)-pulp-4/bin/python -m pytest tests/baselines/test_mip.py

$(VENV)/agents-installed: pyproject.toml constraints.txt
	$(PYTHON) -c "import sys; sys.exit(0 if sys.version_info >= (3, 11) else 'Python 3.11 or later is needed: set PYTHON')"
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python $(INSTALL) torch==2.13.0
	$(BIN)/python $(INSTALL) --editable ".[agents]"
	touch $@

$(VENV)/dev-installed: $(VENV)/agents-installed
	$(BIN)/python $(INSTALL) --editable ".[agents,cluster,minari,dev]"
	touch $@

$(VENV)-pulp-4/installed: pyproject.toml constraints.txt
	$(PYTHON_FOR_PULP_4) -m venv $(VENV)-pulp-4
	$(VENV)-pulp-4/bin/python $(INSTALL) --editable . pytest hypothesis
	touch $@
