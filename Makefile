# Each target makes the virtual environment that it needs. PYTHON chooses the interpreter.
PYTHON ?= python3
BIN := .venv/bin
CORE_TESTS := tests/test_gym tests/test_agents tests/test_release.py
# The installs leave it to Python to keep the bytecode of what is used. Where a machine forbids that,
# every new process would spend many seconds on reading torch again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test compile lint docs test-bounds test-long test-browser test-ecosystem bench results

run: .venv/.base
	@$(BIN)/mpmd compile --only training > /dev/null
	$(BIN)/python train.py $(ARGS)

# Each process that compiles must translate the shared helpers anew. So one does most of that work,
# while a second core compiles the optima, which share the fewest, and then runs the other checks.
test: .venv/.test
	$(MAKE) --no-print-directory --jobs 2 compile-all compile-optima lint docs test-bounds
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal $(ARGS)

compile: .venv/.test
	$(BIN)/mpmd compile

compile-%: .venv/.test
	$(BIN)/mpmd compile --only $* --jobs 1

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: .venv/.test
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs build/docs

# Every agent plays again, in code that is compiled to check each index.
test-bounds: .venv/.test
	NUMBA_BOUNDSCHECK=1 NUMBA_OPT=0 $(BIN)/pytest -q tests/test_baselines/test_legality.py -k among_ties

# What is too slow for `make test`: long searches, rebuilding a shipped policy, and the measuring programs.
test-long: compile
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 -m long $(ARGS)

# Needs Chromium or Chrome on the PATH, or its path in CHROMIUM.
test-browser: .venv/.test .venv/.browser
	$(BIN)/pytest -m browser $(ARGS)

# Two more environments: one with other trainers, and one with the lowest versions that we claim.
test-ecosystem: .venv/ecosystem/.made .venv/lowest/.made
	.venv/ecosystem/bin/pytest -m ecosystem tests/test_ecosystem.py $(ARGS)
	OMP_NUM_THREADS=1 .venv/lowest/bin/pytest $(CORE_TESTS) $(ARGS)

bench: .venv/.bench
	$(BIN)/python -m benchmarks.speed $(ARGS)

results: .venv/.base
	$(BIN)/python -m benchmarks.results $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e ".$(if $(filter base,$*),,[$*])"
	touch $@

# uv fetches the pinned libraries much faster than pip, and the install mends what it misses.
# It cannot read pip's settings, so it leaves torch to pip, and everything where an index is set.
.venv/.test: .venv/.pinned
.venv/.pinned: constraints.txt | $(BIN)/python
	-$(BIN)/python -m pip config list | grep -q '\.index-url=' || { \
		$(BIN)/python -m pip install --quiet -c $< uv && \
		grep -vE '^(torch|playwright|greenlet)==' $< | \
		$(BIN)/uv pip install --quiet --system-certs --python $(BIN)/python --no-deps -r -; }
	touch $@

# Tianshou needs older libraries than the pinned ones, so only torch is pinned here.
.venv/ecosystem/.made: pyproject.toml constraints.txt
	$(PYTHON) -m venv $(@D)
	grep '^torch==' constraints.txt > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --no-compile -c $(@D)/constraints.txt -e ".[ecosystem]"
	touch $@

.venv/lowest/.made: pyproject.toml
	$(PYTHON) -m venv $(@D)
	grep -oE '[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' > $(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --no-compile -c $(@D)/constraints.txt -e ".[test]"
	touch $@
