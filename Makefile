PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint types wheels lock

demo: .venv/installed
	$(BIN)/nowflow demo

test: .venv/installed
	$(BIN)/pytest -n 2 --dist loadfile

quick: .venv/installed
	$(BIN)/pytest -n 2 --dist loadfile -m "not services"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# The folders install under one name, which mypy sees only through links.
types: .venv/installed
	mkdir -p .mypy_cache/source/nowflow
	ln -sf $(addprefix $(CURDIR)/,cli data deployments flows models quality reports schemas sources storage tasks) .mypy_cache/source/nowflow
	cd .mypy_cache/source && $(CURDIR)/$(BIN)/mypy --config-file $(CURDIR)/pyproject.toml -p nowflow

# uv ignores a dependency's upper bound on Python, so a test checks this list against those bounds.
PYTHONS := 3.11 3.12 3.13 3.14
PLATFORMS := x86_64-pc-windows-msvc aarch64-apple-darwin

# Users have no compiler: every dependency must come as a wheel, on each platform and Python that nowflow supports.
wheels: .venv/installed
	set -e; for platform in $(PLATFORMS); do for python in $(PYTHONS); do \
		echo "$$platform, Python $$python"; \
		$(BIN)/uv pip compile pyproject.toml --extra dask --extra dbc --extra r --only-binary :all: \
			--python-platform $$platform --python-version $$python --quiet >/dev/null; \
	done; done

lock: .venv/installed
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-header --no-annotate -q -o requirements.lock

.venv/installed: pyproject.toml requirements.lock
	test -d .venv || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode -c requirements.lock -e ".[dev]"
	touch $@
