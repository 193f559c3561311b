# Each target sets up the virtual environment that it needs.
PYTHON ?= python3
RUN := .venv/bin
DEV := .venv-dev/bin

.PHONY: demo test lint benchmarks experiments clean

demo: .venv/ready
	$(RUN)/lrcr infer examples/smokers.mln --domain person=10000

test: .venv-dev/ready
	$(DEV)/pytest -q -n auto --maxprocesses 4

lint: .venv-dev/ready
	$(DEV)/ruff check .
	$(DEV)/ruff format --check .
	$(DEV)/mypy
	$(DEV)/lint-imports

benchmarks: .venv-dev/ready
	$(DEV)/python -m benchmarks.run $(ARGS)

experiments: .venv-dev/ready
	$(DEV)/pip install --quiet --disable-pip-version-check --editable '.[benchmarks]'
	$(DEV)/python -m benchmarks.experiments $(ARGS)

clean:
	rm -rf .venv .venv-dev

.venv/ready: EXTRAS :=
.venv-dev/ready: EXTRAS := [dev]
.venv/ready .venv-dev/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "lrcr needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --disable-pip-version-check --editable '.$(EXTRAS)'
	@$(@D)/bin/python -m compileall -q engine lrcr_lsp tui
	@touch $@
