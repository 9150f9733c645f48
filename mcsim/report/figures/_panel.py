"""One panel of a figure: which dimension plays which part, and the series to draw."""

from collections.abc import Iterator
from typing import Any

import xarray as xr

from mcsim._core.errors import InputError
from mcsim.report._select import (
    Result,
    Selection,
    applies,
    check_dimensions,
    has_scores,
    is_numeric,
    kind_of,
    narrow,
    opened,
    varying,
    varying_grid,
)
from mcsim.report._view import View
from mcsim.report.figures._style import look_along, look_of_test


def selected(result: Result, select: Selection | None) -> xr.Dataset:
    dataset = opened(result)
    if not has_scores(dataset):
        raise InputError(f"this plot is of an experiment, not a {kind_of(dataset)}; use mcsim.plot")
    return narrow(dataset, select)


def check_roles(dataset: xr.Dataset, **roles: str | None) -> dict[str, str]:
    """The roles, once each is known to name a dimension of its own."""
    given = {role: dim for role, dim in roles.items() if dim is not None}
    for role, dim in given.items():
        if len(check_dimensions(role, [dim], dataset)) != 1:
            raise InputError(f"{role}={dim!r} must name one dimension")
        if len(sharing := [other for other in given if given[other] == dim]) > 1:
            raise InputError(f"{' and '.join(sharing)} are both {dim}; give each its own dimension")
    return given


def numeric_grid(dataset: xr.Dataset) -> list[str]:
    """The numeric dimensions that vary, longest first; of equals, the last in the grid."""
    dims = [dim for dim in varying_grid(dataset)[::-1] if is_numeric(dataset, dim)]
    return sorted(dims, key=lambda dim: -dataset.sizes[dim])


def lines_beside(dataset: xr.Dataset, *taken: str | None) -> str:
    """The dimension that gets a colour for each value: the tests, if there are several."""
    free = [dim for dim in ("test", *varying_grid(dataset)[::-1]) if dim not in taken]
    few = [dim for dim in free if 1 < dataset.sizes[dim] <= (99 if dim == "test" else 8)]
    return (few or ["metric" if "test" in taken else "test"])[0]


def reduced(dataset: xr.Dataset, *kept: str) -> xr.Dataset:
    """The dataset with only `kept` left as dimensions of its scores."""
    if left := [dim for dim in varying(dataset) if dim not in kept]:
        value = dataset[left[0]].values[0].item()
        raise InputError(
            f"{left[0]} has {dataset.sizes[left[0]]} values and one panel shows one; "
            f"add select={{{left[0]!r}: {value!r}}}"
        )
    return dataset.squeeze([dim for dim in dataset["estimate"].dims if dim not in kept])


def series(
    panel: xr.Dataset, lines: str, view: View
) -> Iterator[tuple[xr.Dataset, dict[str, Any], str]]:
    """The data, look and label of each line that has something to show."""
    for place, value in enumerate(panel[lines].values.tolist()):
        own = panel.isel({lines: place})
        if not applies(own).any():
            continue
        if lines == "metric" and panel.sizes[lines] == 1:  # the one line is then the test's
            test = own["test"].item()
            yield own, look_of_test(panel, test), view.value("test", test)
        else:
            yield own, look_along(panel, lines, place), view.value(lines, value)


def legend_title(lines: str, view: View) -> str:
    return "" if lines in ("test", "metric") else view.label(lines)


def score_label(panel: xr.Dataset, view: View) -> str:
    metrics = panel["metric"].values.ravel()
    return view.label(metrics[0]) if len(metrics) == 1 else "Estimate"


def nominal_level(panel: xr.Dataset) -> float | None:
    """The level, if there is one and some score in the panel is a size."""
    is_size = "size_verdict" in panel and panel["size_verdict"].notnull().any()
    return panel["alpha"].item() if is_size and panel["alpha"].size == 1 else None
