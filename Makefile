PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --editable
# The tests start hundreds of processes, each of which would otherwise compile its imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test system-test test-arm test-kubernetes test-versions soak shake lint docs docs-output

# Set up, run the paper's network as six processes, and write its report.
demo: .venv/.installed
	@out=runs/demo-$$(date +%Y%m%d-%H%M%S)-$$$$; \
	$(BIN)/lemnet run paper --out $$out && echo && $(BIN)/lemnet report $$out
	@printf '\nTo watch and steer a network in your browser, run this and open the link that it prints:\n'
	@printf '  $(BIN)/lemnet run field --web\n'

# Many tests wait on other processes, so there are more workers than a small machine has cores.
test: .venv/.installed-test
	$(BIN)/pytest -q -n 3 --dist worksteal

system-test: .venv/.installed-system
	$(BIN)/pytest -v -m system -n 2 --dist loadfile --durations=10

test-arm test-kubernetes test-versions: test-%: .venv/.installed-test
	$(BIN)/pytest -v -s -rs -m $* tests/platforms --durations=10

soak: .venv/.installed-dev
	$(BIN)/pytest -s -m soak tests/system

shake: .venv/.installed-dev
	$(BIN)/pytest -s -m soak tests/distributed/test_shaken_runs.py

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.installed-docs
	$(BIN)/zensical build --strict --clean

# Run the tutorials, and write what they print into their pages.
docs-output: .venv/.installed-dev
	$(BIN)/python tests/transcripts.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
	|| { echo "lemnet needs Python 3.11 or later; name one, as in: make demo PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/pip
	$(INSTALL) .
	@touch $@

# Most modules of these packages are never imported, and compiling them all would double the wait.
.venv/.installed-test: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[test]' --no-compile
	@touch $@ .venv/.installed

.venv/.installed-dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[dev]'
	@touch $@ .venv/.installed .venv/.installed-test

.venv/.installed-system: .venv/.installed-dev
	$(INSTALL) '.[dev,system]'
	@touch $@

.venv/.installed-docs: pyproject.toml | $(BIN)/pip
	$(INSTALL) '.[docs]'
	@touch $@ .venv/.installed
