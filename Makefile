PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
PYTEST := $(BIN)/pytest
# As the edgectl command does: more threads only compete for the cores.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test lint feeder interop campaign bills layouts costs hybrids processes soak future live-saving benchmarks deb guest

demo: $(VENV)/.runs  ## A small feeder against emulated hardware; ARGS="--keep" keeps it running
	$(BIN)/edgectl demo $(ARGS)

test: lint  ## Linters and tests
	$(PYTEST) --numprocesses auto --dist worksteal $(ARGS)

lint: $(VENV)/.tests
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

feeder: $(VENV)/.tests  ## NATS, coordinator, director and stations, each a process of its own
	$(BIN)/python -m tests.network.live $(ARGS)

interop: $(VENV)/.tests  ## Both OCPP versions against an independent strict client; needs npm
	npm install --prefix tests/interop --no-package-lock --no-audit --no-fund
	$(PYTEST) tests/interop $(ARGS)

campaign: $(VENV)/.tests  ## Seeded fault schedules; ARGS="--seed 17" replays one
	$(BIN)/python -m tests.campaigns.faults $(ARGS)

bills: $(VENV)/.tests  ## Seeded trouble with chargers and back end; ARGS="--seed 17" replays one
	$(BIN)/python -m tests.campaigns.bills $(ARGS)

layouts: $(VENV)/.tests  ## Known series and sessions in random layouts must read back the same
	LAYOUTS=2000 $(PYTEST) tests/series/test_random_layouts.py --capture no $(ARGS)

costs: $(VENV)/.tests  ## An emulated month, whose statements must add up to the bill for charging
	$(PYTEST) tests/campaigns/test_costs.py --capture no $(ARGS)

hybrids: $(VENV)/.tests  ## Each commanding profile through a day of clouds, and through a kill
	$(PYTEST) tests/campaigns/test_hybrids.py --capture no $(ARGS)

processes: $(VENV)/.tests  ## Real processes that are killed, frozen and cut off
	$(PYTEST) tests/campaigns --ignore tests/campaigns/test_soak.py \
		--ignore tests/campaigns/test_costs.py --ignore tests/campaigns/test_hybrids.py --capture no $(ARGS)

soak: $(VENV)/.tests  ## Thirty emulated days with faults
	$(PYTEST) tests/campaigns/test_soak.py --capture no $(ARGS)

future: $(VENV)/.tests  ## No policy sees the future of the real scenarios in ../shared
	$(BIN)/python -m tests.campaigns.future $(ARGS)

live-saving: $(VENV)/.tests  ## The share of a replay's saving that is kept over sockets; needs ../shared
	$(BIN)/python -m benchmarks.live_saving $(ARGS)

benchmarks: $(VENV)/.tests  ## Speed and memory beside peers; needs npm
	npm install --prefix tests/interop --no-package-lock --no-audit --no-fund
	$(INSTALL) --editable '.[benchmarks]'
	$(BIN)/python -m benchmarks $(ARGS)

deb: | $(BIN)/python  ## A Debian package in dist/; ARGS="--arch arm64" for another machine
	$(BIN)/python packaging/build_deb.py $(ARGS)

guest: | $(BIN)/python  ## That package under a real systemd; needs root, debootstrap and QEMU
	package=$$($(BIN)/python packaging/build_deb.py --arch amd64) && \
		PYTHON=$(BIN)/python packaging/guest/run.sh "$$package" build/guest

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runs: pyproject.toml constraints.txt package-lock.json | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.tests: pyproject.toml constraints.txt package-lock.json | $(BIN)/python
	$(INSTALL) --editable '.[test]'
	touch $@ $(VENV)/.runs
