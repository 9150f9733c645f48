"""The published values, lined up with a result's scores."""

import numpy as np
import xarray as xr

from mcsim._core.errors import InputError
from mcsim._core.files import PathLike
from mcsim.report._select import has_scores
from mcsim.report.comparison._compare import compare
from mcsim.report.comparison._places import Scores, with_published
from mcsim.report.comparison._published import read_published
from mcsim.store import config_of


def beside_published(dataset: xr.Dataset, published: bool | PathLike) -> xr.Dataset:
    """The result with `published`, `published_decimals` and `published_verdict`, if asked for.

    True stands for the result's own table. A posterior's views show that in any case.
    """
    if published is False or published is None:
        return dataset
    dataset = with_published(dataset, None if published is True else published)
    verdicts = compare(dataset)["verdict"]
    if not has_scores(dataset):
        return dataset
    table, scores = read_published(config_of(dataset)["published"]), Scores(dataset)
    dims, estimate = dataset["estimate"].dims, dataset["estimate"].values
    values, decimals = np.full(estimate.shape, np.nan), np.zeros(estimate.shape, int)
    judged = np.full(estimate.shape, "", object)
    for cell, verdict in zip(table.cells, verdicts, strict=True):
        if (score := scores.at(cell)) is None:
            continue
        place, at = scores.axes.place(cell), np.zeros(estimate.shape, bool)
        at[tuple(place.get(str(dim), slice(None)) for dim in dims)] = True
        # A cell that leaves a dimension open stands for the score that `compare` set beside it.
        at &= np.isnan(estimate) if np.isnan(score.estimate) else estimate == score.estimate
        values[at], decimals[at], judged[at] = cell.value, cell.decimals, verdict
    if np.isnan(values).all():
        raise InputError("the result has none of the published cells; select other values")
    return dataset.assign(
        published=(dims, values, {"version": table.version}),
        published_decimals=(dims, decimals),
        published_verdict=(dims, judged),
    )
