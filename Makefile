PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CUDA := $(shell nvidia-smi -L >/dev/null 2>&1 && echo cuda)
RUN ?= runs/demo-$(shell date +%Y%m%d-%H%M%S)
RUN := $(RUN)
# The idle BLAS threads of one worker would spin on the core of the other.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder
# The tools are installed with no bytecode, as most of it is never imported. Python keeps the rest.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test suite thorough quick validator installs gpu-compile lint docs install browser results reproduce benchmarks

# Train a hand until it turns a cube, and film it. A budget in steps is enough on any machine.
demo: install
	$(BIN)/mjxhands train imitate/cube train.until_success=0.98 train.steps=2e7 train.eval_episodes=500 --out $(RUN)
	$(BIN)/mjxhands play $(RUN) --out $(RUN)/demo.mp4

test:
	$(MAKE) -j2 lint suite

suite: $(VENV)/.tools browser
	$(PYTEST) -m "not thorough"

# What would take `make test` past a quarter of an hour on two cores. CI runs both.
thorough: $(VENV)/.tools browser validator
	$(PYTEST) -m thorough

quick: $(VENV)/.tools
	$(PYTEST) -m "not slow and not thorough"

# From a wheel and from git, outside the checkout: make installs PYTHONS="python3.11 python3.12"
installs: $(VENV)/.tools
	MJXHANDS_PYTHONS="$(or $(PYTHONS),$(PYTHON))" $(BIN)/pytest -q tests/test_install.py

# Compile every launch file for an H100, with no card. Python 3.11 and 3.12 have different JAXes.
gpu-compile:
	for python in $(or $(PYTHONS),python3.11 python3.12); do \
		venv=runs/gpu/$$(basename $$python); \
		$(MAKE) install PYTHON=$$python VENV=$$venv CUDA= && \
		$$venv/bin/python -m benchmarks.gpu --only '$(ONLY)' || exit 1; \
	done

# Measure the pretrained policies; or train everything anew as well. Both go on where they stopped.
results: install
	$(BIN)/python -m benchmarks.reproduce benchmarks/pretrained.txt --only '$(ONLY)'

reproduce: install
	$(BIN)/python -m benchmarks.reproduce benchmarks/pretrained.txt benchmarks/retrained.txt --only '$(ONLY)'
	$(if $(ONLY),,$(BIN)/python -m benchmarks.presets && $(MAKE) benchmarks)

# Speed beside the peers, on a quiet machine: make benchmarks ONLY="sb3 brax"
benchmarks: $(VENV)/.tools
	$(BIN)/python -m benchmarks $(ONLY)

# For the replay's test, which says that it is skipped where there is no Chromium.
browser:
	@if ! command -v chromium >/dev/null && command -v apt-get >/dev/null && [ "$$(id -u)" = 0 ]; then \
		apt-get update -qq && apt-get install -qqy --no-install-recommends chromium >/dev/null; fi

# The Khronos validator, for the test of glTF files, which says that it is skipped without it.
validator: $(VENV)/.tools
	@if command -v npm >/dev/null && [ ! -d $(VENV)/node_modules/gltf-validator ]; then \
		npm install --silent --no-save --prefix $(VENV) gltf-validator@2.0.0-dev.3.10; fi

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# docs/keys.md and docs/api.md, from the configs and the docstrings.
docs: install
	$(BIN)/python docs/generate.py

install: $(VENV)/.installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mjxhands needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e ".$(CUDA:%=[%])"
	touch $@

$(VENV)/.tools: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -c constraints.txt -e ".[test$(CUDA:%=,%)]"
	touch $@ $(VENV)/.installed
