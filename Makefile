PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
EXTRAS := dask,ir_datasets,pyterrier,tokenizers

.PHONY: setup demo test test-slow test-pyserini test-lowest test-wine coverage lint docs docs-picture jar bench results

setup: $(READY)

$(BIN)/uv:
	$(PYTHON) -m venv --without-pip $(VENV)
	$(PYTHON) -m pip --python $(BIN)/python install --quiet --no-compile uv 2>/dev/null || \
		{ $(BIN)/python -m ensurepip >/dev/null && $(BIN)/python -m pip install --quiet uv; }

# uv honours exclude-dependencies in pyproject.toml, which leaves out Pyserini's neural stack.
$(READY): pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --group dev \
		--editable '.[$(EXTRAS)]'
	touch $@

$(BIN)/lmrel: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable .
	touch $@

demo: $(BIN)/lmrel
	$(BIN)/lmrel demo

# tests/conftest.py puts the files in order. `make test MARKS=` includes the tests that are marked slow.
PYTEST := $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder
MARKS := not slow

test: $(READY)
	$(PYTEST) -m "$(MARKS)"

coverage: $(READY)
	$(PYTEST) -m "$(MARKS)" --cov --cov-report=term --cov-report=html

# Those in tests/slow also need chromium, and pdflatex with booktabs.
test-slow: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group slow-tests
	$(PYTEST) -m slow
	$(BIN)/pytest -q -n 2 tests/slow

# A plain pip install, with Pyserini's whole neural stack. FULL_PIP_FLAGS can pin a smaller build of torch.
test-pyserini:
	$(PYTHON) -m venv .venv-full
	.venv-full/bin/python -m pip install --quiet $(FULL_PIP_FLAGS) --editable . pytest hypothesis ipykernel nbclient ir_datasets \
		sentence-transformers
	.venv-full/bin/pytest -q tests/slow/test_pyserini.py tests/slow/test_language_model.py tests/slow/test_cross_encoder.py

# The demo and the adapters, with the lowest version of each dependency that pyproject.toml admits.
# Another Numba cannot load our kernels, so it gets a cache of its own.
test-lowest: export NUMBA_CACHE_DIR := $(CURDIR)/.venv-lowest/numba
test-lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv-lowest
	$(BIN)/uv pip install --quiet --python .venv-lowest --resolution lowest-direct --editable '.[$(EXTRAS)]'
	$(BIN)/uv pip install --quiet --python .venv-lowest pytest hypothesis
	.venv-lowest/bin/lmrel demo
	.venv-lowest/bin/pytest -q tests/integrations tests/datasets tests/compatibility

# Windows' own Python and Java, under Wine. This needs wine and micromamba, and is no part of .ci/run.
test-wine: | $(BIN)/uv
	UV=$(abspath $(BIN)/uv) tests/wine/run.sh

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site is site/index.html. Any warning, such as one for a broken link, fails the build.
docs: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs/site . site

# This makes the README's picture again. It needs chromium.
docs-picture: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group slow-tests
	$(BIN)/python docs/site/picture.py

jar: $(READY)
	$(BIN)/python -m lmrel.lucene.build_jar

# Both rewrite the tables in docs/. LMREL_BENCH keeps the generated indexes between runs.
export LMREL_BENCH ?= $(CURDIR)/.bench
FETCH := $(BIN)/uv pip install --quiet --python $(BIN)/python --no-deps --upgrade

bench: $(READY)
	$(BIN)/uv pip install --quiet --python $(BIN)/python --group benchmarks
	$(FETCH) --python-version 3.12 --target "$(LMREL_BENCH)/pyserini-newest" pyserini
	$(FETCH) --target "$(LMREL_BENCH)/pyserini-1.6" pyserini==1.6.0
	$(BIN)/python -m benchmarks $(ONLY)

results: $(READY)
	$(BIN)/python -m benchmarks.effectiveness $(ONLY)
