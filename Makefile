PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := $(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

.PHONY: run test quick docs deploy-test laws lint bench setup

run: .venv/.installed  ## the main job; ARGS="--engine local" passes options
	$(BIN)/python -m scenarios.run seven_cell $(ARGS)

test: .venv/.dev-installed
	$(PYTEST) $(ARGS)

quick: .venv/.dev-installed
	$(PYTEST) -m "not slow and not ray" $(ARGS)

docs: .venv/.dev-installed  ## the site, in build/docs/html; it runs the notebooks, and any warning fails
	rm -rf build/docs
	$(BIN)/python -m sphinx -M html . build/docs --conf-dir docs/site --fail-on-warning --quiet

deploy-test: .venv/.dev-installed  ## containers, Slurm and TLS; see docs/deploy.md
	$(BIN)/python -m pytest tests/deployments $(ARGS)

laws: .venv/.dev-installed  ## N random scenarios from SEED, on JOBS processes; see docs/laws.md
	$(BIN)/python -m tests.laws $(if $(N),--count $(N)) $(if $(SEED),--seed $(SEED)) $(if $(JOBS),--jobs $(JOBS)) $(ARGS)

lint: .venv/.dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.bench-installed
	$(BIN)/python -m benchmarks $(ARGS)

setup: .venv/.dev-installed

.venv/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.dev-installed: .venv/.installed
	$(INSTALL) --editable '.[dev,docs,gym]'
	touch $@

# pyphysim is only timed against, and its own requirements are years old.
.venv/.bench-installed: .venv/.installed
	$(INSTALL) --no-deps pyphysim==0.7.2
	touch $@
