import numpy as np
import pytest
from closed_form import SIGMA, run_z
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from report.drawn_lines import entries_of
from scipy import stats

import mcsim
from mcsim import report
from mcsim._core.intervals import Z95


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def plane(make):
    coords = {"a": np.arange(8.0), "b": np.arange(9.0), "test": ["bns", "jo"], "alpha": [0.01]}
    values = np.arange(144).reshape(8, 9, 2, 1, 1) / 144
    return make(coords | {"metric": ["rejection_rate"]}, values)


def points(ax, label):
    return np.asarray(entries_of(ax)[label].get_xydata()).T


def test_curves_show_the_estimates_their_bands_and_the_level(power, ax):
    report.plot_curves(power, ax, select={"alpha": 0.05})
    np.testing.assert_allclose(points(ax, "JO"), [[0, 1, 2], [0.04, 0.08, 0.12]])
    band = ax.collections[1].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == pytest.approx((0.04 - 0.004 * Z95, 0.12 + 0.004 * Z95))
    assert list(ax.lines[-1].get_ydata()) == [0.05, 0.05]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("shift", "Rejection rate")


def test_one_panel_refuses_to_hide_a_dimension(power, ax):
    with pytest.raises(mcsim.InputError, match=r"add select=\{'alpha': 0.01\}"):
        report.plot_curves(power, ax)


def test_dots_lie_in_their_tests_row(power, ax):
    report.plot_dots(power, ax, x="test", select={"alpha": 0.05, "shift": 2})
    intervals, dots = ax.collections
    assert dots.get_offsets().tolist() == [[0.1, 0], [0.12, 1]]
    assert intervals.get_segments()[1][:, 0] == pytest.approx(
        0.12 + 0.004 * Z95 * np.array([-1, 1])
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == ["BNS", "JO"]


def test_discrepancy_of_a_z_test(z_test, ax):
    report.plot_discrepancy(z_test, ax, select={"shift": 0})
    np.testing.assert_allclose(points(ax, "exact")[1], 0, atol=1e-12)
    levels, gap = points(ax, "wide")
    np.testing.assert_allclose(gap, stats.norm.sf(stats.norm.isf(levels) / 1.2) - levels)


def test_size_power_curves_undo_a_wrong_size(z_test, ax):
    report.plot_size_power(z_test, ax, select={"shift": 1})
    for test in ("exact", "wide"):
        size, power = points(ax, test)
        np.testing.assert_allclose(power, stats.norm.sf(stats.norm.isf(size) - 1))


def test_the_density_is_that_of_the_statistic(z_test, ax):
    report.plot_density(z_test, ax, select={"shift": 1, "test": "wide"})
    x, height = points(ax, "wide")
    # Averaging over a step h adds h²(z² - 1)/24, which is 3.2% at the outermost point.
    np.testing.assert_allclose(height, stats.norm.pdf(x, 1.2, 1.2), rtol=0.033)
    assert "asymptotic law" in entries_of(ax)


def test_qq_shows_the_scale(z_test, ax):
    report.plot_qq(z_test, ax, select={"shift": 0, "test": "wide"})
    law, simulated = points(ax, "wide")
    np.testing.assert_allclose(simulated, 1.2 * law)


def test_qq_without_a_law_shows_the_pvalues_or_else_the_normal(z_test):
    at = {"shift": 0, "test": "wide"}
    (ax,) = mcsim.plot(z_test.isel(metric=[0, 1]), kind="qq", select=at).axes
    uniform, pvalue = points(ax, "wide")
    np.testing.assert_allclose(pvalue, stats.norm.sf(1.2 * stats.norm.isf(uniform)))
    (ax,) = mcsim.plot(z_test.isel(metric=[1]), kind="qq", select=at).axes
    normal, simulated = points(ax, "wide")
    np.testing.assert_allclose(simulated, 1.2 * normal)


@pytest.fixture(scope="module")
def with_a_statistic():
    statistic = mcsim.declare(kind="statistic")(lambda returns: returns.sum(axis=-1))
    metrics = ["record", "rejection_rate", "size_adjusted_power", "paired_adjusted_difference"]
    keys = {"replications": 2000, "null_days": 2000, "levels": 0.05, "baseline": "z"}
    return run_z(jump_size=[0, 1, 2], tests={"sum": statistic}, metrics=metrics, **keys)


def test_qq_reads_a_record(with_a_statistic):
    first, second = mcsim.plot(with_a_statistic, kind="qq").axes
    assert (first.get_xlabel(), second.get_xlabel()) == ("Uniform quantile", "Normal quantile")
    uniform, pvalue = first.lines[-1].get_data()
    assert abs(pvalue - uniform).max() < 1.95 / 2000**0.5  # Kolmogorov's bound at 0.1%
    normal, simulated = second.lines[-1].get_data()
    assert abs(stats.norm.cdf(simulated / SIGMA) - stats.norm.cdf(normal)).max() < 1.95 / 2000**0.5


def test_a_table_of_a_record_alone_counts_what_it_holds(with_a_statistic):
    text = mcsim.table(with_a_statistic, select={"metric": "record"})
    assert ["2", "sum", "2000"] in [line.split() for line in text.splitlines()]
    assert "undefined" not in text


def test_a_figure_names_the_tests_that_it_leaves_out(with_a_statistic):
    def note(figure):
        return " ".join(" ".join(text.get_text() for text in figure.texts).split())

    figure = mcsim.plot(with_a_statistic)
    assert len(figure.axes) == 3  # the record has no score to draw
    assert "Rejection rate does not apply to: sum." in note(figure)
    chosen = with_a_statistic.assign_attrs(config='{"view": {"select": {"test": "z"}}}')
    assert "Not shown unless selected: sum." in note(mcsim.plot(chosen))
    assert "sum" not in note(mcsim.plot(with_a_statistic, select={"test": "z"}))


@pytest.mark.parametrize(
    ("kind", "panels", "cell"), [("discrepancy", 1, 0), ("size_power", 1, 1), ("qq", 2, 0)]
)
def test_figures_over_the_levels_find_the_null_cell(z_test, kind, panels, cell):
    figure = mcsim.plot(z_test, kind=kind)
    assert len(figure.axes) == panels
    assert f"shift = {cell}" in figure.get_suptitle()


def test_heat_maps_get_a_panel_for_each_test_and_one_scale(plane):
    *panels, bar = mcsim.plot(plane).axes
    assert [ax.get_title() for ax in panels] == ["BNS", "JO"]
    mesh = panels[1].collections[0]
    np.testing.assert_array_equal(mesh.get_array(), plane["estimate"][:, :, 1, 0, 0])
    assert mesh.get_clim() == panels[0].collections[0].get_clim() == (0, 143 / 144)
    assert bar.get_ylabel() == "Rejection rate"


def test_a_surface_needs_three_dimensions(plane, ax):
    assert [ax.name for ax in mcsim.plot(plane, kind="surface").axes] == ["3d", "3d"]
    with pytest.raises(mcsim.InputError, match="projection"):
        report.plot_surface(plane, ax, select={"test": "jo"})


def test_the_nested_loop_visits_the_cells_with_the_first_dimension_slowest(plane, ax):
    report.plot_nested_loop(plane, ax)
    np.testing.assert_allclose(points(ax, "JO")[1][1::3], np.arange(1, 144, 2) / 144)


@pytest.mark.parametrize("kind", ["curves", "dots", "nested", "discrepancy", "density"])
def test_a_test_that_is_never_defined_does_not_spoil_the_figure(z_test, kind):
    z_test["estimate"][:, 0] = np.nan
    few = z_test.isel(alpha=[9, 99, 189], metric=[int(kind == "density")])
    few = few.isel(alpha=[0]) if kind == "nested" else few
    figure = mcsim.plot(few, kind=kind, select={"shift": 0} if kind == "curves" else {})
    figure.draw_without_rendering()
    assert "wide" in entries_of(figure.axes[0])


def test_a_trace_marks_its_jumps(power, ax):
    path, jumps = np.tile([0, 0.1, 1.1, 1.0], (3, 1, 1)), np.tile([0, 0, 1.0, 0], (3, 1, 1))
    dims = ("shift", "asset", "time")
    traced = power.assign(trace=(dims, path), trace_jumps=(dims, jumps), time=[0, 1, 2, 3])
    report.plot_trace(traced, ax, select={"shift": 1})
    assert points(ax, "jump").tolist() == [[2], [1.1]]
    assert len(mcsim.plot(traced).axes) == 3


def test_published_against_simulated(make, paper, ax):
    paper("test,metric,value a,dj,0.50 b,sde,0.90")
    coords = {"test": ["a", "b"], "alpha": [0.01], "metric": ["dj", "sde"]}
    report.plot_published(make(coords, 0.51, published=True), ax)
    assert points(ax, "agree").tolist() == [[0.5], [0.51]]
    assert points(ax, "differs").tolist() == [[0.9], [0.51]]


@pytest.mark.parametrize("style", ["colour", "journal"])
def test_no_two_tests_look_alike_and_a_selection_changes_no_look(make, style):
    labels = [*(f"bns_{seconds}s" for seconds in range(24)), "mine", "yours"]
    coords = {"shift": [0, 1, 2], "test": labels, "alpha": [0.01], "metric": ["mean"]}
    result = make(coords, 0.5, battery={label: {} for label in labels})

    def looks(**select):
        lines = entries_of(mcsim.plot(result, select=select, style=style).axes[0])
        return {
            label: (to_hex(line.get_color()), line.get_marker(), str(line._unscaled_dash_pattern))
            for label, line in lines.items()
        }

    together = looks()
    assert len({look[:2] for look in together.values()}) == len(labels)
    assert len({look[1:] for look in together.values()}) == len(labels)
    colours = [look[0] for look in together.values()]
    assert [colours.count(together[own][0]) for own in ("mine", "yours")] == [1, 1]
    assert looks(test=["yours", "bns_3s"]).items() <= together.items()


def test_a_sweep_of_several_dimensions_is_curves_in_panels(make):
    coords = {
        "size": [0, 1, 2, 3],
        "a": [1, 2],
        "b": [1, 2],
        "test": ["bns", "jo"],
        "alpha": [0.01],
    }
    figure = mcsim.plot(make(coords | {"metric": ["rejection_rate"]}, 0.5))
    assert [ax.get_xlim()[1] > 3 and len(entries_of(ax)) for ax in figure.axes] == [2] * 4


def test_surfaces_side_by_side_run_the_same_way(plane):
    plane["estimate"][:, :, 1] = 1 - plane["estimate"][:, :, 1]
    axes = mcsim.plot(plane, kind="surface").axes
    assert len({(ax.azim, ax.xaxis_inverted(), ax.yaxis_inverted()) for ax in axes}) == 1


def test_a_number_that_titles_a_panel_can_have_words(make):
    coords = {"shift": [0, 1], "test": ["a"], "alpha": [0.01], "metric": ["mean"]}
    result = make(coords, 0.5, view={"labels": {"shift=0": "Null"}})
    titles = [ax.get_title() for ax in mcsim.plot(result, kind="dots", panels="shift").axes]
    assert titles == ["Null", "shift = 1"]


def test_the_view_sets_the_layout_and_an_argument_overrides_it(make):
    view = {"labels": {"n": "Returns a day"}, "plot": {"x": "n", "panels": ["test"], "log": ["y"]}}
    coords = {"n": [1, 2, 3], "m": [1, 2], "test": ["a", "b"], "alpha": [0.01], "metric": ["rmse"]}
    result = make(coords, 0.5, view=view)
    first = mcsim.plot(result).axes[0]
    assert (first.get_title(), first.get_xlabel()) == ("a", "Returns a day")
    assert first.get_yscale() == "log"
    assert mcsim.plot(result, x="m", lines="test").axes[0].get_xlabel() == "m"


def test_a_dimension_that_fits_nowhere_is_named_in_the_title(plane):
    wide = plane.reindex(a=np.arange(20.0), method="nearest")
    assert "a = 0" in mcsim.plot(wide, kind="curves", x="b").get_suptitle()


def test_labels_are_drawn_as_they_are_written(power):
    figure = mcsim.plot(power.isel(alpha=[0]).assign_coords(test=[r"$\oops{$", "_mine"]))
    assert figure._repr_png_().startswith(b"\x89PNG")  # as a notebook shows it, without pyplot
    assert [text.get_text() for text in figure.legends[0].texts] == [r"\$\oops{\$", "_mine"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "curve"}, "did you mean curves"),
        ({"x": "size"}, "x=size is not a dimension"),
        ({"kind": "curves", "y": "test"}, "y does not apply to kind=curves"),
        ({"x": "shift", "lines": "shift"}, "give each its own dimension"),
        ({"kind": "qq"}, "needs the metric record, or upper_quantile"),
        ({"kind": "trace"}, "trace=price"),
        ({"log": "x"}, "needs positive values"),
        ({"output": "figure.jpg"}, "must end in .png"),
    ],
)
def test_a_mistake_is_named(power, options, message):
    with pytest.raises(mcsim.InputError, match=message):
        mcsim.plot(power, **options)
