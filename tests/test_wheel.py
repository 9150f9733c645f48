"""A wheel holds all that the commands need, away from the checkout."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import mcsim

ROOT = Path(__file__).parents[1]
# These find the configs and the published tables, and compile nothing.
SCRIPT = f"""
import mcsim
from mcsim.cli import main
print(mcsim.__file__)
main(["--version"])
main(["run", "--info", "defaults-tree", "experiment=maneesoonthorn/table2"])
main(["compare", {str(ROOT / "results/reference/maneesoonthorn/table2.nc")!r}])
"""


def files(top, folder):
    found = (path for path in (top / folder).rglob("*") if "__pycache__" not in path.parts)
    return {path.relative_to(top).as_posix() for path in found if path.is_file()}


def test_the_wheel_works_outside_the_checkout(here):
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", here, ROOT]
    subprocess.run(build, check=True, capture_output=True)  # by way of the source archive
    site = here / "site"
    with zipfile.ZipFile(next(here.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    beside = files(ROOT, "conf") | files(ROOT, "experiments")
    assert files(site, "mcsim") == files(ROOT, "mcsim") | {f"mcsim/{name}" for name in beside}

    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith(f"{site}/mcsim/__init__.py\nmcsim {mcsim.__version__}\n")
    assert "dgp: maneesoonthorn" in done.stdout
    assert "150 cells" in done.stdout
    assert f"version: {mcsim.__version__}\n" in (ROOT / "CITATION.cff").read_text()
