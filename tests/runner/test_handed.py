"""What a battery's function may ask for beside its returns."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pytest
from closed_form import run_z, z_test

import mcsim
from mcsim._core.sample import Sample
from mcsim.dgp import Process
from mcsim.metrics import METRICS
from mcsim.runner import Cell, Entry, Experiment, Settings, ask, check_feasible, execute


@dataclass(frozen=True)
class Thin:
    """Two assets whose returns are positive where they trade, and zero elsewhere."""

    assets = 2
    intervals = values_per_day = 6

    def simulate(self, streams, paths, days):
        traded = streams.rng("trades").random((paths, days, 2, 6)) < 0.3
        return Sample(traded * 1.0, traded=traded)

    def with_history(self, streams, sample, days):
        earlier = self.simulate(streams.within("earlier"), len(sample.returns), math.ceil(days))
        return replace(sample, history=earlier)


@pytest.mark.parametrize(
    ("traits", "settings", "shape"),
    [
        ({}, {}, (15, 2, 6)),
        ({}, {"asset": 1, "intervals": 3}, (15, 3)),
        ({}, {"asset": 1, "one_day": True}, (6,)),
        ({"span": "trailing", "warmup": lambda n, **_: 2}, {"asset": 1, "intervals": 2}, (5, 5, 2)),
    ],
)
def test_traded_is_prepared_as_the_returns_are(traits, settings, shape):
    @mcsim.declare(kind="measure", **traits)
    def count(returns, traded=None):
        assert traded.shape == shape
        np.testing.assert_array_equal(traded, returns > 0, strict=True)
        return traded.sum(axis=-1 if settings else (-1, -2))

    cell = Cell({}, Thin(), (Entry("count", count, **settings),))
    experiment = Experiment({}, (cell,), {"mean": METRICS["mean"]()}, (0.05,), 5, days=3)
    assert execute(experiment, Settings(progress=False), title="")["estimate"].item() > 0


def test_an_option_of_the_same_name_is_left_alone():
    def own(returns, traded=None, truth="mine"):
        assert (traded, truth) == (3, "mine")
        return np.full(len(returns), 0.5)

    ask(Entry("own", own, {"traded": 3}), np.ones((1, 2, 3)), None, traded=np.ones((1, 2, 3), bool))


def test_an_oracle_is_handed_the_truth_and_needs_a_simulation():
    def oracle(returns, traded=None, truth=None):
        assert traded is None
        return np.where(truth.has_jump, 0, 1)

    result = run_z(tests={"oracle": oracle}, jump_size=[0, 1], replications=10, levels=0.05)
    assert result["estimate"].sel(test="oracle").values.ravel().tolist() == [0, 1]
    assert result["is_oracle"].values.tolist() == [False, True]
    with pytest.raises(mcsim.InputError, match="only a simulation has"):
        ask(Entry("oracle", oracle), np.ones((1, 2, 3)), None)


def lenient(*entries):
    cells = tuple(Cell({"n": n}, Process(intervals=n), entries) for n in (2, 78))
    metrics = {name: METRICS[name]() for name in ("rejection_rate", "size_adjusted_power")}
    experiment = Experiment(
        {"n": [2, 78]}, cells, metrics, (0.05,), 20, days=2, null_days=200, unfit="undefined"
    )
    check_feasible(experiment, Settings())
    return execute(experiment, Settings(progress=False), title="")


def test_a_test_that_cannot_read_one_cell_may_be_undefined_there():
    result = lenient(Entry("short", mcsim.jumps.bns), Entry("coarse", z_test, intervals=39))
    undefined = result["n_undefined"].sel(metric="rejection_rate", alpha=0.05)
    assert undefined.values.tolist() == [[40, 40], [0, 0]]
    with pytest.raises(mcsim.InputError, match="_intervals_=5 does not divide"):
        lenient(Entry("nowhere", z_test, intervals=5))
    with pytest.warns(mcsim.McsimWarning, match="battery.never is undefined in every cell"):
        lenient(Entry("never", mcsim.jumps.bns, intervals=2))


@pytest.mark.parametrize(("prefilter", "asked"), [(None, 1.5), (np.negative, 2)])
def test_a_fraction_of_a_day_is_asked_of_the_process_and_whole_days_are_read(prefilter, asked):
    class Asked(Thin):
        def with_history(self, streams, sample, days):
            assert days == asked
            return super().with_history(streams, sample, days)

    @mcsim.declare(kind="measure", assets="one", span="trailing", warmup=lambda n: 9 / n)
    def day_number(returns):
        return np.broadcast_to(np.arange(3), returns.shape[:2])

    cell = Cell({}, Asked(), (Entry("day", day_number, prefilter=prefilter),))
    experiment = Experiment({}, (cell,), {"mean": METRICS["mean"]()}, (0.05,), 5)
    assert execute(experiment, Settings(progress=False), title="")["estimate"].item() == 2
