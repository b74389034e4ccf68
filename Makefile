# Set-up writes to stderr only, so `make run` can be given to a GTP client.
PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
MAKEFLAGS += --no-print-directory

.PHONY: run install test lint clean

run: .venv/installed
	@exec $(BIN)/kosumi $(ARGS)

install: .venv/installed
	@$(BIN)/kosumi doctor >&2
	@echo "$(CURDIR)/$(BIN)/kosumi"

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

clean:
	rm -rf .venv build dist *.egg-info .pytest_cache .ruff_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Kosumi needs Python 3.11 or later: make PYTHON=python3.12")' >&2
	@$(PYTHON) -m venv .venv >&2

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Kosumi into .venv" >&2
	@$(PIP) -e . </dev/null >&2
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Kosumi and its development tools into .venv" >&2
	@$(PIP) -e '.[dev]' </dev/null >&2
	@touch $@ .venv/installed
