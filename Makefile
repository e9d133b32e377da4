PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= $(VENV)/lowest
READY := $(VENV)/.ready

.PHONY: run test test-slow test-lowest lint wheel benchmark constraints

run: $(READY)
	$(BIN)/feederlab run reference-week

test: $(READY)
	$(BIN)/pytest -n auto

test-slow: $(READY)
	$(BIN)/pytest -n auto -m slow

# The tests with the oldest version of each dependency that pyproject.toml allows.
# The tools of `dev` have no lower bounds, so they come afterwards and change nothing.
test-lowest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --python $(LOWEST) --resolution lowest-direct --editable '.[cgmes,cluster,figures,opendss,rl,scip]'
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/versions.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/versions.txt --editable '.[dev]'
	NUMBA_CACHE_DIR=$(LOWEST)/numba $(LOWEST)/bin/pytest -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(READY)
	rm -rf build dist
	$(BIN)/python -m build --quiet

benchmark: $(READY)
	$(BIN)/python -m benchmarks.against_commit
	$(BIN)/python -m benchmarks.speed mpc 4
	$(BIN)/python -m benchmarks.speed admm 1
	$(BIN)/python -m benchmarks.planner_accuracy basic
	$(BIN)/python -m benchmarks.planner_accuracy multi-energy
	$(BIN)/python -m benchmarks.rooms_accuracy
	$(BIN)/python -m benchmarks.device_accuracy
	$(BIN)/python -m benchmarks.closed_loop
	$(BIN)/python -m benchmarks.stepping
	$(BIN)/python -m benchmarks.calibration
	$(BIN)/python -m benchmarks.portfolio
	$(BIN)/python -m benchmarks.scaling
	$(BIN)/python -m benchmarks.memory
	$(BIN)/python -m benchmarks.threads
	$(BIN)/python -m benchmarks.tradeoff
	$(BIN)/python -m benchmarks.seasons results/seasons
	$(BIN)/python -m benchmarks.year_accuracy results/year-accuracy tariff
	$(BIN)/python -m benchmarks.year_accuracy results/year-accuracy batteries
	$(BIN)/python -m benchmarks.kernel
	$(BIN)/python -m benchmarks.profile
	$(BIN)/python -m benchmarks.large town
	$(BIN)/python -m benchmarks.large year

constraints: $(READY)
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "feederlab needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@
