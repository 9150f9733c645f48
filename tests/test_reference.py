"""The committed reproduction is whole, and the README quotes it rightly."""

import re
from pathlib import Path

import pytest

import mcsim
from mcsim.config import group_options
from mcsim.report import textbook_board

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results" / "reference"
README = (ROOT / "README.md").read_text(encoding="utf-8")
ROWS = (  # the tables behind each row of the README
    "maneesoonthorn/table[23]",
    "maneesoonthorn/table[45]",
    "liao/table[39]",
    "liao/table[124-8]",
    "gnabo/",
    "caporin/",
    "/",
)


@pytest.fixture(scope="module")
def results():
    return [mcsim.load(file) for file in sorted(REFERENCE.glob("*/table*.nc"))]


@pytest.fixture(scope="module")
def board(results):
    return mcsim.report.scoreboard(results).set_index("table")


def test_every_papers_experiment_is_there_within_the_size_limit():
    names = [name for name in group_options("experiment") if "/" in name]
    files = [REFERENCE / f"{name}.{kind}" for name in names for kind in ("nc", "md", "png")]
    assert sum(file.stat().st_size for file in files) < 20_000_000
    assert "numpy==" in (REFERENCE / "constraints.txt").read_text()


def test_the_readme_has_the_scoreboards_counts(board):
    counts = board[["cells", "agree", "inconclusive", "close", "differ"]]
    quoted = re.findall(r"\| (\d+)" + r" \| (\d+)" * 4 + r" \|$", README, re.M)
    rows = [counts.filter(regex=tables, axis=0).sum().tolist() for tables in ROWS]
    assert [list(map(int, row)) for row in quoted] == rows
    assert not board.index.str.contains("altered").any()


def test_the_readme_has_the_counts_with_and_without_variants(results, board):
    textbook = textbook_board(results)
    fitted = board.loc[textbook["table"].str.removesuffix("_textbook")]
    counts = {fitted["cells"].sum(), fitted["agree"].sum(), textbook["agree"].sum()}
    assert counts <= set(map(int, re.findall(r"\d+", README)))
