"""Cells take turns with one array of returns, and none sees another's jumps."""

import numpy as np
import pytest

from mcsim import dgp
from mcsim._core.sample import JumpEvents
from mcsim._core.streams import Streams

SHAPE = (6, 3, 2, 40)


def process(source=None):
    return dgp.Process(intervals=40, assets=2, jumps={"price": source})


def poisson(intensity):
    return dgp.Jumps(dgp.Poisson(intensity), dgp.NormalSize(sd=1.0), timing="independent")


def plain_returns(sample):
    """The jump-free returns on the same streams, with each jump added by NumPy."""
    returns, jumps = process().simulate(Streams(0), 6, 3).returns.copy(), sample.jumps
    np.add.at(returns, (*jumps[:3], jumps.interval(40)), jumps.size)
    return returns


@pytest.mark.parametrize("seed", range(4))
def test_a_cell_has_its_own_jumps_whatever_is_kept_of_earlier_cells(seed):
    rng, streams, kept = np.random.default_rng(seed), Streams(0), []
    sources = [None, poisson(0.2), poisson(2), poisson(60), dgp.StableJumps(1, 1, unit="own_sd")]
    for number in rng.integers(len(sources), size=25):
        sample = process(sources[number]).simulate(streams, 6, 3)
        expected = plain_returns(sample)
        np.testing.assert_array_equal(sample.returns, expected)
        if rng.random() < 0.4:
            kept.append((sample.returns[2:, :, 1].T, expected[2:, :, 1].T))
        del sample
    assert kept
    for view, expected in kept:
        np.testing.assert_array_equal(view, expected)


def test_the_array_is_reused_once_a_cell_is_done_with_it():
    streams, clutter, places = Streams(0), [], set()
    for intensity in (0.1, 0.5, 1):
        places.add(process(poisson(intensity)).simulate(streams, 6, 3).returns.ctypes.data)
        clutter.append(np.empty(SHAPE))  # it would take the place of a freed copy
    assert len(places) == 1


@pytest.mark.parametrize("intervals", [1, 8, 40])
def test_infinite_activity_is_scaled_and_added_as_any_jumps_are(intervals):
    events = process(dgp.StableJumps(1.5, 1)).sample(3, paths=6, rng=0).jumps
    factors = np.random.default_rng(0).random(SHAPE[:3])
    found, plain = (
        one.scaled(factors).added_to(np.ones((*SHAPE[:3], intervals)))
        for one in (events, JumpEvents(*events))
    )
    np.testing.assert_array_equal(found, plain)
