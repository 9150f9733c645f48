import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

import mcsim
from mcsim.cli import main
from mcsim.report import Table

AWKWARD = ["=1+1", "<b>a|b</b>", r"5% _x_ & \input{y} $z$ #^~", "[a]", "*θ ≤ 2×Ω", "two\nlines"]


def rows_of(text):
    return [line.split() for line in text.splitlines()]


def test_each_estimate_stands_in_its_row_and_column_with_its_error_and_verdict(power):
    rows = rows_of(mcsim.table(power, rows="test", columns="shift", select={"alpha": "5%"}))
    assert ["test", "0", "size", "1", "2"] in rows
    assert ["bns", "0.020", "(0.004)", "undersized", "0.060", "(0.004)", "0.100", "(0.004)"] in rows
    assert ["jo", "0.040", "(0.004)", "correct", "0.080", "(0.004)", "0.120", "(0.004)"] in rows
    assert ["Rejection", "rate.", "Level", "=", "0.05."] in rows


def test_an_inconclusive_size_says_so_in_every_view(power):
    power["size_verdict"][0, 0, 0] = 2
    assert ["bns", "0.010", "(0.004)", "inconclusive"] in [
        row[-8:-4] for row in rows_of(mcsim.table(power, columns="shift"))
    ]
    assert ",inconclusive\n" in mcsim.table(power, "csv")
    assert r"0.010 (0.004)\rlap{$^{?}$}" in mcsim.table(power, "latex")
    assert '<td class="unsure">inconclusive</td>' in mcsim.report.html(power.isel(alpha=[0]))
    for kind in ("curves", "dots", "league"):
        figure = mcsim.plot(power.isel(alpha=[0]), kind=kind)
        assert sum("?" in text.get_text() for ax in figure.axes for text in ax.texts) == 1
        assert "inconclusive" in " ".join(text.get_text() for text in figure.texts)


def test_a_dimension_named_in_neither_rows_nor_columns_is_still_shown(power):
    text = mcsim.table(power, rows="test", columns="alpha")
    assert all(f"{value:.3f}" in text for value in power["estimate"].values.ravel())


def test_csv_is_tidy_unrounded_and_ignores_the_stored_selection(make):
    coords = {"rho": [-0.5, 0.5], "test": ["a"], "alpha": [0.01, 0.05], "metric": ["bias"]}
    values = np.array([-1 / 3, 0.2, np.nan, 1e-9]).reshape(2, 1, 2, 1)
    result = make(coords, values, view={"select": {"rho": 0.5}})
    frame = pd.read_csv(io.StringIO(mcsim.table(result, "csv")))
    assert list(frame)[:8] == [*coords, "estimate", "mcse", "lower", "upper"]
    assert frame["rho"].tolist() == [-0.5, -0.5, 0.5]
    assert frame["estimate"].tolist() == pytest.approx([-1 / 3, 0.2, 1e-9], rel=1e-14)
    assert "further values of rho" in mcsim.table(result)
    assert "-0.333" in mcsim.table(result, select={"rho": -0.5})


def test_undefined_days_are_counted_and_never_look_like_a_rate(power):
    power["n_undefined"][1, 0, 0, 0] = 1234
    power["estimate"][2, 0, 0, 0], power["n_trials"][2, 0, 0, 0] = np.nan, 0
    power["n_undefined"][2, 0, 0, 0] = 1000
    rows = rows_of(mcsim.table(power, columns="", select={"test": "bns", "alpha": 0.01}))
    assert ["1", "0.050", "(0.004)", "1,234"] in rows
    assert ["2", "undefined", "1,000"] in rows


def test_a_solution_says_which_tests_never_reach_the_target(power):
    solution = power.isel(shift=1, drop=True).assign_attrs(kind="solution")
    solution["estimate"][1, 0] = np.nan
    solution["status"] = (
        solution["estimate"].isnull().astype(str).str.replace("True", "not reached")
    )
    assert ["jo", "not", "reached", "0.080", "(0.004)"] in rows_of(mcsim.table(solution))


def test_a_huge_grid_is_thinned_and_says_so(make):
    coords = {"a": np.arange(101.0), "b": np.arange(100.0), "test": ["t"], "alpha": [0.01]}
    result = make(coords | {"metric": ["mean"]}, 0.5)
    text = mcsim.table(result)
    assert text.count("0.500") == 121
    assert "11 of the 101 values of a" in text
    assert len(mcsim.table(result, "csv").splitlines()) == 1 + 10100


def test_tiny_scores_keep_their_digits(make):
    coords = {"test": ["rv"], "alpha": [0.01], "metric": ["mean"]}
    assert "1.234e-09 (5.0e-12)" in mcsim.table(make(coords, 1.234e-9, 5e-12))


def test_a_view_that_an_override_has_outdated_still_gives_a_table(make, power):
    view = {"rows": ["gone"], "columns": ["lost"], "select": {"alpha": 0.2, "gone": 1}}
    result = make({dim: power[dim].values for dim in power["estimate"].dims}, 0.5, view=view)
    assert mcsim.table(result).count("0.500") == 12


def test_a_dataset_reduced_by_sel_is_a_result_too(power):
    assert mcsim.table(power.sel(alpha=0.05)) == mcsim.table(power, select={"alpha": 0.05})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rows": "tets"}, "rows=tets is not a dimension; did you mean test"),
        ({"rows": "test", "columns": ["test"]}, "both rows and columns"),
        ({"select": {"shift": 1.1}}, "nearest values are 0, 1, 2"),
        ({"select": {"test": "bnss"}}, "did you mean bns"),
        ({"select": {"test": []}}, "leaves nothing"),
        ({"format": "tex"}, "format='tex' is not known"),
        ({"format": "csv", "rows": "test"}, "rows does not apply to the format csv"),
    ],
)
def test_a_mistake_is_named(power, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.table(power, **options)


def test_a_misspelt_view_key_is_named(make):
    result = make({"test": ["a"], "alpha": [0.01], "metric": ["mean"]}, 1, view={"colums": []})
    with pytest.raises(mcsim.InputError, match="did you mean columns"):
        mcsim.table(result)


def test_text_stays_text_and_numbers_stay_numbers():
    frame = pd.DataFrame({"=name": AWKWARD, "value": -1.5, "spelt": "-0.7"})
    assert Table(frame).text("csv").splitlines()[:2] == ["'=name,value,spelt", "'=1+1,-1.5,-0.7"]
    markdown = Table(frame).text("markdown").splitlines()
    assert len(markdown) == 2 + len(AWKWARD)
    assert markdown[3] == r"| &lt;b&gt;a\|b&lt;/b&gt; | -1.5 | -0.7 |"
    assert r"5\% \_x\_ \& \textbackslash{}input\{y\} \$z\$" in Table(frame).text("latex")


@pytest.fixture
def large(make):
    coords = {
        "shift": np.arange(7.0),
        "test": [f"test{number}" for number in range(20)],
        "alpha": [0.01, 0.05],
        "metric": ["rejection_rate", "size_adjusted_power"],
    }
    result = make(coords, np.arange(560).reshape(7, 20, 2, 2) / 1000, 0.002)
    result["size_verdict"][0] = 1
    result["size_verdict"][0, 0] = 2
    return result


def test_a_split_latex_table_holds_each_score_once_under_its_labels(large):
    parts = mcsim.table(large, "latex", columns="alpha,shift").split(r"\toprule")[1:]
    assert len(parts) > 2
    for value in large["estimate"].values.ravel():
        assert sum(len(re.findall(rf"& {value:.3f}\b", part)) for part in parts) == 1
    (last,) = [part for part in parts if "& 0.559 " in part]
    assert all(label in last for label in ("Size-adjusted power", "test19", "Level = 0.05", "& 6"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_tables_compile_and_fit_a_portrait_page(make, power, large, tmp_path):
    coords = {"jump_size": [-1.0, 1.0], "test": AWKWARD, "alpha": [0.01, 0.05], "metric": AWKWARD}
    awkward = make(coords, -0.25, title="100%\n\\stop", view={"labels": {"jump_size": "σ & κ"}})
    tables = [
        mcsim.table(power, "latex"),
        mcsim.table(power, "latex", rows="", columns="alpha,test,shift"),
        mcsim.table(awkward, "latex", columns="test,jump_size", select={"alpha": 0.01}),
        mcsim.table(large, "latex", columns="alpha,shift"),
        mcsim.table(large, "latex", caption=AWKWARD[2], label="tab:large"),
        mcsim.table(power, "latex", caption=r"$\hat\theta$", names={"jo": "δ₀² σᵥ"}, math=True),
        r"\clearpage",
        Table(pd.DataFrame({"first": AWKWARD}), AWKWARD).text("latex"),
    ]
    source = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    text = "\n\n".join([source, *tables, r"\end{document}"])
    (tmp_path / "tables.tex").write_text(text, encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=300)
    assert done.returncode == 0, done.stdout[-1500:]
    assert not re.search(b"Overfull|Float too large", done.stdout)
    assert r"\newlabel{tab:large}{{1}" in (tmp_path / "tables.aux").read_text(encoding="utf-8")


def test_the_command_writes_by_suffix_and_overwrites_nothing_unasked(power, tmp_path, capsys):
    result, output = tmp_path / "r.nc", tmp_path / "t.md"
    mcsim.save(power, result)
    words = ["table", str(result), "-o", str(output)]
    assert main([*words, "--select", "test=jo", "--select", "shift=0,2"]) == 0
    first = output.read_text()
    assert first == mcsim.table(power, "markdown", select={"test": "jo", "shift": [0, 2]})
    assert main(words) == 2
    assert output.read_text() == first
    assert main([*words, "--overwrite"]) == 0
    assert main(["table", str(result), "-o", str(result), "--overwrite"]) == 2
    assert "is the result itself" in capsys.readouterr().err
