PYTHON ?= python3.11
PYTHON313 ?= python3.13
NEWEST_BPY ?= 5.3.*
TORCH_VERSION ?= 2.13.0
BPY_VERSION ?= 4.5.*
# Optional: a wheel index to take torch from, such as one with CPU-only builds.
TORCH_INDEX ?=

BIN := .venv/bin
READY := .venv/ready
DETECTOR := nrdf_blender/detector/LICENSE

.PHONY: setup demo test test-on test-newest lint dist

setup: $(READY) $(DETECTOR)

$(READY): pyproject.toml Makefile
	@test -x $(BIN)/python || command -v $(PYTHON) >/dev/null || \
		{ echo "$(PYTHON) was not found. Blender's bpy needs Python 3.11: make PYTHON=/path/to/python3.11"; exit 1; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "torch==$(TORCH_VERSION)" $(if $(TORCH_INDEX),--index-url "$(TORCH_INDEX)")
	$(BIN)/python -m pip install --quiet "torch==$(TORCH_VERSION)" "bpy==$(BPY_VERSION)" --editable ".[dev]"
	touch $@

# BlazePose, from Google's own wheel.
$(DETECTOR): | $(READY)
	$(BIN)/nrdf fetch-detector

demo: setup
	$(BIN)/nrdf demo

test: setup
	$(BIN)/python -m pytest -n 2

# The tests that use Blender, on another release of bpy for Python 3.11: make test-on BPY=4.2
test-on: setup
	test -d .venv/bpy-$(BPY) || $(BIN)/python -m pip install --quiet --no-deps --target .venv/bpy-$(BPY) "bpy==$(BPY).*"
	PYTHONPATH=$(CURDIR)/.venv/bpy-$(BPY) $(BIN)/python -m pytest -n 2 -m blender

# The same on the newest Blender, which needs Python 3.13 and so an environment of its own.
test-newest:
	test -x .venv/newest/bin/python || $(PYTHON313) -m venv .venv/newest
	.venv/newest/bin/python -m pip install --quiet "torch==$(TORCH_VERSION)" $(if $(TORCH_INDEX),--index-url "$(TORCH_INDEX)")
	.venv/newest/bin/python -m pip install --quiet "torch==$(TORCH_VERSION)" "bpy==$(NEWEST_BPY)" --editable ".[dev]"
	.venv/newest/bin/nrdf fetch-detector
	.venv/newest/bin/python -m pytest -n 2 -m blender

# DIST holds more flags; see python -m tools.dist --help
dist: setup
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .
	$(BIN)/python -m tools.dist $(if $(TORCH_INDEX),--index "$(TORCH_INDEX)") $(DIST)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
