"""A command does not wait for what only other commands use."""

import re
import subprocess
import sys

CODE = """
import contextlib, sys
from mcsim.cli import main, speed_up

def imported(*names):
    print([name for name in names if sys.modules.get(name)], file=sys.stderr)

speed_up()
for name in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main([name, "--help"])
main(["list"])
imported("numba", "xarray", "matplotlib", "hydra")

import mcsim.config, mcsim.dgp, mcsim.jumps, xarray
from mcsim.study import run_jobs
xarray.DataArray([1.0])
imported("mcsim.prices", "mcsim.market", "matplotlib", "scipy.optimize", "dask")

mcsim.config.locate("closed_form.z_test", "a user's function")
assert "dask" not in sys.modules, "it is still hidden"
"""


def test_help_and_list_import_nothing_heavy_and_a_run_neither_prices_nor_figures(command):
    command("list")  # the first one imports the components
    names = re.findall(r"^  (\w+) ", command("--help")[1], re.MULTILINE)
    assert {"run", "detect"} < set(names)
    done = subprocess.run([sys.executable, "-c", CODE, *names], capture_output=True, text=True)
    assert done.stderr == "[]\n[]\n"
