# Each target sets up what it needs in .venv, from a bare Python 3.11 or later.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
READY := .venv/.ready
# Leave mpich out to use a site's own MPI: make test EXTRAS=metis,gmsh,dev
EXTRAS ?= mpich,metis,gmsh,dev,docs
INSTALL ?= "$(BIN)/python" -m pip install --quiet --no-compile
BENCHMARKS ?= setting speed mpi quality optimisations footprint waiting baselines everyday refine \
	refine_ranks bottleneck repartition adaptive several_weights hierarchy constraints solvers as_metis \
	reading formats explorer cost_model
# The system's Python brings its own mpi4py, of which the lowest version has no wheel.
LOWEST_PYTHON ?= /usr/bin/python3
LOWEST := build/lowest

IN_PARALLEL := -n 2 --dist loadfile --no-loadscope-reorder

export PATH := $(BIN):$(PATH)
# pip writes no bytecode, as most modules are never imported; the first import must keep it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: lab demo quick test test-lowest lint docs bench

lab: $(READY)
	mkdir -p lab && cd lab && "$(BIN)/geotool" lab $(ARGS)

demo: $(READY)
	"$(BIN)/geotool" partition example:airfoil -k 16 --plot demo.png

quick: $(READY)
	"$(BIN)/pytest" $(IN_PARALLEL) @tests/quick.txt $(ARGS)

test: $(READY)
	"$(BIN)/pytest" $(IN_PARALLEL) --ignore tests/solvers/test_in_solvers.py $(ARGS)

test-lowest: $(LOWEST)/.ready
	PATH="$(CURDIR)/$(LOWEST)/bin:$$PATH" pytest $(IN_PARALLEL) @tests/lowest.txt $(ARGS)

lint: $(READY)
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/lint-imports" --no-cache

docs: $(READY)
	"$(BIN)/geotool" compile
	"$(BIN)/sphinx-build" --fail-on-warning --keep-going --quiet --conf-dir docs \
		--doctree-dir build/doctrees . build/docs
	@echo "Open build/docs/index.html"

bench: $(READY)
	$(INSTALL) "kaminpar>=3.7" "mtkahypar>=1.7"
	@failed=; for name in $(BENCHMARKS); do \
		echo; echo "## $$name"; \
		GEOTOOL_PUBLISH="$(CURDIR)" "$(BIN)/python" -m benchmarks.$$name || failed="$$failed $$name"; \
	done; test -z "$$failed" || { echo "could not run:$$failed"; exit 1; }

$(READY): pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "geotool needs Python 3.11 or later; set PYTHON=")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable ".[$(EXTRAS)]"
	touch $@

$(LOWEST)/.ready: pyproject.toml
	$(LOWEST_PYTHON) -m venv --clear --system-site-packages $(LOWEST)
	$(LOWEST)/bin/python scripts/lowest_versions.py > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --no-compile --constraint $(LOWEST)/pins.txt \
		--editable ".[metis]" hypothesis nbclient networkx pytest pytest-timeout pytest-xdist
	touch $@
