PYTHON ?= python3
BIN := .venv/bin
BENCHMARKS := filters first_run backtest engine all_pairs reader actions archive universe scan liquid_scan watch
# Two processes share the cores, so BLAS threads would only spin.
pytest = OPENBLAS_NUM_THREADS=1 $(1)/pytest -q -n 2 --dist worksteal $(PYTEST_ARGS)

.PHONY: run test checks test-quick test-slow test-lowest generated docs figures bench clean

# Pass options as ARGS: make run ARGS="--filter kalman"
run: .venv/installed
	@$(BIN)/robustpairs backtest $(ARGS)

# Side by side, since the checks use only one core.
test: .venv/installed-dev
	@$(MAKE) --no-print-directory -j 2 checks test-quick

checks: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-quick: .venv/installed-dev
	$(call pytest,$(BIN))

# The tests that take many seconds each: other processes, a cluster, most pages, and years of orders.
test-slow: .venv/installed-dev
	$(call pytest,$(BIN)) -m slow

# All the tests again, at the lowest version declared of everything. Needs Python 3.11.
test-lowest: .venv-lowest/installed
	$(call pytest,.venv-lowest/bin) -m "" -W ignore::DeprecationWarning

# The typed keywords and the reference of options, after a setting has changed.
generated: .venv/installed-dev
	$(BIN)/python tools/generate.py

# The manual as a site with search, in build/site. A broken link fails it.
docs: .venv/installed-dev
	$(BIN)/sphinx-build -q -W --keep-going -E -c docs/site -d build/doctrees . build/site
	@echo "Open build/site/index.html"

# The manual's pictures, from the sample and from seeded simulations.
figures: .venv/installed-dev
	$(BIN)/python tools/figures.py

bench: .venv/installed-bench
	@for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py || exit 1; done

clean:
	rm -rf .venv .venv-lowest build dist .*_cache

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@ .venv/installed

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) .ci/floors.py > .venv-lowest/floors.txt
	.venv-lowest/bin/python -m pip install --quiet --disable-pip-version-check \
		--constraint .venv-lowest/floors.txt --editable ".[test]"
	@touch $@
