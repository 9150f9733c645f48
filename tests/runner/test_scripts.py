"""Tests in R and in MATLAB's language give what their twins in Python give."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from closed_form import assert_identical, run_z

import mcsim
from mcsim.runner import Script, ScriptRun

PROGRAMS = {"R": "Rscript", "m": "octave-cli"}
KEYS = {"jump_size": [0, 1], "replications": 300}
Z = {
    "R": "mine <- function(r, stretch = 1) pnorm(-stretch * rowSums(r) / 0.01)",
    "m": "function p = mine(r, stretch)\n if nargin < 2, stretch = 1; end\n"
    " p = erfc(stretch * sum(r, 2) / 0.01 / sqrt(2)) / 2;",
}


@pytest.fixture(params=PROGRAMS)
def language(request, here):
    if not shutil.which(PROGRAMS[request.param]):
        pytest.skip(f"{PROGRAMS[request.param]} is not installed")
    return request.param


@pytest.fixture
def write(language):
    """Writes the script of the language at hand, and gives the override that names it."""

    def script(name="mine", **texts):
        Path(f"{name}.{language}").write_text(texts[language] + "\n")
        return f"+battery.mine._target_={name}.{language}"

    return script


def called(language, one_day=False, name="mine"):
    script = Script(Path(f"mine.{language}"), name, one_day, ScriptRun())
    return lambda returns, seed=0, **options: script(
        returns, rng=np.random.default_rng(seed), **options
    )


def test_a_script_scores_as_its_twin_does_and_its_interpreters_end(write, monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    words = [write(**Z), "+battery.mine.stretch=1.5", "+battery.z.stretch=1.5"]
    result = run_z(*words, replications=2500, jump_size=[0, 1])["estimate"]
    np.testing.assert_array_equal(result.sel(test="mine"), result.sel(test="z"))
    assert [process.poll() for process in started] == [0]


@pytest.mark.parametrize("one_day", [False, True])
def test_each_asset_is_a_column_and_missing_values_pass_both_ways(write, language, one_day):
    if one_day:
        write(
            R="mine <- function(r) if (anyNA(r)) NA else r[, 3]",
            m="function v = mine(r)\n v = r(:, 3);\n if any(isnan(v)), v = NA; end",
        )
    else:
        write(
            R="mine <- function(r) r[, , 3] + 0 * rowSums(r)",
            m="function v = mine(r)\n v = r(:, :, 3) + 0 * sum(r(:, :), 2);",
        )
    returns = np.random.default_rng(0).normal(size=(4, 3, 5))
    returns[1, 2, 0] = np.nan
    wanted = returns[:, 2].copy()
    wanted[1] = np.nan
    np.testing.assert_array_equal(called(language, one_day)(returns), wanted)


def test_an_htest_a_struct_and_named_outputs_give_statistics_and_pvalues(write, language, capsys):
    returns = np.random.default_rng(0).normal(size=(3, 6))
    returns[0] = 0
    write(
        R='rm(list = ls())\none <- function(r) { cat("no newline"); if (r[1] == 0) NA else '
        'structure(list(statistic = c(z = r[1]), p.value = r[2]^2, way = "m"), class = "htest") }'
        "\nother <- function(r) c(stat = r[1], pval = r[2]^2)",
        m='clear all\nfunction s = one(r)\n printf("no newline"); s = NaN;\n'
        ' if r(1), s = struct("stat", r(1), "pValue", r(2)^2, "method", "m"); end\nend\n'
        "function [h, p, stat] = other(r)\n h = true; p = r(2)^2; stat = r(1);\nend",
    )
    for name, first in ("one", np.nan), ("other", 0):
        answer = called(language, True, name)(returns)
        np.testing.assert_array_equal(answer.statistic, [first, *returns[1:, 0]])
        np.testing.assert_allclose(answer.pvalue, [first, *returns[1:, 1] ** 2])
    assert capsys.readouterr() == ("", "no newline" * 3)


def test_a_bootstrap_gives_its_draws_and_tail(write, language):
    write(
        R='mine <- function(r) list(statistic = r[, 1], draws = r[, 2:4], tail = "lower")',
        m='function s = mine(r)\n s.statistic = r(:, 1); s.draws = r(:, 2:4); s.tail = "lower";',
    )
    mine = called(language)
    for days in 1, 3:
        answer = mine(returns := np.random.default_rng(0).normal(size=(days, 5)))
        assert answer.side == "lower"
        np.testing.assert_array_equal(answer.draws, returns[:, 1:4])


def test_options_arrive_by_name_and_text_stays_text(write, language):
    write(
        R="mine <- function(r, on, text, ...) with(list(...), "
        "rbind(c(on, utf8ToInt(text), m[1, 2], length(none), deep$a[2], nchar(words[2]))))",
        m="function v = mine(r, on, text, varargin)\n o = cell2struct(varargin(2:2:end), "
        "varargin(1:2:end), 2);\n"
        " v = [on, double(text), o.m(1, 2), numel(o.none), o.deep.a(2), numel(o.words{2})];",
    )
    text = "\"); '\\\n%#"
    options = {"m": [[1, 2], [3, 4]], "none": None, "deep": {"a": [1, -np.inf]}}
    found = called(language)(np.zeros((1, 2)), text=text, on=True, words=["a", "bcd"], **options)
    assert found.tolist() == [[1, *text.encode(), 2, 0, -np.inf, 3]]


def test_draws_follow_the_seed_and_not_the_workers(write):
    # It draws more on some days, which must not be taken for reading other days.
    word = write(
        R="mine <- function(r) runif(1 + (sum(r) > 0))[1]",
        m="function p = mine(r)\n p = rand(1 + (sum(r) > 0), 1)(1);",
    )
    words, keys = [word, "+battery.mine._one_day_=true"], {"jump_size": 0, "replications": 2000}
    alone = run_z(*words, **keys)
    assert_identical(alone, run_z(*words, "runner=threads", **keys, **{"runner.n_jobs": 2}))
    own = alone.sel(test="mine")
    assert (abs(own["estimate"] - own["alpha"]) < 4 * own["mcse"]).all()
    mine = called(word[-1], one_day=True)
    assert (mine(np.zeros((9, 2)), seed=0) != mine(np.zeros((9, 2)), seed=1)).all()


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (
            (
                "mine <- function(r) {\n 1\n log(no_such)\n}",
                "function p = mine(r)\n 1;\n p = log(no_such);",
            ),
            r"mine\.[Rm]:3: .*no_such",
        ),
        (
            ("mine <- function(r) {\n 1 +* 2\n}", "function p = mine(r)\n 1 +* 2;"),
            r"mine\.R:2|line 2 of file .*mine\.m",
        ),
        (
            ("other <- function(r) 1", "1;\nfunction p = other(r)\n p = 1;\nend"),
            "no function mine.*_function_",
        ),
    ],
)
def test_a_fault_is_named(write, language, texts, message):
    write(**dict(zip(PROGRAMS, texts, strict=True)))
    with pytest.raises(mcsim.InputError, match=message):
        called(language)(np.ones((3, 2)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
def test_a_script_may_be_saved_on_windows(language, encoding):
    text = {"R": "# Gonçalves\n", "m": "% Gonçalves\n"}[language] + Z[language]
    Path(f"mine.{language}").write_text(text, encoding=encoding, newline="\r\n")
    assert called(language)(np.zeros((3, 2))).tolist() == [0.5] * 3


def test_a_wrong_answer_or_option_is_named(write, language):
    write(
        R="mine <- function(r, way) switch(way, r[, 1] > 0, sum(r), r[, 1] + 1i)",
        m="function p = mine(r, way)\n p = {r(:, 1) > 0, sum(r), r(:, 1) + i}{way};",
    )
    mine = called(language)
    for way, message in enumerate(["return p-values", "for 3 days.*_one_day_", "numbers"], 1):
        with pytest.raises(mcsim.InputError, match=message):
            mine(np.ones((3, 2)), way=way)
    with pytest.raises(mcsim.InputError, match="strecth"):
        mine(np.ones((3, 2)), way=1, strecth=2)


@pytest.mark.parametrize("language", ["R"], indirect=True)
def test_a_sum_along_the_wrong_axis_is_refused_where_the_batch_is_square(write):
    word = write(R="mine <- function(r) pnorm(colSums(r))")
    with pytest.raises(mcsim.InputError, match="a row for each day"):
        run_z(word, jump_size=0, replications=20, **{"dgp.intervals": 20})


def test_a_missing_file_or_interpreter_is_named(here, monkeypatch):
    with pytest.raises(mcsim.InputError, match=r"mine\.R is not a file"):
        run_z("+battery.mine._target_=mine.R")
    Path("mine.R").write_text(Z["R"])
    monkeypatch.setenv("PATH", "")
    with pytest.raises(mcsim.McsimError, match="apt install r-base-core"):
        run_z("+battery.mine._target_=mine.R")


@pytest.mark.parametrize("language", ["m"], indirect=True)
def test_a_crash_loses_no_finished_work(write, capsys):
    word = write(
        m='function p = mine(r)\n if rows(r) == 345 && ~isfolder("mended"), exit(3); end\n'
        " p = erfc(sum(r, 2) / 0.01 / sqrt(2)) / 2;",
    )
    keys = {"jump_size": 0, "replications": 2345, "output": "a.nc"}
    with pytest.raises(mcsim.McsimError, match=r"ended with status 3 while it ran mine\."):
        run_z(word, **keys)
    Path("mended").mkdir()
    result = run_z(word, **keys)["estimate"]
    assert "reused 4,000" in capsys.readouterr().err
    np.testing.assert_array_equal(result.sel(test="mine"), result.sel(test="z"))


def test_an_edit_to_a_helper_is_noticed_though_the_first_answers_stay(write):
    word = write(
        R='source("helper.R")\nmine <- function(r) helper(pnorm(-rowSums(r) / 0.01))',
        m="function p = mine(r)\n p = helper(erfc(sum(r, 2) / 0.01 / sqrt(2)) / 2);",
    )
    results = []
    for late in ("p", "0 * p + 0.001"):  # only a full batch meets the edit
        write(
            "helper",
            R=f"helper <- function(p) if (length(p) == 300) {late} else p",
            m=f"function p = helper(p)\n if numel(p) == 300, p = {late}; end",
        )
        results.append(run_z(word, output="a.nc", **KEYS))
    assert (results[1]["estimate"].sel(test="mine") == 1).all()
    with pytest.raises(mcsim.InputError, match=r"two versions of battery\.mine"):
        mcsim.collect(results)
