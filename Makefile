PYTHON ?= python3
BIN = .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
IN_PARALLEL = -q --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-oldest lint clean

demo: .venv/installed
	$(BIN)/proteos demo

# Compiling first keeps the test processes from each compiling the same modules and kernels.
test: .venv/installed-dev
	$(BIN)/python -m compileall -q proteos
	$(BIN)/proteos compile
	$(BIN)/python -m pytest $(IN_PARALLEL)

# The same tests, with every dependency at its lower bound.
test-oldest:
	$(PYTHON) -m venv .venv-oldest
	$(subst .venv,.venv-oldest,$(BIN))/python -m pip install --editable ".[dev]" $(shell $(PYTHON) -c \
		"import re; print(*(f'{name}=={bound}' for name, bound in re.findall(r'(\w+)\S*>=([\d.]+)', open('pyproject.toml').read().partition('dependencies')[2])))")
	$(subst .venv,.venv-oldest,$(BIN))/python -m pytest $(IN_PARALLEL)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Removes the compiled kernels; those of earlier versions of the code pile up.
clean: .venv/installed
	$(BIN)/python -c "import shutil; from proteos.compiled import cache; shutil.rmtree(cache.folder())"

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable .
	$(PYTHON) -c "open('$@', 'w')"

.venv/installed-dev: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --editable ".[dev]"
	$(PYTHON) -c "open('$@', 'w'); open('.venv/installed', 'w')"
