"""Every view says if a design was altered, and which tests mirror a paper's own computation."""

import pytest

import mcsim
from mcsim._core.files import shipped
from mcsim.report import html, scoreboard
from mcsim.store import altered, pinned_designs
from mcsim.study._designs import shipped_designs

TABLE = "maneesoonthorn/table2"
OTHERS = ("cpr", "minrv", "medrv", "asj", "pz2", "pz4", "abd", "lm", "jo")
ONLY_BNS = [f"battery.{test}=null" for test in OTHERS]
VARIANTS = "As-published variants, not the textbook tests"


def note_of(figure):
    return " ".join(text.get_text() for text in figure.texts if text.get_gid() == "note")


def result_of(*overrides, experiment=TABLE, **keys):
    small = {"replications": 2, "model": "H1", "runner.n_jobs": 1}
    return mcsim.run(experiment, list(overrides), **small | keys)


def test_the_pinned_designs_are_the_shipped_ones():
    assert pinned_designs() == shipped_designs(), "if the change is meant, run: make designs"


@pytest.mark.parametrize(
    ("overrides", "keys"),
    [
        ("seed=2 levels=[0.05] +battery.mine._target_=mcsim.jumps.bns battery.jo=null", []),
        ("battery=textbook", ["battery"]),
        ("dgp.intervals=36 days=300 battery.pz2.power=4", ["dgp", "days", "battery.pz2"]),
        ("arrivals.hawkes.decay=0.2 metrics=[dj,sde]", ["metrics.dj", "models"]),
    ],
)
def test_only_what_a_cell_estimates_alters_the_design(overrides, keys):
    assert altered(result_of(*overrides.split())) == keys


def test_a_rule_built_on_a_variant_is_one():
    result = mcsim.load(shipped("conf").parent / "results/reference/caporin/table5.nc")
    text = mcsim.table(result, select={"test": "coexceed_bns"})
    assert f"{VARIANTS}: coexceed_bns.\nThe process has a slip" in text


def test_a_config_of_ones_own_is_judged_by_its_content(tmp_path):
    (tmp_path / "experiment").mkdir()
    start = f"# @package _global_\ndefaults: [/experiment/{TABLE}, _self_]\n"

    def keys(text):
        (tmp_path / "experiment" / "mine.yaml").write_text(start + text)
        return altered(result_of(*ONLY_BNS, experiment="mine", config_dir=tmp_path))

    assert keys("seed: 7") == []
    assert keys("days: 10\npublished: null") == ["days"]  # it still bears the paper's title
    assert keys("days: 10\npublished: null\ntitle: Mine") == []


def test_every_view_of_an_altered_run_says_so_and_withholds_the_reasons():
    result = result_of("days=300", *ONLY_BNS).sel(metric=["dj"])
    result["estimate"][:], result["mcse"][:] = 0.999, 1e-6
    for text in (mcsim.table(result, "latex"), note_of(mcsim.plot(result))):
        assert "Not the paper's design: this run changes days." in text
    assert "(altered design)</h2>" in html(result)
    assert scoreboard(result)["table"].item().endswith("(altered design)")
    reasons = mcsim.compare(result).query("verdict == 'differs'")["reason"]
    assert set(reasons) == {"the run departs from the paper's design (days)"}


def test_every_view_names_the_as_published_variants(command):
    result = result_of("+battery.mine._target_=mcsim.jumps.bns", *ONLY_BNS)
    mcsim.save(result := result.sel(metric=["dj"]), "r.nc")
    for text in (mcsim.table(result), command("table", "r.nc", "--format", "csv")[2]):
        assert f"{VARIANTS}: bns." in text
    printed = [mcsim.table(result, "markdown"), note_of(mcsim.plot(result, title=False))]
    for text in [*printed, html(result), " ".join(mcsim.compare(result).attrs["notes"])]:
        assert f"{VARIANTS}: BNS." in text
        assert "altered design" not in text
    assert VARIANTS not in mcsim.table(result, select={"test": "mine"})
