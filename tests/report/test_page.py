import math
import re
import shutil

import pytest

import mcsim
from mcsim.cli import main
from mcsim.report import html

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture
def folder(make, paper, power, tmp_path):
    paper("test,value a,0.50 <i>b</i>,0.90")
    coords = {"test": ["a", "<i>b</i>"], "alpha": [0.01], "metric": ["dj"]}
    words = {"title": "<script>1</script>", "description": '"><b>bold</b>'}
    mcsim.save(make(coords, 0.51, published=True, **words), tmp_path / "out/table10.nc")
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
    assert page.index("<h2>A title") < page.index("<h2>&lt;script&gt;")
    assert (
        page.index("Against the published") < page.rindex("<h3>Estimates") < page.rindex("Design")
    )
    assert not re.search("<script|<b>|<i>", page)
    targets = re.findall(r'(?:src|href)="(data:|#|[^"]*)', page)
    assert (set(targets), targets.count("data:")) == ({"#", "data:"}, 3)


def test_a_figure_that_cannot_be_drawn_does_not_cost_the_table(make):
    coords = {"test": ["a"], "alpha": [0.01], "metric": ["dj"]}
    with pytest.warns(mcsim.McsimWarning, match="keeps no path"):
        page = html(make(coords, 0.25, view={"plot": {"kind": "trace"}}))
    assert "Left out" in page
    assert "0.250" in page


def test_an_empty_folder_is_refused(tmp_path):
    with pytest.raises(mcsim.InputError, match="holds no result"):
        html(tmp_path)


def test_many_results_show_progress_and_keep_their_warnings(make, capsys):
    coords = {"test": ["a"], "alpha": [0.01], "metric": ["dj"]}
    results = [
        make(coords, 0.25, title=f"No. {n}", view={"plot": {"kind": "trace"}}) for n in range(6)
    ]
    with pytest.warns(mcsim.McsimWarning, match="keeps no path") as caught:
        page = html(results, n_jobs=1)
    assert len(caught) == 6
    assert re.findall(r"<h2>No. (\d)", page) == list("012345")
    assert capsys.readouterr().err.endswith("[6/6] made_up\n")


def test_a_design_is_told_case_by_case(make):
    def part(name, **options):
        return {"_target_": f"mcsim.dgp.{name}", **options}

    size = part("FixedSize", value="${sizes.${case}}")
    jumps = part("Jumps", arrivals=part("Poisson", intensity="${rate}"), size=size, novel=2)
    process = part(
        "Process",
        intervals=39,
        jumps={"a": jumps},
        frictions={"b": {"_target_": "my.f"}, "c": part("NewNoise", sd="${calc:rate / 2}")},
    )
    coords = {"case": ["calm", "big"], "rate": [1, 2], "test": ["bns"], "alpha": [0.01]}
    config = {"dgp": process, "sizes": {"calm": 0, "big": 3}, "grid": ["case", "rate"]}
    page = html(make(coords | {"metric": ["dj"]}, 0.5, **config))
    design = {
        heading: re.findall("<dd>(.*)</dd>", lines)
        for heading, lines in re.findall(r"<dt>(.*)</dt>\n((?:<dd>.*\n)+)", page)
    }
    assert design["A day"] == ["39 returns of one asset"]
    assert design["Jumps"] == [
        "calm: none",
        "big: Poisson arrivals at ‹rate› a day, of size 3 (novel 2)",
    ]
    assert design["Frictions"] == ["From my.f; and new noise (s.d. ‹by rate›)"]
    assert design["rate"] == ["1; 2"]


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_a_reader_on_a_phone_clicks_through_a_page_offline(make, paper, power, tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    pytest.importorskip("plotly")
    coords = {"a": [0, 1], "b": [0, 1], "test": ["jo", "lm", "bns"], "alpha": [0.001, 0.01]}
    plots = [{"kind": "heatmap"}, {"kind": "contour"}, {"kind": "curves"}]
    rates = [[[0.1], [math.nan]], [[math.nan], [0.2]], [[math.nan], [0.3]]]
    own_levels = make(coords | {"metric": ["dj"]}, rates, title="Maps", view={"plot": plots})
    paper("test,value a,0.50")
    judged = {"test": ["a"], "alpha": [0.01], "metric": ["dj"]}
    wordy = make(judged, 0.51, published=True, title="<i>A long title</i> " * 5)
    results = [wordy, power.assign_coords(test=["bns", "<i>b</i>"]), own_levels]
    html(results, tmp_path / "page.html", interactive=True)
    flags = [f"--disable-{name}" for name in ("gpu", "quic", "background-networking", "sync")]
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER, args=flags)
        page, trouble = browser.new_page(offline=True, viewport={"width": 390, "height": 800}), []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url[:4] == "http" and trouble.append(sent.url))

        page.goto((tmp_path / "page.html").as_uri())
        assert page.locator("section:visible").count() == 0
        bar = page.locator(".scoreboard .bar").first.bounding_box()
        assert 100 < bar["width"] < bar["x"] + bar["width"] < 390 - 16
        page.click(".scoreboard a")
        assert page.locator("h2:visible").inner_text().startswith("<i>A long title</i>")
        assert page.locator("section:visible img").evaluate("img => img.naturalWidth") > 500

        page.click("nav >> text=A title")
        shown = page.locator("#result-1")
        shown.locator(".controls select").select_option(label="0.01")
        assert shown.locator(".legendtext").all_text_contents() == ["BNS", "<i>b</i>"]
        shown.locator(".legendtoggle").first.click()
        shown.locator(".scatterlayer .trace").nth(1).wait_for(state="detached")
        shown.locator(".scatterlayer .point").last.hover(force=True)
        assert "Rejection rate: 0.11 (0.004)" in page.text_content(".hovertext")

        page.click("nav >> text=Maps")
        shown = page.locator("#result-2")
        shown.locator(".legendtext >> text=JO").wait_for()  # the first test, at its own level
        assert shown.locator(".explorer .note").last.inner_text().endswith("choices: LM, BNS.")
        widths = [plot.bounding_box()["width"] for plot in shown.locator(".nsewdrag").all()]
        assert len(widths) == 3
        assert min(widths) > 250
        shown.get_by_label("Test").select_option(label="LM")  # one menu serves both maps
        shown.get_by_label("Level").first.select_option(label="0.001")
        assert shown.get_by_text("No score applies to these choices").count() == 2
    assert trouble == []
