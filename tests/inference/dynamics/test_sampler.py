"""The sampler's blocks against plain references, and the whole against the joint law."""

import itertools

import numpy as np
import pytest
from inference import daily_model as model
from scipy import stats

from mcsim.inference.dynamics import _arrivals, _sizes, _variance
from mcsim.inference.dynamics._chain import PARAMETERS, Chain, Sampler, sweep


def bernoulli_likelihood(jumped, hawkes):
    delta = model.intensities(jumped, *hawkes)
    return np.where(jumped, delta, 1 - delta)


def test_jump_days_follow_the_law_found_by_enumeration():
    rng = np.random.default_rng(1)
    hawkes, odds = np.array([0.3, 0.6, 0.5]), np.exp(rng.normal(0, 0.7, 10))
    states = np.array(list(itertools.product([0.0, 1.0], repeat=10)))
    exact = np.array([np.prod(bernoulli_likelihood(s, hawkes) * odds**s) for s in states])
    exact /= exact.sum()

    jumped, place_values, visits = np.zeros(10), 2 ** np.arange(9, -1, -1), []
    for _ in range(60_000):
        _arrivals.update_days(rng, rng.random(10), odds, hawkes, jumped)
        visits.append(int(jumped @ place_values))

    # Every marginal and every pair, with errors from batch means.
    first, second = np.triu_indices(10)
    both = states[:, first] * states[:, second]
    batches = np.array([both[batch].mean(axis=0) for batch in np.split(np.array(visits), 100)])
    z = (batches.mean(axis=0) - exact @ both) / stats.sem(batches)
    assert np.abs(z).max() < 4
    assert np.abs(np.bincount(visits, minlength=1024) / len(visits) - exact).sum() / 2 < 0.06


@pytest.mark.parametrize("hawkes", [(0.105, 0.094, 0.059), (0.02, 0.01, 0.009), (0.9, 0.8, 0.3)])
def test_stopping_early_gives_the_decision_of_the_whole_product(hawkes):
    rng = np.random.default_rng(2)
    jumped = (rng.random(400) < hawkes[0]).astype(float)
    for day in rng.integers(0, 399, 25):
        flipped, calm = jumped.copy(), jumped.copy()
        flipped[day], calm[day] = 1 - jumped[day], 0
        ratios = bernoulli_likelihood(flipped, hawkes) / bernoulli_likelihood(jumped, hawkes)
        ratio = ratios[day + 1 :].prod()
        given = (day, model.intensities(calm, *hawkes)[day + 1], np.array(hawkes), jumped)
        assert _arrivals._later_days_accept(ratio * (1 - 1e-9), *given)
        assert not _arrivals._later_days_accept(ratio * (1 + 1e-9), *given)


def test_a_flip_reads_only_the_days_near_it():
    hawkes = np.array([0.105, 0.094, 0.059])
    jumped = np.zeros(2000)
    jumped[150:] = np.nan  # would turn the answer to no, if it were read
    assert _arrivals._later_days_accept(0.3, 0, 0.1, hawkes, jumped)


def test_hawkes_likelihood_survives_a_long_series():
    jumped = (np.random.default_rng(3).random(5000) < 0.2).astype(float)
    shares = np.array([0.2, 0.1, 0.6])
    jacobian = np.prod(shares * (1 - shares)) * shares[1]
    expected = np.log(bernoulli_likelihood(jumped, (0.2, 0.1, 0.06))).sum() + np.log(jacobian)
    assert _arrivals._log_posterior(shares, jumped) == pytest.approx(expected, rel=1e-12)


def test_moments_give_the_likelihood_of_returns_and_variance():
    rng = np.random.default_rng(4)
    v, y = rng.uniform(0.01, 0.03, 51), rng.normal(0, 2, 50)
    p, now = model.TYPICAL, v[:-1]
    surprise = y - p["mu"] - p["gamma"] * now
    mean = now + p["kappa"] * (p["theta"] - now) + p["sigma_v"] * p["rho"] * surprise / 250**0.5
    expected = (
        stats.norm.logpdf(surprise, 0, np.sqrt(250 * now))
        + stats.norm.logpdf(v[1:], mean, p["sigma_v"] * np.sqrt((1 - p["rho"] ** 2) * now))
        + np.log(2 * np.pi * 250**0.5 * now)  # free of the parameters
    )
    parameters = np.array([p[name] for name in model.VARIANCE])
    found = _variance._log_dynamics(parameters, _variance._moments(y, v), 50)
    assert found == pytest.approx(expected.sum(), rel=1e-10)


@pytest.mark.parametrize("known", [(0.0, 0.0), (0.01, 0.4)])
def test_odds_are_the_ratio_of_the_two_likelihoods(known):
    rng, p = np.random.default_rng(5), model.TYPICAL | {"pi_p": 0.7}
    v, jump = np.full(201, 0.02), np.exp(rng.normal(1, 0.5, 200))
    days = model.observe(p | {"q1": 0.5}, v, jump, rng)
    score = model.score_of(p, jump, days[3])
    y, log_iv, rejected, magnitude = days
    odds, parameters = np.empty(200), np.array([p[name] for name in model.SIZES])
    law = np.full(200, 0.1), np.full(200, 0.2)
    _sizes.fill_odds(np.zeros(200), days, *law, known, parameters, np.ones(200), score, odds)

    shock = stats.norm(0.1, 0.2**-0.5).pdf
    as_jump = stats.norm.pdf(magnitude, p["mu_p"], np.hypot(p["sigma_p"], p["sigma_mp"]))
    as_calm = stats.norm.pdf(magnitude, p["m0"] + log_iv / 2 + known[1] * rejected, p["s0"])
    expected = (p["pi_p"] * shock(y + jump) + (1 - p["pi_p"]) * shock(y - jump)) / shock(y)
    expected *= stats.bernoulli.pmf(rejected, p["beta"]) / stats.bernoulli.pmf(rejected, p["alpha"])
    expected *= np.where(np.isnan(magnitude), 1, as_jump / as_calm)
    q1, q0 = (stats.bernoulli.pmf(~np.isnan(magnitude), p[name]) for name in ("q1", "q0"))
    expected *= np.where(known[0] * rejected, 1, q1 / q0)
    np.testing.assert_allclose(odds, expected, rtol=1e-9)


@pytest.mark.parametrize(("days", "memory"), [(40, 0.0), (41, 0.9)])
def test_the_path_is_updated_point_by_point_whatever_its_length(days, memory):
    rng = np.random.default_rng(11)
    y, log_v = rng.normal(0, 2, days), rng.normal(-4, 0.1, days + 1)
    log_iv, parameters = log_v[:-1] + 0.1, np.array([model.TYPICAL[key] for key in model.VARIANCE])
    found, plain = ((y, log_iv, log_v.copy(), np.exp(log_v)) for _ in range(2))
    normals, uniforms = rng.standard_normal(days + 1), rng.random(days + 1)
    _variance._update_path(found, parameters, memory, normals, uniforms)

    points = [*range(0, days + 1, 2), *range(1, days + 1, 2)]
    for t, *random in zip(points, normals, -np.log(uniforms), strict=True):
        given = (parameters, t, t > 0, t < days, (memory, *random))
        plain[2][t], plain[3][t] = _variance._step_point.py_func(plain, *given)
    np.testing.assert_allclose(found[2:], plain[2:], rtol=1e-12)
    assert (found[2] != log_v).mean() > 0.5


@pytest.mark.parametrize("known", [(0.0, 0.0), (0.3, 0.6)])
def test_a_sweep_keeps_the_joint_law(known):
    z = model.geweke(np.random.default_rng(6), chains=1000, steps=8, days=10, known=known)
    assert {name: value for name, value in z.items() if not abs(value) < 4} == {}


def test_the_joint_law_test_notices_a_wrong_sampler():
    def sweep_that_forgets_the_jumps(chain, *rest):
        chain.jump[:] = 0
        sweep(chain, *rest)

    rng = np.random.default_rng(6)
    z = model.geweke(rng, chains=500, steps=8, days=10, sweep=sweep_that_forgets_the_jumps)
    assert max(map(abs, z.values())) > 4


def test_a_long_series_recovers_its_parameters():
    rng = np.random.default_rng(7)
    days, jump = model.simulate(model.TYPICAL, 3000, rng)
    draws = Sampler(True, draws=700, thin=1, burn_in=300)(days, 0.0, rng)
    fell = days[0] < 0
    true = model.TYPICAL | {"s_n": fell[jump < 0].mean(), "s_p": fell[jump > 0].mean()}
    z = (draws.mean(axis=0) - [true[name] for name in PARAMETERS]) / draws.std(axis=0)
    assert {
        name: value for name, value in zip(PARAMETERS, z, strict=True) if abs(value) > 3.5
    } == {}
    assert draws[:, PARAMETERS.index("delta0_p")].std() < 0.03  # far inside its prior


def test_without_measurement_error_the_jumps_are_the_measures():
    rng = np.random.default_rng(8)
    days, _ = model.simulate(model.TYPICAL | {"q1": 0.7}, 300, rng)
    chain = Chain.start(days, False, 0.01, rng)
    sweep(chain, rng, 5, False)
    y, _, rejected, magnitude = days
    np.testing.assert_array_equal(np.sign(chain.jump), rejected * np.sign(y))
    measured = (rejected == 1) & ~np.isnan(magnitude)
    np.testing.assert_allclose(np.abs(chain.jump[measured]), np.exp(magnitude[measured]))


def test_without_measurement_error_the_jump_parameters_match_quadrature():
    rng = np.random.default_rng(10)
    days, _ = model.simulate(model.TYPICAL | {"delta0_p": 0.3, "q1": 1, "q0": 1}, 40, rng)
    jumped = days[2]
    sizes, falls = days[3, jumped == 1], days[0, jumped == 1] < 0
    exact = {"pi_p": (1 + falls.sum()) / (2 + len(falls))}

    mean, sd = np.meshgrid(np.linspace(-2, 4, 200), np.linspace(0.05, 3, 200))
    weight = stats.norm.pdf(sizes[:, None, None], mean, sd).prod(axis=0)
    weight *= stats.norm.pdf(mean, 0, 2) * stats.invgamma.pdf(sd**2, 2, scale=0.1) * sd
    exact |= {"mu_p": np.average(mean, weights=weight), "sigma_p": np.average(sd, weights=weight)}

    delta0, decay, share = np.meshgrid(*[(np.arange(30) + 0.5) / 30] * 3)
    hawkes = (delta0, decay, decay * share)
    weight = decay * bernoulli_likelihood(jumped[:, None, None, None], hawkes).prod(axis=0)
    exact |= {n: np.average(v, weights=weight) for n, v in zip(model.ARRIVALS, hawkes, strict=True)}

    draws = Sampler(False, draws=4000, thin=1, burn_in=100)(days, 0.0, rng)
    for name, value in exact.items():
        batches = draws[:, PARAMETERS.index(name)].reshape(40, -1).mean(axis=1)
        assert abs(batches.mean() - value) < 4 * stats.sem(batches), name


@pytest.mark.parametrize("measurement_error", [True, False])
def test_a_series_without_a_jump_gives_finite_draws(measurement_error):
    rng = np.random.default_rng(9)
    days, _ = model.simulate(model.TYPICAL, 250, rng)
    days[2], days[3] = 0, np.nan
    draws = Sampler(measurement_error, draws=50, thin=1, burn_in=50)(days, 0.01, rng)
    assert np.isfinite(draws[:, :15]).all()
    assert np.isfinite(draws[:, 15:]).all() == measurement_error
