PYTHON ?= python3
VENV ?= .venv
OUT ?= out
DIST ?= dist
NEWEST ?= python3.14
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: setup test test-slow test-all lint wheel check-wheel check-oldest check-newest demo demo-place demo-study study seasonal always bench lock samples docs clean

setup: $(READY)

$(READY): pyproject.toml requirements-dev.lock
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --no-compile -r requirements-dev.lock
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@

# Each worker has a core, so the linear algebra should not spread over more.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal

test: $(READY)
	$(PYTEST) -m 'not slow'

test-slow: $(READY)
	$(PYTEST) -m slow

test-all: test test-slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

wheel: $(READY)
	rm -f $(DIST)/*.whl
	$(BIN)/python -m build --outdir $(DIST) > /dev/null

check-wheel: wheel
	PYTHON=$(PYTHON) .ci/check-install --constraint $(CURDIR)/requirements-dev.lock $(abspath $(DIST))/*.whl

# The tests, with each dependency at the lowest version that pyproject.toml allows.
check-oldest:
	$(PYTHON) -m venv build/oldest
	sed -n '/^dependencies/,/^dev/s/.*"\(.*\)>=\(.*\)".*/\1==\2/p' pyproject.toml > build/oldest.txt
	build/oldest/bin/python -m pip install --quiet -r build/oldest.txt --editable '.[dev]'
	build/oldest/bin/python -m pytest -q -n auto

# All the tests, on the newest Python that the dependencies support.
check-newest:
	$(MAKE) test-all PYTHON=$(NEWEST) VENV=build/newest

demo: demo-place demo-study

demo-place: $(READY)
	$(BIN)/jdplace place data_samples/orders --capacity 500 --method auto --out $(OUT)/demo/place
	$(BIN)/jdplace stock data_samples/orders --catalogue data_samples/orders --space 1000 --restock 1d --out $(OUT)/demo/stock
	$(BIN)/jdplace network data_samples/orders --network configs/network.toml --effort 0 --out $(OUT)/demo/network

demo-study: $(READY)
	$(BIN)/rideshare study data_samples/city --network data_samples/city/network.graphml --out $(OUT)/demo/study
	$(BIN)/rideshare fleet data_samples/city --network data_samples/city/network.graphml --cars 400,600 --seats 2,4 \
		--warm-up 15 --out $(OUT)/demo/fleet

# `simulate` over a full grid and then `profit`, on your own files. Only the steps that are out of date are redone.
#   make study STREETS=manhattan.osm.bz2 TRIPS='tlc/*.parquet' ZONES=taxi_zones.zip
STUDY ?= $(OUT)/study
CONFIG ?= configs/manhattan.toml

study: $(STUDY)/profit/summary.json

$(STUDY)/network/summary.json: $(STREETS) $(STUDY)/.network-settings | $(READY)
	$(BIN)/rideshare network $(STREETS) --out $(@D)

$(STUDY)/simulation/summary.json: $(STUDY)/network/summary.json $(TRIPS) $(ZONES) $(STUDY)/.simulate-settings
	$(BIN)/rideshare simulate $(TRIPS) --network $(<D) $(if $(ZONES),--zones $(ZONES)) --config $(CONFIG) --out $(@D)

$(STUDY)/profit/summary.json: $(STUDY)/simulation/summary.json $(STUDY)/.profit-settings
	$(BIN)/rideshare profit $(<D) --config $(CONFIG) --out $(@D)

# A step's table in the config and its input names, rewritten only when they change. So a new fare
# redoes the profit and not the simulation.
network-inputs = $(STREETS)
simulate-inputs = $(TRIPS) $(ZONES)
.PRECIOUS: $(STUDY)/.%-settings
$(STUDY)/.%-settings: always | $(READY)
	$(if $(and $(STREETS),$(TRIPS)),,$(error Name your files: make study STREETS=FILE TRIPS='FILES'))
	@mkdir -p $(@D)
	@$(BIN)/python -c 'import sys, pathlib, batchkit.config as c; print(c.load_toml(pathlib.Path(sys.argv[1])).get("$*"), sys.argv[2:])' \
		$(CONFIG) $($*-inputs) > $@.new
	@cmp -s $@.new $@ && rm $@.new || mv $@.new $@

# A steady assortment from a long history, then each cycle's seasonal changes to it.
#   make seasonal ORDERS=exports/ CAPACITY=5000
ORDERS ?= data_samples/orders
CAPACITY ?= 500
CYCLE ?= 7d
SWITCH_COST ?= 1

$(OUT)/steady/summary.json: | $(READY)
	$(BIN)/jdplace place $(ORDERS) --capacity $(CAPACITY) --cycle $(CYCLE) --out $(@D)

seasonal: $(OUT)/steady/summary.json
	$(BIN)/jdplace place $(ORDERS) --capacity $(CAPACITY) --cycle $(CYCLE) --train-cycles 2 \
		--previous $(<D) --switch-cost $(SWITCH_COST) --out $(OUT)/seasonal

# DATA is an optional folder of public data sets; see docs/benchmarks.md.
bench: $(READY)
	for part in release place next_cycle stock nights demand money warehouses network match driving study fleet town start reading cluster; do $(BIN)/python benchmarks/$$part.py $(if $(DATA),--data $(DATA)) || exit; done

samples: $(READY)
	$(BIN)/jdplace generate --orders 20000 --skus 3000 --out data_samples/orders
	$(BIN)/rideshare generate --nodes 900 --trips 12000 --days 3 --out data_samples/city

# Rewrites the library reference, and the output and the pictures that the manual shows.
docs: $(READY)
	$(BIN)/python docs/library.py
	$(BIN)/python docs/examples.py
	$(BIN)/python -m docs.pictures

# Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate \
		--quiet --output-file requirements-dev.lock

clean:
	rm -rf $(OUT)/demo benchmarks/work build dist
