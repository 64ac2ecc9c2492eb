PYTHON ?= python3
BIN := .venv/bin

# Compiling every installed module takes a minute, so Python compiles and keeps those that are used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo docs test test-lowest lint

demo: .venv/installed
	$(BIN)/encsched solve paper
	$(BIN)/encsched train EncSched/Paper-Full-v0 --algo ppo

# The manual, with the reference and a page per task: open site/index.html.
docs: .venv/installed
	$(BIN)/python -m manual

test: .venv/installed
	$(BIN)/pytest -q -n 2 --dist worksteal
	$(BIN)/pytest -q -n 2 --dist worksteal tests/jax

# The tests, with every dependency at the lowest version that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/python -m pip install --quiet -c .venv-lowest/constraints.txt -e ".[test]"
	.venv-lowest/bin/python -m pip install --quiet -c constraints.txt --no-deps gymnax
	.venv-lowest/bin/pytest -q -n 2 --dist worksteal
	.venv-lowest/bin/pytest -q -n 2 --dist worksteal tests/jax

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile -c constraints.txt -e ".[dev]"
	$(BIN)/python -m pip install --quiet -c constraints.txt --no-deps gymnax  # its pin would hold Gymnasium back
	touch $@
