PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

.PHONY: demo designs docs test install

install: $(READY)

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[all,dev,docs]"
	touch $@

demo: $(READY)
	$(BIN)/mcsim run experiment=maneesoonthorn/table2 replications=40 output=results/demo/table2.nc
	$(BIN)/mcsim compare results/demo/table2.nc --select model=H1
	$(BIN)/mcsim run experiment=maneesoonthorn/figure1 points=21 output=results/demo/figure1.nc
	$(BIN)/mcsim plot results/demo/figure1.nc -o results/demo/figure1.png

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto --dist worksteal

designs: $(READY)
	$(BIN)/python -m mcsim.study._designs

docs: $(READY)
	$(BIN)/python docs/site/build.py
