PYTHON ?= python3
BIN := .venv/bin
PACKAGES := exchange clearing gateway tools

BENCH ?= day engine replaying serving clustering fanout crowding restart growth balancing auctions reserves importing simulated studying viewer
FAULTS ?= 100

.PHONY: demo test lowest lint bench soak failover docs

demo: .venv/ready
	$(BIN)/lastgate demo

# Many tests start the command and then wait for it: hence the bytecode, and more workers than cores.
test: .venv/ready
	$(BIN)/python -m compileall -q $(PACKAGES)
	$(BIN)/pytest -q -n 4 --dist worksteal

# The demo and the viewer, on the lowest versions that pyproject.toml allows.
lowest: .venv-lowest/ready
	.venv-lowest/bin/lastgate --help >/dev/null
	.venv-lowest/bin/pytest -q -n 2 tests/tools/demo/test_demo.py::test_live_and_again_until_ctrl_c tests/tools/viewer/test_live.py

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=.venv/source $(BIN)/mypy $(addprefix -p lastgate.,$(PACKAGES))
	$(BIN)/lint-imports

bench: .venv/ready .venv-bench/ready
	@for name in $(BENCH); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py $(ARGS) || exit; done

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

.venv-lowest/ready: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/pins.txt
	grep '^pytest' constraints.txt >> .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --disable-pip-version-check --no-compile -r .venv-lowest/pins.txt -e .
	touch $@

# mypy and editors look for the four folders under a directory named lastgate, so they are linked there.
.venv/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 11) <= sys.version_info < (3, 15) and "Lastgate needs Python 3.11 to 3.14: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	mkdir -p .venv/source/lastgate
	for package in $(PACKAGES); do ln -sfn ../../../$$package .venv/source/lastgate/$$package; done
	touch $@
