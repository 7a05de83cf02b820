PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: run test test-all test-lowest lint install

run: $(INSTALLED)
	$(BIN)/python train.py model=dyn_gmm K=5

test: $(INSTALLED)
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --quiet -m 'not slow'

# Also the launchers, several nodes and the notebooks.
test-all: $(INSTALLED)
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --quiet

# The tests, with each dependency at the lower bound that pyproject.toml gives it.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) tools/lower_bounds.py > .venv-lowest/bounds.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/bounds.txt --editable '.[dev]'
	.venv-lowest/bin/python -m pytest --numprocesses 2 --dist loadfile --quiet

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(INSTALLED)

# pip compiles on one core. compileall uses all, but fails on files meant for other Pythons.
$(INSTALLED): requirements.txt pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --requirement requirements.txt --editable '.[dev]'
	PYTHONWARNINGS=ignore $(BIN)/python -m compileall -qq -j 0 .venv src || true
	touch $@
