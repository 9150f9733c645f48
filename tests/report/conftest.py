"""Results with known numbers, so that the views are tested without simulating."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from mcsim._core.intervals import Z95
from mcsim.report import source_of
from mcsim.store import provenance, upgraded


def _result(coords, estimate, mcse=0.01, *, replications=1000, command="", is_rate=None, **config):
    shape = [len(values) for values in coords.values()]
    estimate = xr.DataArray(np.broadcast_to(estimate, shape).astype(float), coords)
    zero = xr.zeros_like(estimate)
    variables = {
        "estimate": estimate,
        "mcse": zero + mcse,
        "lower": estimate - Z95 * mcse,
        "upper": estimate + Z95 * mcse,
        "size_verdict": zero * np.nan,
        "n_trials": estimate.notnull() * replications,
        "n_undefined": zero.astype(int),
        "replications": zero.isel(alpha=0, metric=0, drop=True).astype(int) + replications,
    }
    if is_rate is not None:
        variables["is_rate"] = ("metric", [is_rate] * len(coords["metric"]))
    name = "paper/table1" if "published" in config else "made_up"
    command = f"mcsim run experiment={name} {command}".strip()
    attrs = provenance("experiment", name=name, config=config, command=command, seed=0)
    # The migration works out the tests' and metrics' names, which a run would have recorded.
    return upgraded(xr.Dataset(variables, attrs=attrs | {"mcsim_format": 1}))


@pytest.fixture
def make(tmp_path):
    """A result. With `published=True` it carries the table that `paper` has written."""

    def result(*numbers, **config):
        if config.get("published") is True:
            config["published"] = source_of(tmp_path / "table1.csv")
        return _result(*numbers, **config)

    return result


@pytest.fixture
def power():
    coords = {
        "shift": [0.0, 1.0, 2.0],
        "test": ["bns", "jo"],
        "alpha": [0.01, 0.05],
        "metric": ["rejection_rate"],
    }
    result = _result(coords, np.arange(1, 13).reshape(3, 2, 2, 1) / 100, 0.004, title="A title")
    result["size_verdict"][0] = [[[0], [-1]], [[1], [0]]]
    return result


@pytest.fixture
def z_test():
    """An upper-tailed z-test on N(shift, 1), and one whose statistic is 1.2 times too wide."""
    levels = np.linspace(0.005, 0.995, 199)
    coords = {
        "shift": [0.0, 1.0],
        "test": ["exact", "wide"],
        "alpha": levels,
        "metric": ["rejection_rate", "upper_quantile", "asymptotic_upper_quantile"],
    }
    shift, scale = np.array([0.0, 1.0])[:, None, None], np.array([1.0, 1.2])[:, None]
    critical = stats.norm.isf(levels)
    scores = (stats.norm.sf(critical / scale - shift), scale * (critical + shift), critical)
    result = _result(coords, np.stack(np.broadcast_arrays(*scores), -1), replications=10**6)
    result["size_verdict"][0, :, :, 0] = 0
    return result


@pytest.fixture
def paper(tmp_path):
    """Write a printed table, given its cells and its reading."""

    def write(cells, reading="replications: 1000"):
        (tmp_path / "table1.csv").write_text("\n".join(cells.split()) + "\n")
        (tmp_path / "table1.yaml").write_text(f"version: draft of May\n{reading}")

    return write
