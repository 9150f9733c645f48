import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.image import imread

import mcsim
from mcsim.cli import main
from mcsim.report import html

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture
def folder(make, paper, power, tmp_path):
    paper("test,value a,0.50 <i>b</i>,0.90")
    coords = {"test": ["a", "<i>b</i>"], "alpha": [0.01], "metric": ["dj"]}
    words = {"title": "<script>1</script>", "description": '"><b>bold</b>'}
    mcsim.save(make(coords, 0.51, published="paper/table1", **words), tmp_path / "out/table10.nc")
    mcsim.save(power.isel(alpha=[0]), tmp_path / "out/table9.nc")
    return tmp_path / "out"


def test_the_page_holds_everything_and_users_text_stays_text(folder):
    assert main(["report", str(folder)]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    for part in (
        "Scoreboard",
        "2 cells: 1 agree, 0 close, 1 differ",
        '<td class="poor">oversized</td>',
        "0.510 (0.010)",
        "1,000 in each cell",
        "<pre>mcsim run experiment=paper/table1</pre>",
    ):
        assert part in page
    assert page.index("A title") < page.index("&lt;script&gt;")
    assert not re.search("<script|<b>|<i>", page)
    targets = re.findall(r'(?:src|href)="(data:|#|[^"]*)', page)
    assert sorted(targets) == ["#"] * 2 + ["data:"] * 3


def test_a_figure_that_cannot_be_drawn_does_not_cost_the_table(make):
    coords = {"test": ["a"], "alpha": [0.01], "metric": ["dj"]}
    with pytest.warns(mcsim.McsimWarning, match="keeps no path"):
        page = html(make(coords, 0.25, view={"plot": {"kind": "trace"}}))
    assert "Left out" in page
    assert "0.250" in page


def test_another_file_is_not_replaced_and_an_empty_folder_is_refused(power, tmp_path):
    (tmp_path / "mine.html").write_text("mine")
    with pytest.raises(mcsim.InputError, match="was not made by mcsim"):
        html(power, tmp_path / "mine.html")
    with pytest.raises(mcsim.InputError, match="holds no result"):
        html(tmp_path)


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_browser_shows_the_pictures_and_the_coloured_verdicts(power, tmp_path):
    html(power.isel(alpha=[0]), tmp_path / "page.html")
    flags = ["--headless", "--no-first-run", "--window-size=1100,1500"]
    unused = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags += [f"--disable-{feature}" for feature in unused]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'shot.png'}"]
    command = [BROWSER, *flags, (tmp_path / "page.html").as_uri()]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    pixels = np.round(255 * imread(tmp_path / "shot.png")[..., :3])

    def count(colour):
        return (np.abs(pixels - list(bytes.fromhex(colour))).max(axis=-1) < 12).sum()

    assert count("882255") > 500  # the cell that says "oversized"
    assert count("0072B2") > 100  # the curve of BNS
