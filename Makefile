PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: setup demo test lint jar

setup: $(READY)

# uv honours exclude-dependencies in pyproject.toml, which leaves out Pyserini's neural stack.
$(READY): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --group dev \
		--editable '.[dask,ir_datasets,pyterrier]'
	touch $@

demo: $(READY)
	$(BIN)/lmrel demo

test: $(READY)
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

jar: $(READY)
	$(BIN)/python -m lmrel.lucene.build_jar
