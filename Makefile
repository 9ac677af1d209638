PYTHON ?= python3
BIN := .venv/bin
PACKAGES := exchange clearing gateway tools

.PHONY: demo test lint bench

demo: .venv/ready
	$(BIN)/lastgate demo

test: .venv/ready
	$(BIN)/pytest -q -n 2

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	MYPYPATH=.venv/source $(BIN)/mypy $(addprefix -p lastgate.,$(PACKAGES))
	$(BIN)/lint-imports

# mypy and editors look for the four folders under a directory named lastgate, so they are linked there.
.venv/ready: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Lastgate needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	mkdir -p .venv/source/lastgate
	for package in $(PACKAGES); do ln -sfn ../../../$$package .venv/source/lastgate/$$package; done
	touch $@
