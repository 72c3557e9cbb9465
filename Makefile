PYTHON ?= python3
VENV ?= .venv
OUT ?= out
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: setup test lint demo bench lock samples clean

setup: $(READY)

$(READY): pyproject.toml requirements-dev.lock
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -r requirements-dev.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

test: $(READY)
	$(BIN)/python -m pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

demo: $(READY)
	$(BIN)/jdplace place data_samples/orders --capacity 500 --out $(OUT)/demo/place
	$(BIN)/rideshare match data_samples/city --network data_samples/city/network.graphml --out $(OUT)/demo/match

# DATA is an optional folder of public data sets; see docs/benchmarks.md.
bench: $(READY)
	for part in place match; do $(BIN)/python benchmarks/$$part.py $(if $(DATA),--data $(DATA)) || exit; done

samples: $(READY)
	$(BIN)/jdplace generate --orders 20000 --skus 3000 --out data_samples/orders
	$(BIN)/rideshare generate --nodes 900 --trips 12000 --days 3 --out data_samples/city

# Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--quiet --output-file requirements-dev.lock

clean:
	rm -rf $(OUT)/demo benchmarks/work build dist
