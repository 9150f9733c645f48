PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: constraints demo designs docs install test

install: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[all,dev,docs]"
	touch $@

# The newest versions within pyproject.toml's ranges, for every supported Python and system.
constraints: $(READY)
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --all-extras \
		--no-annotate --custom-compile-command "make constraints" pyproject.toml -o constraints.txt

demo: $(READY)
	$(BIN)/mcsim run experiment=caporin/table5 output=results/demo/table5.nc
	$(BIN)/mcsim compare results/demo/table5.nc

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --num-workers auto
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto --dist worksteal

designs: $(READY)
	$(BIN)/python -m mcsim.study._designs

docs: $(READY)
	$(BIN)/python docs/site/build.py
