# Needs only Python 3.11+ and make. Everything is installed into .venv, at the versions of constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
# Without cached bytecode, every command that a test starts takes half a second longer.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := $(BIN)/python -m pytest -q --dist loadfile

.PHONY: install demo test test-system test-lowest test-newest lint bench

install: .venv/installed

demo: .venv/installed
	$(BIN)/scanner run jobs/demo.toml --out demo.zarr --overwrite

test: .venv/installed-test
	$(PYTEST) --numprocesses 2 -m "not system"

# Kills, SLURM, TLS, S3, browsers, installing and the manual's examples. What lacks its service is skipped.
# These tests often wait, so three processes share two cores.
test-system: .venv/installed-ci
	$(PYTEST) --numprocesses 3 -m system

# The main job with every dependency at the lowest version that pyproject.toml allows, and at the newest.
test-lowest test-newest: test-%: .venv/installed-ci
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-$*
	$(BIN)/python -m tests.requirements $* > .venv-$*/requirements.txt
	$(BIN)/uv pip install --quiet --python .venv-$* --requirement .venv-$*/requirements.txt pytest pytest-timeout
	DEPENDENCIES=$* .venv-$*/bin/python -m pytest -q -p no:cacheprovider tests/test_dependencies.py

lint: .venv/installed-ci
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-test
	$(BIN)/python -m tests.benchmarks.speed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Python 3.11+ is needed: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable .
	$(BIN)/python -m compileall -q scanner
	touch $@

.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable ".[$*]"
	$(BIN)/python -m compileall -q scanner
	touch $@ .venv/installed
