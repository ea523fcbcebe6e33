PYTHON ?= python3
BIN := .venv/bin
# The benchmarks that `make bench` runs: first those that measure time, then the long validations.
ONLY ?= speed logs regions campaigns governors caches lab thermal lifetime variation circuit pages \
	accuracy modern_champsim branches cores injection calibrated programs leaderboard rtl rivals settling threads nttf_paper bounds

.PHONY: demo test lint docs bench calibration screenshot workloads compiler circuit

demo: .venv/.installed
	$(BIN)/avfmon demo $(ARGS)

test: .venv/.dev-installed
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Rewrites the outputs that the manual shows. A block that needs a missing tool stays as it is.
docs: .venv/.dev-installed
	AVFMON_LONG=1 $(BIN)/pytest tests/avfmon/test_docs.py -k commands_print --rewrite-docs $(ARGS)

bench: compiler circuit .venv/.dev-installed
	@missed=; for name in $(ONLY); do \
		printf '\n## %s\n' $$name; $(BIN)/python benchmarks/$$name.py || missed="$$missed $$name"; \
	done; test -z "$$missed" || { echo "Missed a target or failed:$$missed"; exit 1; }

# Remakes the bundled calibration from every workload. It resumes, and takes about 6 minutes of CPU.
calibration: .venv/.installed
	$(BIN)/avfmon calibrate $(basename $(notdir $(sort $(wildcard traces/elf/*.elf)))) --margin 0.008 \
		-o monitor/avf/calibration/bundled.json $(ARGS)

workloads: compiler
	$(MAKE) -B -C traces ZIG="'$(CURDIR)/$(BIN)/python' -m ziglang"

compiler circuit: .venv/.installed
	$(BIN)/pip install --quiet -e ".[$@]"

screenshot: .venv/.dev-installed
	$(BIN)/python docs/screenshot.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	@echo >$@

.venv/.dev-installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[dev]"
	@echo >$@; echo >.venv/.installed
