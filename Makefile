PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

EXPERIMENTS := reproduce beta tune baselines full_rank grid_size truncation network release emitters \
	theory separation league fit soak rtofs local mismatch humidity rough sensors scout locate training
BENCHMARKS := environment peers accuracy scaling commands locate_cost

.PHONY: reproduce test test-slow test-all lint docs league-settings results/gpu $(addprefix results/,$(EXPERIMENTS) $(BENCHMARKS))

reproduce: $(VENV)/.base
	$(BIN)/jaxucb reproduce --force

test: $(VENV)/.with-test $(VENV)/.with-rl
	$(BIN)/pytest -q -n 2 --dist loadfile -m 'not slow'

test-slow: $(VENV)/.with-test $(VENV)/.with-rl
	$(BIN)/pytest -q -n 2 -m slow

test-all: test test-slow

lint: $(VENV)/.with-lint $(VENV)/.with-rl
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.with-docs
	$(BIN)/mkdocs build --strict

# `make results/NAME` makes that folder again.
$(addprefix results/,$(EXPERIMENTS)): $(VENV)/.base
	$(BIN)/python experiments/$(@F).py

$(addprefix results/,$(BENCHMARKS)): $(VENV)/.base
	$(BIN)/python -m benchmarks.$(@F)

# The rivals' settings, which are part of the package, and results/league/training.csv.
league-settings: $(VENV)/.base
	$(BIN)/python experiments/league_settings.py

results/peers: $(VENV)/.with-peers .venv-dapper
results/peers: export DAPPER_PYTHON := .venv-dapper/bin/python

# The CUDA wheels take gigabytes, so they get an environment of their own.
results/gpu: .venv-cuda
	.venv-cuda/bin/python -m benchmarks.gpu

.venv-cuda: pyproject.toml
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet --editable '.[cuda]'
	touch $@

# DAPPER pins libraries of its own.
.venv-dapper:
	$(PYTHON) -m venv $@
	$@/bin/pip install --quiet dapper==1.7.1

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.with-%: $(VENV)/.base
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
