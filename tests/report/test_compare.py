import io
import math

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim._core.files import shipped
from mcsim.cli import main
from mcsim.report import read_published, scoreboard

ONE = {"test": ["a"], "alpha": [0.01], "metric": ["rejection_rate"]}


@pytest.fixture
def judged(make, paper):
    """Four cells, whose combined standard error is 0.005: ours is 0.003 and the paper's 0.004."""
    paper(
        "test,value a,0.515 b,0.516 c,0.531 d,0.500",
        "replications: 900\nclose: {absolute: 0.03}\nrules: [{where: {test: [a, c]}, reason: Why}]",
    )
    coords = ONE | {"test": ["a", "b", "c"]}
    return make(coords, 0.4997, 0.003, replications=1600, published=True)


def test_verdicts_allow_for_both_errors_and_the_rounding(judged):
    frame = mcsim.compare(judged)
    assert list(frame) == [
        "test",
        "published",
        "estimate",
        "mcse",
        "z",
        "verdict",
        "reason",
        "basis",
    ]
    assert frame["z"][:3].tolist() == pytest.approx([-3.06, -3.26, -6.26])
    assert frame["verdict"].tolist() == ["agree", "close", "differs", "not run"]
    assert frame["reason"][:3].tolist() == ["", "unexplained", "Why"]
    assert frame["basis"].tolist() == ["", "absent", "inferred", ""]


@pytest.mark.parametrize(
    ("reading", "published", "error"),
    [
        ("replications: 250", 0.2, 0.002),
        ("replications: 1\ndays: 250", 0.2, 0.002),
        ("replications: 20\nerror: floored", 0.2, 1 / 20),
        ("replications: 100\nerror: binomial", 0.2, 0.04),
        ("replications: 100\nerror: binomial", 0, 1 / 100),
    ],
)
def test_the_papers_standard_error(make, paper, reading, published, error):
    paper(f"test,value a,{published}", reading)
    z = mcsim.compare(make(ONE, 0.3, 0.001, published=True))["z"].item()
    assert z == pytest.approx((0.3 - published) / math.hypot(0.001, error))


@pytest.mark.parametrize(
    ("close", "verdict"),
    [
        ("relative: 0.11", "close"),
        ("relative: 0.09", "differs"),
        ("standard_errors: 15", "close"),
        ("standard_errors: 14", "differs"),
    ],
)
def test_what_close_means(make, paper, close, verdict):
    paper("test,value a,2.000", f"replications: 1000\nclose: {{{close}}}")
    assert mcsim.compare(make(ONE, 2.2, published=True))["verdict"].item() == verdict


def test_no_event_in_a_few_trials_is_judged_by_its_interval(make, paper):
    paper("test,value a,0.074 b,0.500")
    result = make(ONE | {"test": ["a", "b"]}, 0, 0, replications=8, published=True)
    result["upper"] += 1 - 0.025 ** (1 / 8)
    assert mcsim.compare(result)["verdict"].tolist() == ["inconclusive", "differs"]


def test_renames_rules_and_blanks_find_the_right_score(make, paper):
    paper(
        "estimator,fixed,width,metric,value x,0,5,power,1 x,1,6.50,power,1 y,0,,power,1",
        """replications: 10
rename: {estimator: test}
rules:
  - at: {alpha: 0.05}
  - {where: {estimator: y}, at: {alpha: 0.01}}
  - {where: {fixed: true}, at: {test: "{estimator}_fixed"}}
  - {where: {metric: power}, at: {metric: interval_power}}""",
    )
    coords = {
        "width": [6.5, 5.0],
        "test": ["x", "x_fixed", "y"],
        "alpha": [0.01, 0.05],
        "metric": ["dj", "interval_power"],
    }
    values = np.arange(24.0).reshape(2, 3, 2, 2)
    values[0, 2] = np.nan
    frame = mcsim.compare(make(coords, values, published=True))
    assert frame["estimate"].tolist() == [
        values[1, 0, 1, 1],
        values[0, 1, 1, 1],
        values[1, 2, 0, 1],
    ]
    assert frame["width"].tolist() == ["5", "6.50", ""]


def test_a_result_without_levels_or_without_any_printed_cell(make, paper):
    paper("test,value a,0.001 b,0.002")
    result = make(ONE | {"test": ["a", "b", "c"]}, 0.001, published=True).isel(alpha=0, drop=True)
    assert mcsim.compare(result)["verdict"].tolist() == ["inconclusive"] * 2
    assert mcsim.compare(result, select={"test": "c"}).empty
    result["estimate"][:] = np.nan
    assert set(mcsim.compare(result)["verdict"]) == {"not run"}
    assert "2 not run" in mcsim.report.html(result)


def test_a_dimension_that_the_paper_lacks_must_be_chosen(make, paper):
    paper("test,value a,0.1")
    result = make({"rho": [0, 1]} | ONE, np.reshape([0.1, 0.9], (2, 1, 1, 1)), published=True)
    with pytest.raises(mcsim.InputError, match="no dimension rho"):
        mcsim.compare(result)
    assert mcsim.compare(result, select={"rho": 1})["estimate"].item() == 0.9


def test_a_name_in_a_result_reaches_only_shipped_tables(make, here, tmp_path):
    (tmp_path / "mine.csv").write_text("test,value\na,1\n")
    (tmp_path / "mine.yaml").write_text("version: x\nreplications: 1")
    for name in ("mine.csv", str(tmp_path / "mine"), "liao/../liao/table1"):
        with pytest.raises(mcsim.InputError, match="not a shipped table"):
            mcsim.compare(make(ONE, 0.1, published=name))


def test_a_rule_that_matches_nothing_is_refused(make, paper):
    paper("test,value a,0.1", "replications: 9\nrules: [{where: {test: typo}, reason: Why}]")
    with pytest.raises(mcsim.InputError, match="no such cell"):
        mcsim.compare(make(ONE, 0.1, published=True))


def test_the_command_ends_with_the_count_and_keeps_csv_clean(judged, power, tmp_path, capsys):
    count = "4 cells: 1 agree, 1 close, 1 differ, 1 not run\n"
    mcsim.save(judged, tmp_path / "r.nc")
    assert main(["compare", str(tmp_path / "r.nc")]) == 0
    assert capsys.readouterr().out.endswith(count)
    assert main(["compare", str(tmp_path / "r.nc"), "--format", "csv"]) == 0
    out, err = capsys.readouterr()
    assert pd.read_csv(io.StringIO(out)).shape == (4, 8)
    assert err.endswith(count)
    with pytest.raises(mcsim.InputError, match="has no published cells"):
        mcsim.compare(power)


def test_the_scoreboard_counts_a_folder_and_says_what_it_left_out(judged, power, tmp_path):
    mcsim.save(judged, tmp_path / "out" / "paper" / "table1.nc")
    mcsim.save(power, tmp_path / "out" / "power.nc")
    (tmp_path / "out" / "broken.nc").write_text("not netCDF")
    with pytest.warns(mcsim.McsimWarning, match="broken.nc"):
        board = scoreboard(tmp_path / "out")
    why = "1 × unexplained\n1 × Inferred: Why"
    once = dict.fromkeys(["agree", "close", "differ", "not_run", "inferred", "unexplained"], 1)
    never = dict.fromkeys(["inconclusive", "shown", "pools", "pools_agree"], 0)
    row = {"table": "paper/table1", "cells": 4, "why": why}
    assert board.to_dict("records") == [row | once | never]


def test_every_shipped_table_has_a_reading_and_distinct_cells():
    for file in shipped("experiments").glob("*/table*.csv"):
        published = read_published(f"{file.parent.name}/{file.stem}")
        assert not published.factors.duplicated().any(), file
        assert published.cells["replications"].notna().all(), file
        assert "expect" not in published.factors, file


def test_a_short_run_of_the_first_paper_finds_all_its_cells_and_most_agree():
    frame = mcsim.compare(mcsim.run("maneesoonthorn/table2", replications=8)).query(
        "metric != 'sde'"
    )
    assert len(frame) == 120
    assert frame["estimate"].notnull().all()
    assert frame["verdict"].isin(["agree", "close"]).sum() >= 100
