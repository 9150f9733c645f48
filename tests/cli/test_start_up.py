"""A command does not wait for what only other commands use."""

import re
import subprocess
import sys
from pathlib import Path

RESULT = Path(__file__).parents[2] / "results/reference/caporin/table5.nc"
CODE = """
import contextlib, sys
from mcsim.cli import main, speed_up

def imported(*names):
    print([name for name in names if sys.modules.get(name)], file=sys.stderr)

speed_up()
for name in sys.argv[2:]:
    with contextlib.suppress(SystemExit):
        main([name, "--help"])
main(["list"])
imported("numba", "xarray", "matplotlib", "hydra")

main(["table", sys.argv[1], "--format", "latex"])
imported("numba", "matplotlib", "hydra")

import mcsim.config, mcsim.dgp, mcsim.jumps, xarray
from mcsim.study import run_jobs
xarray.DataArray([1.0])
imported("mcsim.prices", "mcsim.market", "matplotlib", "scipy.optimize", "dask")

mcsim.config.locate("closed_form.z_test", "a user's function")
assert "dask" not in sys.modules, "it is still hidden"
"""


def test_help_a_table_and_a_run_each_import_only_what_they_need(command):
    command("list")  # the first one imports the components
    names = re.findall(r"^  (\w+) ", command("--help")[1], re.MULTILINE)
    assert {"run", "detect"} < set(names)
    words = [sys.executable, "-c", CODE, RESULT, *names]
    assert subprocess.run(words, capture_output=True, text=True).stderr == "[]\n[]\n[]\n"
