PYTHON ?= python3
# The benchmarks' corpora, grammars and n-gram: see docs/reference/benchmarks.md.
DATA ?= ../shared
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: install demo test test-newest test-oldest lint bench

install: .venv/installed

demo: .venv/installed
	bash recipes/demo/run.sh

test: .venv/installed-for-tests
	$(BIN)/pytest -q -n 2 --dist loadfile

test-newest test-oldest:
	$(PYTHON) .ci/installs.py $(@:test-%=%)

lint: .venv/installed-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/installed-for-benchmarks
	$(BIN)/python benchmarks/speed.py $(DATA) $(ROWS)

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e .
	touch $@

.venv/installed-for-tests: .venv/installed constraints.txt
	$(BIN)/pip install -q -c constraints.txt -e '.[test]'
	touch $@

.venv/installed-for-benchmarks: .venv/installed
	$(BIN)/pip install -q -e '.[bench]'
	touch $@
