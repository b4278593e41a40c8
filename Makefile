PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EXTRAS := $(shell nvidia-smi -L >/dev/null 2>&1 && echo "[cuda]")
RUN ?= runs/demo-$(shell date +%Y%m%d-%H%M%S)
RUN := $(RUN)
PYTEST := $(BIN)/pytest -q -n 2 --dist loadfile

.PHONY: demo test quick installs lint install

# Train a hand to turn a cube, and film it.
demo: install
	$(BIN)/mjxhands train imitate/cube train.minutes=2.5 train.eval_episodes=500 --out $(RUN)
	$(BIN)/mjxhands play $(RUN) --out $(RUN)/demo.mp4

test: lint
	$(PYTEST)

quick: $(VENV)/.tools
	$(PYTEST) -m "not slow"

# From a wheel and from git, outside the checkout: make installs PYTHONS="python3.11 python3.12"
installs: $(VENV)/.tools
	MJXHANDS_PYTHONS="$(or $(PYTHONS),$(PYTHON))" $(BIN)/pytest -q tests/test_install.py

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/.installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "mjxhands needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet -c constraints.txt -e ".$(EXTRAS)"
	touch $@

$(VENV)/.tools: $(VENV)/.installed
	$(BIN)/pip install --quiet -c constraints.txt -e ".[test]"
	touch $@
