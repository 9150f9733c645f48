import numpy as np
from closed_form import SIGMA, Z_ONLY, coin_test, z_test
from scipy import special, stats

import mcsim
from mcsim.store import config_of

WORDS = [*Z_ONLY, "dgp.intervals=2", "runner=serial"]


def needed(power, alpha):
    return special.ndtri(power) - special.ndtri(alpha)


def test_the_z_tests_smallest_jump_and_a_test_that_never_gets_there():
    found = mcsim.solve(
        "power_curve", WORDS, vary="jump_size", power=0.8, tests={"coin": coin_test}
    )
    z = found.sel(test="z", metric="jump_size")
    assert (abs(z["estimate"] - needed(0.8, z["alpha"])) < 4 * z["mcse"]).all()
    exact = np.sqrt(0.8 * 0.2 / 10_000) / stats.norm.pdf(special.ndtri(0.8))
    np.testing.assert_allclose(z["mcse"], exact, rtol=0.25)
    assert (found["status"].sel(test="coin") == "not reached").all()
    assert found["estimate"].sel(test="coin").isnull().all()


def test_size_adjusted_power():
    words = [*WORDS, "+battery.z.stretch=1.5", "solve.metric=size_adjusted_power", "levels=0.05"]
    found = mcsim.solve("power_curve", words, vary="jump_size", power=0.5).squeeze()
    assert abs(found["estimate"] - needed(0.5, 0.05)) < 4 * found["mcse"]


def test_a_bare_statistic_is_judged_by_simulated_critical_values(capsys):
    statistic = mcsim.declare(kind="statistic")(lambda returns: returns.sum(axis=-1))
    words = [*WORDS, "+battery.z.stretch=1.5", "levels=0.05"]
    found = mcsim.solve("power_curve", words, vary="jump_size", power=0.5, tests={"sum": statistic})
    assert (abs(found["estimate"] - needed(0.5, 0.05)) < 4 * found["mcse"]).all()
    assert config_of(found)["solve"]["metric"] == "size_adjusted_power"
    assert "sum gives no p-value, so all tests get size_adjusted_power" in capsys.readouterr().err


def test_a_sampling_frequency_is_searched_among_those_that_divide_the_day():
    def first_return(returns):
        return special.ndtr(-returns[:, 0] * np.sqrt(returns.shape[1]) / SIGMA)

    words = [*WORDS, "dgp.intervals=12", "+dgp.steps=360", "jump_size=0.5", "levels=0.05"]
    words += ["+dgp.jumps.planted.arrivals.time=0", "battery.z=null"]
    found = mcsim.solve("power_curve", words, vary="dgp.intervals", tests={"first": first_return})
    assert abs(found["estimate"] - (needed(0.8, 0.05) / 0.5) ** 2).item() < 4 * found["mcse"].item()


def test_the_spread_of_independent_answers_is_their_standard_error():
    def noisy(returns, rng):
        """Each label draws noise of its own, beside which that of the returns is nothing."""
        return special.ndtr(rng.normal(size=len(returns)) - returns.sum(axis=-1) / SIGMA / 100)

    tests, sizes = {f"t{number}": noisy for number in range(80)}, list(range(190, 320, 20))
    keys = {"jump_size": sizes, "levels": 0.05, "replications": 500, "solve.high": 310}
    found = mcsim.solve(
        "power_curve", [*WORDS, "battery.z=null"], vary="jump_size", tests=tests, **keys
    )
    errors = ((found["estimate"] - 100 * needed(0.8, 0.05)) / found["mcse"]).values
    assert 1e-3 < stats.chi2.cdf(np.sum(errors**2), len(tests)) < 1 - 1e-3


def test_the_command_saves_a_dataset_that_only_the_same_search_replaces(command, here):
    words = ["solve", "experiment=power_curve", *WORDS, "replications=200", "output=s.nc"]
    assert "solve.vary=jump_size" in command(*words)[2]
    assert "did you mean jump_size" in command(*words, "solve.vary=jumpsize")[2]
    assert command(*words, "solve.vary=jump_size")[0] == 0
    first = mcsim.load("s.nc")
    assert command(*words, "solve.vary=jump_size")[0] == 0
    assert first.equals(mcsim.load("s.nc"))
    assert not (here / "s.nc.1").exists()
    assert len(command("table", "s.nc", "--format", "csv")[1].splitlines()) == 3
    assert command("plot", "s.nc")[0] == 0
    assert "overwrite=true" in command(*words, "solve.vary=jump_size", "solve.power=0.5")[2]


def test_a_falling_curve_on_a_negative_range_and_a_score_that_does_not_apply():
    tests = {"left": lambda r: 1 - z_test(r), "rv": mcsim.measures.realized_variance}
    words = [*WORDS, "solve.low=-4", "solve.high=0", "levels=0.05"]
    found = mcsim.solve("power_curve", words, vary="jump_size", tests=tests).squeeze()
    assert found["status"].values.tolist() == ["not reached", "reached", ""]
    left = found.sel(test="left")
    assert abs(left["estimate"] + needed(0.8, 0.05)) < 4 * left["mcse"]
