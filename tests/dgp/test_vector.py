"""The vector generator: NumPy's SFC64 in every lane, and a transform that is exact to rounding."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

from mcsim import dgp
from mcsim._core.draws import LANES, ROUND, Draws, box_muller, fresh_draws, next_words, seeded_lanes
from mcsim._core.streams import Streams
from mcsim.dgp._jumps import _stable


def vector(name="price"):
    return Draws(Streams(0), name)


def test_each_lane_is_numpys_sfc64_bit_for_bit():
    seeds = np.random.SeedSequence(5)
    state, words = seeded_lanes(seeds), np.empty((25, 4 * LANES), np.uint64)
    for row in words:
        next_words(state, row)
    by_lane = words.reshape(100, LANES).T
    np.testing.assert_array_equal(by_lane[0], np.random.SFC64(seeds).random_raw(100))
    for lane, seed in zip(
        by_lane, seeds.generate_state(3 * LANES, np.uint64).reshape(-1, 3), strict=True
    ):
        reference = np.random.SFC64()
        reference.state = reference.state | {"state": {"state": np.append(seed, np.uint64(1))}}
        np.testing.assert_array_equal(lane, reference.random_raw(112)[12:])


def test_the_transform_is_box_and_mullers():
    words, half = (
        np.random.default_rng(0).integers(2**64, size=(100, ROUND), dtype=np.uint64),
        ROUND // 2,
    )
    words[:64, :half] >>= np.arange(64, dtype=np.uint64)[:, None]  # far into the tail
    words[64], words[65] = 0, 2**64 - 1
    found = np.empty(words.shape)
    for row, out in zip(words, found, strict=True):
        box_muller(row, np.empty(ROUND), out)
    first, second = words[:, :half], words[:, half:]
    radius = np.sqrt(-2 * np.log(((first >> 12) + 0.5) / 2**52))
    angle = ((second >> 12) / 2**52 - 0.5) * np.pi / 2
    x, y = radius * np.cos(angle) * np.where(second & 1, -1, 1), radius * np.sin(angle)
    expected = np.hstack([np.where(second & 2, y, x), np.where(second & 2, x, y)])
    np.testing.assert_allclose(found, expected, rtol=1e-15)
    assert 8.5 < np.hypot(found[64, 0], found[64, half]) < 8.6


def test_uniforms_are_the_words_top_bits():
    words = np.empty(2 * ROUND, np.uint64)
    next_words(seeded_lanes(Streams(0).seeds("price").spawn(1)[0]), words)
    np.testing.assert_array_equal(vector().uniforms((1000,)), ((words[:1000] >> 12) + 0.5) / 2**52)


@pytest.mark.parametrize("df", [2.1, 5, 1e12])
def test_students_law_is_baileys(df):
    x, y = vector().normals((50_000, 2)).T
    found, squares = vector().students((50_000,), df), x**2 + y**2
    np.testing.assert_allclose(
        found, x * np.sqrt(df * np.expm1(squares / df) / squares), rtol=1e-14
    )
    assert stats.kstest(found, stats.t(df).cdf).pvalue > 1e-3


@pytest.mark.parametrize("index", [0.1, 0.7, 1.0, 1.99])
def test_the_stable_law_is_chambers_mallows_and_stucks(index):
    first, second = vector().uniforms((2, 1000))
    angle, cosine = np.pi * (first - 0.5), np.sin(np.pi * np.minimum(first, 1 - first))
    ratio = np.cos((1 - index) * angle) / (-np.log(second) * cosine)
    expected = np.sin(index * angle) / cosine * ratio ** (1 / index - 1)
    np.testing.assert_allclose(_stable(first, second, index), expected, rtol=1e-11)


def test_the_law_is_normal_out_to_five_standard_deviations():
    draws, tile, rounds = vector(), np.empty(2**16), 2000
    far = np.concatenate([tile[np.abs(draws.fill(tile)) > 3] for _ in range(rounds)])
    for beyond in (3, 3.5, 4, 4.5, 5):
        expected = rounds * tile.size * special.ndtr(-beyond)
        for side in (far, -far):
            assert abs((side > beyond).sum() - expected) < 4 * expected**0.5
    body = draws.normals((2**20,))
    assert stats.kstest(body, "norm").pvalue > 1e-3
    for lag in (1, LANES, ROUND // 2):  # neighbours, one lane's next, and the two of a pair
        for x in (body, body**2):
            assert abs(np.corrcoef(x[lag:], x[:-lag])[0, 1]) < 4 / body.size**0.5


def test_the_numbers_do_not_depend_on_how_they_are_cut():
    draws = vector()
    pieces = [draws.normals((size,)) for size in (1, 127, 0, 300, 5, 128, 439)]
    np.testing.assert_array_equal(np.concatenate(pieces), vector().normals((1000,)))
    assert not np.isin(vector("other").normals((1000,)), pieces[3]).any()


def test_the_numbers_do_not_depend_on_the_vector_width(here):
    """Compiled for a processor without AVX or fused multiplication."""
    code = (
        "from mcsim._core.draws import Draws, Streams; "
        "Draws(Streams(0), 'price').normals((999,)).tofile('draws')"
    )
    environment = os.environ | {"NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    np.testing.assert_array_equal(np.fromfile("draws"), vector().normals((999,)))


def test_a_sample_does_not_depend_on_the_tiles(monkeypatch):
    factors = [dgp.Factor(1, 0.5, -0.3), dgp.Factor(2, 1, feedback=0.2)]
    frictions = {"noise": dgp.Noise(1, "spot_sd", 0.5), "stale": dgp.StalePrices(0.2)}
    processes = [
        dgp.Process(model, 5, 15, assets, 0.3, frictions=frictions)
        for assets in (1, 2)
        for model in (dgp.FactorVolatility(1, factors), dgp.SquareRootVariance(1, 1, 1, -0.5))
    ]
    whole = [process.sample(4, paths=7, rng=1) for process in processes]
    monkeypatch.setattr("mcsim._core.draws._TILE_VALUES", 50)
    for process, sample in zip(processes, whole, strict=True):
        cut = process.sample(4, paths=7, rng=1)
        np.testing.assert_array_equal(cut.returns, sample.returns)


@pytest.mark.parametrize("normal", [True, False])
def test_a_kernels_draws_are_the_streams_from_the_start_of_each_round(normal):
    lanes, whole = vector()._lanes, vector().fill(np.empty(3 * ROUND), normal)
    np.testing.assert_array_equal(fresh_draws(lanes, ROUND + 5, normal), whole[: ROUND + 5])
    assert fresh_draws(lanes, 0, normal).size == 0
    np.testing.assert_array_equal(fresh_draws(lanes, ROUND, normal), whole[2 * ROUND :])
