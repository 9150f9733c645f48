import json
import re

import pytest
import yaml

import mcsim
from mcsim._core.files import shipped
from mcsim.metrics import METRICS
from mcsim.report import _names, html
from mcsim.report._view import PrintedView
from mcsim.report.comparison._text import comparison_text
from mcsim.report.figures._style import entries_of
from mcsim.report.ranking._rank import ranking_text
from mcsim.store import config_of

REFERENCE = shipped("conf").parent / "results" / "reference"


def test_everything_shipped_has_a_printed_name():
    files = shipped("conf").glob("battery/*.yaml")
    keys = {key for file in files for key in yaml.safe_load(file.read_text("utf-8")) or {}}
    keys = keys - {"defaults"} | {name for name in mcsim.jumps.__all__ if name.islower()}
    view = PrintedView()
    assert [key for key in keys if view.test(key) == key] == []
    assert METRICS.keys() - _names.METRICS.keys() <= {"record"}


def test_print_has_names_and_data_has_keys(power):
    power = power.assign_coords(test=["medrv", "jt_disjoint"])
    texts = [mcsim.table(power, format) for format in ("markdown", "latex")]
    for text in [*texts, " ".join(entries_of(mcsim.plot(power).axes[0]))]:
        assert re.findall("MedRV|medrv|JT disjoint|jt.*", text)[:2] == ["MedRV", "JT disjoint"]
    for format in ("csv", "text"):
        assert "medrv" in mcsim.table(power, format, select={"test": "medrv"})


def test_a_users_function_does_not_take_a_shipped_name(make):
    coords = {"test": ["kernel", "bns"], "alpha": [0.01], "metric": ["mean"]}
    text = mcsim.table(make(coords, 1, battery={"kernel": {"_target_": "mine.f"}}), "markdown")
    assert "| kernel |" in text
    assert "| BNS |" in text


def test_comparisons_and_rankings_have_printed_names(make, paper, power):
    paper("test,value minrv,0.50")
    coords = {"test": ["minrv"], "alpha": [0.01], "metric": ["dj"]}
    frame = mcsim.compare(make(coords, 0.51, published="paper/table1"))
    assert "| MinRV |" in comparison_text(frame, "markdown")
    assert "\nminrv," in comparison_text(frame, "csv")
    assert "\nBNS &" in ranking_text(mcsim.rank(power), "latex")
    assert "\nbns," in ranking_text(mcsim.rank(power), "csv")


def test_a_stored_view_that_spelt_out_a_key_gets_the_name(make):
    coords = {"test": ["ckr_wide"], "alpha": [0.01], "metric": ["mean"]}
    title = "Liao and Anderson, Table 4: power of zmcp, by"
    old = make(coords, 1, title=title, view={"labels": {"ckr_wide": "ckr (h = 6.5)"}})
    assert re.search(r"power of zMCP.*CKR \(h = 6.5\)", mcsim.table(old, "markdown"), re.DOTALL)


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_a_posteriors_parameters_are_symbols():
    fits = mcsim.load(REFERENCE / "maneesoonthorn/table5.nc")
    select = {"parameter": ["delta0_p", "sigma_bv"], "test": "medrv"}
    mean = fits["estimate"].sel(parameter="delta0_p", test="medrv").item()
    text = mcsim.table(fits, "markdown", select=select, digits=6)
    assert re.search(rf"\| δ₀ \| MedRV \| [\d.]+ \| {mean:.6f} \|", text)
    cells = comparison_text(mcsim.compare(fits, select=select), "markdown")
    assert re.findall(r"\n\| (\S+) \| (\w+) \| [\d.]", cells) == [
        ("δ₀", "MedRV"),
        (r"$\sigma_{BV}$", "MedRV"),
    ]
    latex = mcsim.table(fits, "latex", select=select)
    assert r"$\delta_{0}$" in latex
    assert r"$\sigma_{BV}$" in latex


def test_mathematics_is_typeset_only_on_request(power, tmp_path):
    names = {"jo": r"$\hat \theta_n$ at \$5 & <b>"}
    assert r"\$\textbackslash{}hat" in mcsim.table(power, "latex", names=names)
    asked = {"names": names, "math": True}
    assert r"$\hat \theta_n$ at \$5 \& $<$b$>$" in mcsim.table(power, "latex", **asked)
    assert r"$\hat \theta_n$ at \$5 &amp; &lt;b&gt;" in mcsim.table(power, "markdown", **asked)
    figure = mcsim.plot(power.isel(alpha=[0]), tmp_path / "f.png", **asked)
    assert r"$\hat \theta_n$ at \$5 & <b>" in entries_of(figure.axes[0])
    config = config_of(power) | {"view": {"labels": names, "math": True}}
    page = html(power.isel(alpha=[0]).assign_attrs(config=json.dumps(config)))
    assert re.search(r'<img alt="\\hat \\theta_n"[^>]*> at \$5 &amp; &lt;b&gt;', page)


@pytest.mark.parametrize("formula", [r"\input{x}", r"\text{\input x}", "a^^5c", "50%", "{"])
def test_a_formula_is_only_a_formula(power, formula):
    with pytest.raises(mcsim.InputError, match="cannot be typeset"):
        mcsim.table(power, "latex", names={"jo": f"${formula}$"}, math=True)


def test_a_name_for_nothing_is_a_mistake(power):
    with pytest.raises(mcsim.InputError, match="did you mean bns"):
        mcsim.table(power, names={"bnss": "Mine"})
