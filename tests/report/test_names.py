import json
import re

import pytest
from report.drawn_lines import entries_of

import mcsim
from mcsim._core.files import shipped
from mcsim.report import Comparison, League, html
from mcsim.store import config_of

REFERENCE = shipped("conf").parent / "results" / "reference"


def test_print_has_names_and_data_has_keys(make):
    coords = {
        "size": [0, 1],
        "test": ["medrv", "jt_disjoint"],
        "alpha": [0.05],
        "metric": ["rejection_rate"],
    }
    power = make(coords, 0.5)
    texts = [mcsim.table(power, format) for format in ("markdown", "latex")]
    for text in [*texts, " ".join(entries_of(mcsim.plot(power).axes[0]))]:
        assert re.findall("MedRV|medrv|JT disjoint|jt.*", text)[:2] == ["MedRV", "JT disjoint"]
    for format in ("csv", "text"):
        assert "medrv" in mcsim.table(power, format, select={"test": "medrv"})


def test_titles_come_from_the_result(make):
    coords = {"test": ["kernel"], "alpha": [0.01], "metric": ["hits"]}
    facts = {
        "tests": {"kernel": {"title": "Ours"}},
        "metrics": {"hits": {"name": "new", "title": "Hit rate", "brief": "Hits", "useless": 0}},
    }
    result = make(coords, 1).assign_attrs({key: json.dumps(own) for key, own in facts.items()})
    assert re.search(r"\| Ours \|.*Hit rate", mcsim.table(result, "markdown"), re.DOTALL)
    assert mcsim.plot(result).axes[0].get_xlabel() == "Hit rate"


def test_comparisons_and_rankings_have_printed_names(make, paper, power):
    paper("test,value minrv,0.50")
    coords = {"test": ["minrv"], "alpha": [0.01], "metric": ["dj"]}
    comparison = Comparison(make(coords, 0.51, published=True))
    assert "| MinRV |" in comparison.table("markdown").text("markdown")
    assert "\nminrv," in comparison.table("csv").text("csv")
    assert "\nBNS &" in League(power).table("latex").text("latex")
    assert "\nbns," in League(power).table("csv").text("csv")


@pytest.mark.filterwarnings("ignore::mcsim.McsimWarning")
def test_a_posteriors_parameters_are_symbols():
    fits = mcsim.load(REFERENCE / "maneesoonthorn/table5.nc")
    select = {"parameter": ["delta0_p", "sigma_bv"], "test": "medrv"}
    mean = fits["estimate"].sel(parameter="delta0_p", test="medrv").item()
    text = mcsim.table(fits, "markdown", select=select, digits=6)
    assert re.search(rf"\| δ₀ \| MedRV \| [\d.]+ \| {mean:.6f} \|", text)
    cells = Comparison(fits, select).table("markdown").text("markdown")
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
