PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo serve test lint

demo: $(VENV)/.installed
	@$(BIN)/outlast demo --report outlast-demo-report.html

serve: $(VENV)/.installed
	@$(BIN)/outlast serve

# Compiling first keeps the test processes from each doing it.
test: $(VENV)/.installed-dev
	$(BIN)/outlast compile
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing Outlast into $(VENV)."
	@$(PIP) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	@echo "Installing Outlast and its development tools into $(VENV)."
	@$(PIP) --editable '.[dev]'
	@touch $@ $(VENV)/.installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "Outlast needs Python 3.11 or later. Name one: make PYTHON=python3.13 demo")'
	@$(PYTHON) -m venv $(VENV)
