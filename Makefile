# Every target sets up what it needs: uv (if absent), then .venv.
UV := $(or $(shell command -v uv 2>/dev/null),.tools/bin/uv)
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint notebooks bench calibrate setup

demo: $(READY)
	$(BIN)/bayes-gstar demo --out demo

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: $(READY)

$(READY): pyproject.toml | $(UV)
	$(UV) sync
	touch $@

.tools/bin/uv:
	python3 -m pip install --quiet --target .tools uv || \
		(python3 -m venv .tools && .tools/bin/python -m pip install --quiet uv)
