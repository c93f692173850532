PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

EXPERIMENTS := reproduce beta tune baselines full_rank grid_size truncation network release emitters \
	theory policies league fit soak rtofs local mismatch humidity scout
BENCHMARKS := peers accuracy scaling commands

.PHONY: reproduce test test-all lint $(addprefix results/,$(EXPERIMENTS) $(BENCHMARKS))

reproduce: $(VENV)/.base
	$(BIN)/jaxucb reproduce --force

test: $(VENV)/.with-test
	$(BIN)/pytest -q -n 2 --dist loadfile -m 'not slow'

test-all: $(VENV)/.with-test
	$(BIN)/pytest -q -n 2 --dist loadfile

lint: $(VENV)/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# `make results/NAME` makes that folder again.
$(addprefix results/,$(EXPERIMENTS)): $(VENV)/.base
	$(BIN)/python experiments/$(@F).py

$(addprefix results/,$(BENCHMARKS)): $(VENV)/.base
	$(BIN)/python -m benchmarks.$(@F)

results/peers: $(VENV)/.with-peers

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
