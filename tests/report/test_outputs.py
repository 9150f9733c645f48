"""A figure or page replaces only its own earlier self, and tells nothing of the user's folders."""

import pytest
from matplotlib.figure import Figure

import mcsim
from mcsim.report import html, save_figure

ONE = {"test": ["a"], "alpha": [0.01], "metric": ["dj"]}
NO_FIGURE = {"plot": {"kind": "trace"}}  # which is left out, and so takes no time


def test_only_a_redrawing_or_a_rerun_replaces_a_file(make, command, here):
    def show(result, *flags):
        return command("plot", result, "-o", "f.png", "--size", "2,2", *flags)

    mcsim.save(make(ONE, 0.1, replications=10), "a.nc")
    mcsim.save(make(ONE, 0.2, replications=10), "b.nc")
    (here / "f.png").write_text("someone else's")
    assert show("a.nc")[0] == 2
    assert show("a.nc", "--overwrite")[0] == 0
    first = (here / "f.png").read_bytes()
    assert "shows another result" in show("b.nc")[2]
    assert (here / "f.png").read_bytes() == first
    mcsim.save(make(ONE, 0.3, days=5), "a.nc", overwrite=True)
    assert show("a.nc")[0] == 0
    assert (here / "f.png").read_bytes() != first


@pytest.mark.parametrize("output", ["f.pdf", "f.svg"])
def test_a_drawing_knows_its_result_holds_its_fonts_and_has_no_date(make, here, output):
    mcsim.plot(make(ONE, 0.1), output)
    first = (here / output).read_bytes()
    with pytest.raises(mcsim.InputError, match="shows another result"):
        mcsim.plot(make(ONE, 0.2), output)
    mcsim.plot(make(ONE, 0.1), output)
    assert (here / output).read_bytes() == first
    assert b"/Type3" not in first  # which journals refuse
    assert (b"/FontFile2" if output == "f.pdf" else b'<path id="DejaVuSans') in first


def test_a_dataset_in_memory_goes_by_its_design(make, here):
    def run(estimate, replications, days=1):
        result = make(ONE, estimate)
        return result.assign_attrs(config=f'{{"replications": {replications}, "days": {days}}}')

    mcsim.plot(run(0.1, 10), "f.png")
    mcsim.plot(run(0.2, 1000), "f.png")
    with pytest.raises(mcsim.InputError, match="another result"):
        mcsim.plot(run(0.3, 1000, days=2), "f.png")
    mcsim.save(run(0.2, 1000), "r.nc")
    mcsim.plot("r.nc", "f.png")


@pytest.mark.filterwarnings("ignore:.*keeps no path")
def test_a_page_may_gain_results_and_not_lose_them(make, here):
    for name, estimate in (("a", 0.1), ("b", 0.2)):
        mcsim.save(make(ONE, estimate, view=NO_FIGURE), f"out/{name}.nc")
        html("out", "out/report.html")
    html("out/a.nc", "p.html")
    html(["out/a.nc", "out/b.nc"], "p.html")
    for page in ("p.html", "out/report.html"):
        with pytest.raises(mcsim.InputError, match="another result"):
            html("out/a.nc", page)


def test_a_figure_without_a_stamp_belongs_to_the_result_of_its_name(make, here):
    mcsim.save(make(ONE, 0.1), "a.nc")
    for name in ("a.png", "b.png"):
        save_figure(Figure((1, 1)), here / name)
    mcsim.plot("a.nc", "a.png")
    with pytest.raises(mcsim.InputError, match="not made by mcsim from this result"):
        mcsim.plot("a.nc", "b.png")


def test_no_absolute_path_is_shown(make):
    home, spaced, windows = "/home/secret/", "/srv/My secret data/", "C:\\Users\\secret\\"
    part = {"_target_": "mcsim.dgp.CorrelationFile", "path": f"{windows}rho.csv"}
    result = make(
        {"file": [f"{home}a.csv", f"{spaced}b.csv", f"{windows}c.csv"]} | ONE,
        0.5,
        dgp={"correlation": part},
        description="Returns of 1/78 of a day, from https://example.org/a/b",
        command=f"'--config-dir={spaced}conf' 'output={home}r.nc' 'published={windows}p.csv'",
    )
    page = html(result)
    assert "secret" not in page
    for kept in ("matrix in rho.csv", "--config-dir=conf", "1/78 of", "https://example.org/a/b"):
        assert kept in page
    labels = mcsim.plot(result).axes[0].get_yticklabels()
    assert [label.get_text() for label in labels] == ["a.csv", "b.csv", "c.csv"]
