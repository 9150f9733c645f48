"""The designs that have no printed cells: Huang and Tauchen's, and the league tables."""

import numpy as np
import pytest
from closed_form import coin_test

import mcsim
from mcsim.study._reproduce import request_for

# Sizes at 1% and 1, 5, 15 and 30 minutes, from a separate simulation of a few thousand days.
SIZES = {
    ("sv1f", 0, "linear"): [0.020, 0.038, 0.073, 0.105],
    ("sv1f", 0, "ratio_max"): [0.008, 0.013, 0.017, 0.016],
    ("sv1f", 0.0008, "ratio_max"): [0.000, 0.006, 0.013, 0.016],
    ("sv1f", 0.0008, "staggered"): [0.016, 0.017, 0.018, 0.018],
    ("sv2f", 0, "ratio_max"): [0.021, 0.038, 0.045, 0.047],
}


def test_huang_and_tauchens_sizes_are_those_of_a_separate_simulation():
    result = mcsim.run("huang_tauchen/size", ["dgp.steps=1170"], replications=5000)
    for (model, noise, test), wanted in SIZES.items():
        found = result["estimate"].sel(model=model, noise=noise, test=test).values.ravel()
        rate = (found + wanted) / 2
        assert (abs(found - wanted) <= 3 * np.sqrt(rate * (1 - rate) * (1 / 5000 + 1 / 3000))).all()


def test_neighbours_are_in_adjacent_returns_and_a_gradual_jump_is_spread():
    cells = request_for("standard/five_minute", quick=False).set_up().experiment.cells
    jumps = {
        cell.point["event"]: cell.process.sample(rng=0).jumps
        for cell in cells
        if cell.point["market"] == "constant"
    }
    assert jumps["neighbours"].interval(78).tolist() == [38, 39]
    assert len(set(jumps["gradual"].interval(78))) in (3, 4)
    assert abs(jumps["gradual"].size.sum()) == pytest.approx(0.01)
    assert (jumps["none"].size.size, jumps["many"].size.size) == (0, 10)


def test_a_users_test_for_a_pair_joins_and_is_undefined_on_the_panel():
    mine = mcsim.declare(assets="pair")(lambda returns, *, rng: coin_test(returns[:, 0], rng=rng))
    keys = {"market": "constant", "replications": 200, "null_days": 200, "levels": 0.05}
    tests = {"mine": mine, "ckr": mcsim.cojumps.ckr}
    result = mcsim.run("standard/cojumps", ["battery=none"], tests=tests, **keys)
    table = mcsim.rank(result).set_index("test")
    assert table.loc["mine", ["rank", "keeps_level", "nulls", "undefined"]].tolist() == [
        2,
        3,
        6,
        0.5,
    ]
