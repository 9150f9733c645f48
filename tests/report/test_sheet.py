import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from report.drawn_lines import entries_of

import mcsim
from mcsim import report
from mcsim.cli import main


@pytest.fixture
def valley(make):
    """Power is |a| / 4 where b is 0, and half that where b is 8."""
    a, b = np.arange(-4.0, 5), np.arange(9.0)
    coords = {"a": a, "b": b, "test": ["bns"], "alpha": [0.01], "metric": ["rejection_rate"]}
    power = np.abs(a)[:, None] / 4 / (1 + b / 8)
    return make(coords, power[..., None, None, None], is_rate=True)


def test_a_journal_figure_has_its_size_and_limits_and_no_colour(power, tmp_path):
    mcsim.save(power, tmp_path / "r.nc")
    words = ["plot", str(tmp_path / "r.nc"), "--select", "alpha=0.05", "--style", "journal"]
    assert main([*words, "--size", "3.5,2.5", "--no-title", "--ylim", "0,"]) == 0
    pixels = imread(tmp_path / "r.png")[..., :3]
    assert pixels.shape == (500, 700, 3)
    assert np.ptp(pixels, axis=-1).max() == 0
    figure = mcsim.plot(power, style="journal", xlim=(0, 1.5), ylim=(None, 0.5))
    assert {(*ax.get_xlim(), ax.get_ylim()[1]) for ax in figure.axes} == {(0, 1.5, 0.5)}
    assert len({line.get_linestyle() for line in entries_of(figure.axes[0]).values()}) == 2


def test_in_greys_a_test_of_ones_own_has_a_marker_of_its_own(make):
    tests = ["bns", "cpr", "minrv", "medrv", "asj", "pz2", "pz4", "abd", "lm", "jo", "mine"]
    coords = {"n": [1, 2, 3], "test": tests, "alpha": [0.01], "metric": ["dj"]}
    figure = mcsim.plot(make(coords, 0.5), style="journal")
    drawn = [line.get_marker() for line in entries_of(figure.axes[0]).values()]
    assert len(set(drawn)) == len(tests)
    assert [line.get_marker() for line in figure.legends[0].legend_handles] == drawn


@pytest.mark.parametrize("kind", ["curves", "dots"])
def test_hollow_markers_are_drawn_in_greys(make, paper, tmp_path, kind):
    paper("n,test,value 2,b,0.90")
    coords = {"n": [1, 2], "test": ["a", "b"], "alpha": [0.01], "metric": ["dj"]}
    result = make(coords, 0.5, published=True)
    mcsim.plot(result, tmp_path / "f.png", kind=kind, published=True, style="journal", size=3)
    assert np.ptp(imread(tmp_path / "f.png")[..., :3], axis=-1).max() == 0


def test_the_note_keeps_what_the_title_would_have_said_and_covers_nothing(power):
    figure = mcsim.plot(power, select={"alpha": 0.05}, title=False)
    figure.draw_without_rendering()
    (note,) = figure.texts
    assert (figure.get_suptitle(), note.get_text()) == ("", "α = 0.05.")
    legend = figure.legends[0].get_window_extent()
    assert note.get_window_extent().y1 <= legend.y0 < legend.y1 <= figure.axes[0].get_tightbbox().y0


def test_published_values_are_marked_at_their_places(make, paper):
    paper("n,test,value 2,b,0.90")
    coords = {"n": [1, 2, 3], "test": ["a", "b"], "alpha": [0.01], "metric": ["dj"]}
    (ax,) = mcsim.plot(make(coords, 0.5, published=True), published=True).axes
    marks = [line for line in ax.lines if np.isfinite(line.get_ydata()).sum() == 1]
    np.testing.assert_array_equal(marks[0].get_xydata(), [[1, np.nan], [2, 0.9], [3, np.nan]])
    assert [mark.get_color() for mark in marks] == [entries_of(ax)["b"].get_color()]


def test_contours_lie_where_the_power_is_half_and_four_fifths(valley):
    ax = report.plot_contour(valley, Figure().subplots(), x="a", y="b", colorbar=False)
    for lines, power in zip(ax.collections[1:], (0.5, 0.8), strict=True):
        a, b = lines.get_paths()[0].vertices.T
        np.testing.assert_allclose(np.abs(a) / 4 / (1 + b / 8), power, atol=0.004)
    assert list(entries_of(ax)) == ["50%", "80%"]


@pytest.mark.parametrize(("x", "y", "azimuth"), [("a", "b", -90), ("b", "a", 0)])
def test_a_surface_is_seen_along_its_valley_from_the_wide_end(valley, x, y, azimuth):
    ax = report.plot_surface(valley, Figure().add_subplot(projection="3d"), x=x, y=y)
    assert abs(ax.azim - azimuth) < 15
    assert (ax.get_ylim()[0] if y == "b" else ax.get_xlim()[1]) >= 8  # the end nearer to the eye


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": (800, 600)}, "in inches"),
        ({"style": "jornal"}, "did you mean journal"),
        ({"ylim": (1, 0)}, "the lower first"),
        ({"kind": "dots", "ylim": (0, 1)}, "axis of cases"),
        ({"kind": "heatmap", "published": True}, "does not apply to kind=heatmap"),
    ],
)
def test_a_mistake_is_named(power, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.plot(power.isel(alpha=[0]), **options)
