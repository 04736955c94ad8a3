# Each target sets up what it needs in $(VENV). PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMPOSE ?= $(shell docker compose version >/dev/null 2>&1 && echo docker compose || echo docker-compose)
READY := $(VENV)/.ready

DEMO := 38.523-1/10.1.2.1 38.523-1/10.1.2.2 38.523-1/10.1.2.3 38.523-1/10.3.2.1 38.508-1/4.9.15 38.508-1/4.9.28

.PHONY: demo test test-lab test-interop lint generated bench bench-check soak mutation lab-up lab-down setup help

demo: $(READY) ## Run the six scenarios of the 3GPP source documents
	@$(BIN)/qoslab run $(DEMO)

test: $(READY) ## Run the tests that need neither Docker nor a foreign peer
	$(BIN)/pytest -n auto --maxprocesses 4

test-lab: $(READY) ## Build the image, and test docker-compose.yml on a Docker engine
	$(BIN)/pytest -m lab tests/live

test-interop: $(READY) ## Test against the peers in UERANSIM_BIN and OPEN5GS_BIN
	$(BIN)/pytest -m interop tests/interop

lint: $(READY) ## Run ruff, strict mypy and import-linter
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

generated: $(READY) ## Write the JSON Schemas and the page of configuration keys anew
	$(BIN)/python -m tools.generate

bench: $(READY) ## Measure speed and size, as ratios within one run
	$(BIN)/python -m bench

bench-check: $(READY) ## The same, failing where a target is missed
	$(BIN)/python -m bench --check

soak: $(READY) ## Run 100,000 modifications over 1,000 UEs with 5% signalling loss
	$(BIN)/python -m bench.soak

mutation: $(READY)-mutation ## Try a sample of mutants against the tests; see ARGS=--help
	$(BIN)/python -m tools.mutation $(ARGS)

lab-up: ## Build and start the live lab in Docker
	$(COMPOSE) up --build --detach

lab-down: ## Stop it, and remove its containers, networks and volumes
	$(COMPOSE) --profile load down --volumes

setup: $(READY) ## Only make the virtual environment

help: ## List these targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
	  || { echo "qoslab needs Python 3.11 or later: name one, as in 'make PYTHON=python3.13'" >&2; exit 2; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[dev]'
	@touch $@

$(READY)-mutation: $(READY)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable '.[mutation]'
	@touch $@
