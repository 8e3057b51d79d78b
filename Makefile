# Every target sets up what it needs in .venv, at the versions in constraints.txt.

PYTHON ?= $(shell command -v python3.11 || command -v python3)
BIN := .venv/bin
PINNED := pyproject.toml constraints.txt

.PHONY: install serve kernels wheel test test-oldest lint openapi bench paper load constraints clean no-wheel

serve: .venv/has-base  ## make serve ARGS="--port 9000"
	exec $(BIN)/jumpgrid serve $(ARGS)

# The library, the client and the command, with what --plot needs.
install: .venv/has-plot

# From the source folder, so that pip may reinstall the project meanwhile.
kernels: .venv/has-base
	PYTHONPATH=core $(BIN)/python -c 'from jumpgrid import _engine; _engine.warm_up()'

# The wheel, with its kernels compiled. It is built again only after a change to its source.
wheel: build/has-wheel

build/has-wheel: $(shell find core service tools -type f -not -path '*/__pycache__/*' -not -path '*.egg-info/*') \
		$(PINNED) $(if $(wildcard dist/*.whl),,no-wheel) | .venv/has-wheel
	$(BIN)/python tools/build_wheel.py
	@mkdir -p build && touch $@

# A file's tests share its servers and fits, so each file goes to one process.
test: .venv/has-test kernels  ## make test ARGS="tests/service -k batch"
	$(BIN)/pytest --numprocesses logical --maxprocesses 4 --dist loadfile $(ARGS)

# The tests with every dependency at the lowest version that pyproject.toml allows.
test-oldest:
	$(PYTHON) -m venv --clear build/oldest
	grep -oE '"[A-Za-z-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > build/oldest.txt
	build/oldest/bin/pip install --quiet --constraint build/oldest.txt --editable '.[test]'
	build/oldest/bin/pytest $(ARGS)

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

openapi: .venv/has-base
	$(BIN)/python -m jumpgrid_service._http.openapi > .venv/openapi.json
	mv .venv/openapi.json openapi/openapi.json

bench: .venv/has-bench wheel  ## make bench ARGS="books fits"
	$(BIN)/python benchmarks/bench.py $(ARGS)

paper: .venv/has-bench
	$(BIN)/python benchmarks/paper.py $(ARGS)

load: .venv/has-bench
	$(BIN)/python benchmarks/load.py $(ARGS)

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear build/pins
	build/pins/bin/pip install --quiet --editable '.[dev,bench,wheel]'
	{ echo '# Written by `make constraints`.'; build/pins/bin/pip freeze --exclude-editable; } > constraints.txt

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo 'jumpgrid needs Python 3.11 or later: make PYTHON=/path/to/python3.11' >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/has-base: $(PINNED) | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

.venv/has-%: $(PINNED) | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@ .venv/has-base
