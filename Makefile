PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench clean

demo: .venv/.core
	$(BIN)/locant demo

test: .venv/.test
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

clean:
	rm -rf .venv build dist locant-demo

.venv/.core: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q "pip>=25.1"
	$(BIN)/pip install -q -e .
	touch $@

.venv/.test: .venv/.core
	$(BIN)/pip install -q -e ".[all]" --group test
	touch $@

.venv/.lint .venv/.bench: .venv/.%: .venv/.core
	$(BIN)/pip install -q --group $*
	touch $@
