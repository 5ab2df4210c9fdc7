# Each target makes the virtual environment that it needs. PYTHON chooses the interpreter.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-browser bench results

run: .venv/.base
	$(BIN)/python train.py $(ARGS)

test: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# Needs Chromium or Chrome on the PATH, or its path in CHROMIUM.
test-browser: .venv/.test .venv/.browser
	$(BIN)/pytest -m browser $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

results: .venv/.base
	$(BIN)/python -m benchmarks.results $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet -c constraints.txt -e ".$(if $(filter base,$*),,[$*])"
	touch $@
