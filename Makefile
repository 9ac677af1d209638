PYTHON ?= python3
BIN := .venv/bin
PACKAGES := exchange clearing gateway tools

BENCH ?= engine replaying serving clustering fanout restart growth balancing reserves importing viewer
FAULTS ?= 100

.PHONY: demo test lint bench soak failover docs

demo: .venv/ready
	$(BIN)/lastgate demo

test: .venv/ready
	$(BIN)/pytest -q -n 2

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=.venv/source $(BIN)/mypy $(addprefix -p lastgate.,$(PACKAGES))
	$(BIN)/lint-imports

bench: .venv/ready .venv-bench/ready
	@for name in $(BENCH); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || exit; done

docs: .venv/ready
	$(BIN)/python -m lastgate.gateway._shared.wire.asyncapi > docs/asyncapi.json

soak: .venv/ready
	$(BIN)/python benchmarks/soak.py

failover: .venv/ready
	$(BIN)/python benchmarks/failover.py $(FAULTS)

# The peers live apart: HiGHS and OR-Tools can clash, and users need none of them.
.venv-bench/ready: benchmarks/requirements.txt
	$(BIN)/python -m venv .venv-bench
	.venv-bench/bin/pip install --quiet --disable-pip-version-check -r benchmarks/requirements.txt
	touch $@

# mypy and editors look for the four folders under a directory named lastgate, so they are linked there.
.venv/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Lastgate needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	mkdir -p .venv/source/lastgate
	for package in $(PACKAGES); do ln -sfn ../../../$$package .venv/source/lastgate/$$package; done
	touch $@
