PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.lock --editable
PYTEST := $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadscope --no-loadscope-reorder

.PHONY: demo check test extended lint docs models lock

demo: .venv/runnable
	$(BIN)/isobrain-demo demo

check: lint
	$(PYTEST) -m 'not slow and not extended'

test: lint
	$(PYTEST) -m 'not extended'

extended: .venv/installed
	$(PYTEST) -m extended

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The demo does without the developers' tools and peers.
.venv/runnable: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/installed: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(INSTALL) '.[dev]'
	touch $@ .venv/runnable

docs: .venv/installed
	$(BIN)/python -m bids_app.commands.manual > docs/usage.md
	$(BIN)/python -m scripts.api_reference > docs/api.md

# ISOBRAIN_TEST_DATA names the folder of public datasets: see docs/measurements.md.
LESION_CREDITS := 14 people with multiple sclerosis, whose masks are the work of Lesjak et al. \
(2016, 2017; CC BY), Guarnera et al. (MSLesSeg, 2025; CC BY 4.0) and Bashiri Bawil et al. \
(MS3SEG; CC BY 4.0). For research only.
# Each step uses what those before it wrote.
models: export OMP_NUM_THREADS = 1
models: export OPENBLAS_NUM_THREADS = 1
models: .venv/installed
	$(BIN)/python -m models.atlases "$(ISOBRAIN_TEST_DATA)/atlases"
	$(BIN)/python -m models.bundles "$(ISOBRAIN_TEST_DATA)/atlases"
	$(BIN)/python -m models.head "$(ISOBRAIN_TEST_DATA)/ageing"
	$(BIN)/python -m models.skull "$(ISOBRAIN_TEST_DATA)"
	$(BIN)/python -m models.tissue "$(ISOBRAIN_TEST_DATA)/anatomies"
	$(BIN)/isobrain-train lesions "$(ISOBRAIN_TEST_DATA)/lesions" "$(ISOBRAIN_TEST_DATA)/lesions/derivatives/truth" \
		isobrain/models/lesions.json --overwrite --description "$(LESION_CREDITS)"

# The newest versions that fit together, resolved on the oldest Python that we support.
lock:
	$(PYTHON) -m venv --clear build/lock
	build/lock/bin/pip install --quiet '.[dev]'
	build/lock/bin/pip list --format=freeze --exclude isobrain --exclude pip > requirements.lock
