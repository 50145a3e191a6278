# Each target creates .venv if need be, and installs into it what that target uses.
# ARGS goes to lab, bench and measure: make lab ARGS="--no-browser --allow-root"
PYTHON ?= python3
export PATH := $(CURDIR)/.venv/bin:$(PATH)

.PHONY: book test lint lab bench measure clean

book: .venv/.book .venv/.kernels  ## Run every notebook and build the site in _build/html
	.venv/bin/python -m book.support.site

test: lint .venv/.kernels  ## Run ruff, mypy, the tests and doctests, and the notebooks
	.venv/bin/python -m pytest lattice tests
	.venv/bin/python -m pytest book

lint: .venv/.test
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

lab: .venv/.lab .venv/.kernels  ## Open the chapters as notebooks in JupyterLab
	JUPYTER_CONFIG_DIR="$(CURDIR)/.jupyter" .venv/bin/jupyter lab $(ARGS)

bench: .venv/.notebooks .venv/.kernels  ## Print the time and memory of the searches and surrogates
	.venv/bin/python -m book.support.measure.bench $(ARGS)

measure: .venv/.notebooks .venv/.kernels  ## Record the slow experiments in book/data
	.venv/bin/python -m book.support.measure $(ARGS)

clean:
	rm -rf _build

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=/path/to/python3")'
	$(PYTHON) -m venv .venv

# .venv/.EXTRA records that this extra of pyproject.toml is installed.
.venv/.book .venv/.lab .venv/.notebooks .venv/.test: .venv/.%: pyproject.toml | .venv/pyvenv.cfg
	.venv/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@

# numba checks its cache against one file only, so it would keep a kernel whose callee has changed.
.venv/.kernels: $(wildcard lattice/*.py lattice/*/*.py) | .venv/pyvenv.cfg
	@find lattice -name '*.nb[ci]' -delete
	@touch $@
