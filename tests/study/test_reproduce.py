import json
import sys

import numpy as np
import pytest

import mcsim
from mcsim.report import result_page
from mcsim.store import config_of


def test_a_quick_reproduction_writes_each_result_that_can_run(command, here, monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    names = ["caporin/table3", "gnabo/figure2", "maneesoonthorn/table5"]
    words = ["reproduce", *names, "--quick", "-o", "out"]
    status, out, err = command(*words)
    assert status == 0
    assert "table5 is left out: arviz is not installed" in err
    assert not (here / "out/maneesoonthorn").exists()
    assert out.splitlines()[-1].split()[:2] == ["all", "60"]
    for name in names[:2]:
        assert all((here / f"out/{name}.{kind}").is_file() for kind in ("nc", "md", "png"))
    assert "caporin/table3" in (here / "out/scoreboard.md").read_text()
    assert mcsim.load("out/caporin/table3.nc").attrs["command"].endswith("replications=1000")
    assert f"numpy=={np.__version__}" in (here / "out/constraints.txt").read_text().splitlines()
    assert "100% of the work" in command(*words, "--without", "gnabo")[2]


def test_results_without_cells_and_textbook_runs_have_their_pages(here):
    (here / "constraints.txt").write_text("mine")
    with pytest.warns(mcsim.McsimWarning, match="constraints.txt is kept"):
        board = mcsim.reproduce("caporin/table5_textbook", quick=True, output=here)
    assert board.empty
    assert "| caporin/table5_textbook | 44 |" in (here / "scoreboard.md").read_text().replace(
        "\\", ""
    )
    assert (here / "constraints.txt").read_text() == "mine"


def test_a_leagues_page_begins_with_its_ranking():
    options = {"jump_size": [0, 0.5], "replications": 200, "null_days": 1000}
    result = mcsim.run("power_curve", **options)
    config = config_of(result) | {"view": {"plot": {"kind": "league"}}}
    page = result_page(result.assign_attrs(config=json.dumps(config)))
    assert page.splitlines()[2].startswith("| Rank | Test |")


def test_unknown_names_and_foreign_files_are_refused(here):
    with pytest.raises(mcsim.InputError, match="did you mean liao"):
        mcsim.reproduce("laio")
    (here / "scoreboard.md").write_text("my notes")
    with pytest.raises(mcsim.InputError, match="not made by mcsim"):
        mcsim.reproduce("liao", output=here)
