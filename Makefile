PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench screenshot workloads compiler

demo: .venv/.installed
	$(BIN)/avfmon demo $(ARGS)

test: .venv/.dev-installed
	$(BIN)/pytest -n 2 $(ARGS)

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: compiler
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/accuracy.py
	$(BIN)/python benchmarks/injection.py
	$(BIN)/python benchmarks/programs.py

workloads: compiler
	$(MAKE) -B -C traces ZIG="'$(CURDIR)/$(BIN)/python' -m ziglang"

compiler: .venv/.installed
	$(BIN)/pip install --quiet -e ".[compiler]"

screenshot: .venv/.dev-installed
	$(BIN)/python docs/screenshot.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/.dev-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[dev]"
	touch $@ .venv/.installed
