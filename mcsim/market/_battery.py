"""Which tests run on users' prices: those that they name, `detect`'s and `advise`'s."""

import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mcsim import cojumps, jumps
from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, TooFewReturnsError, suggest
from mcsim._core.result import TestResult
from mcsim.config import locate
from mcsim.runner import Entry

Test = Callable[..., Any]
Tests = str | Sequence[str | Test] | Mapping[str, Test]

DEFAULT = ("bns", "cpr", "minrv", "medrv", "asj", "pz2", "pz4", "abd", "lm", "jo")
# These compare a return with its near neighbours only, so their size changes little with the way
# in which volatility moves. They alone keep their level without a fit.
ROBUST = ("bns", "cpr", "minrv", "medrv", "kr", "ckr")
LOCATOR = "abd"
# mcsim's own test, and the numbers of returns a day on which its constants were fitted.
OWN, _OWN_RETURNS = "likelihood_ratio", range(20, 1001)
# With fewer assets, a jump in one of them moves the mean cross-product enough to reject.
LARGE_PANEL = 10
_NULL_RETURNS, _FEWEST_NULL_DAYS = 50_000_000, 2_000


def shipped_tests() -> dict[str, Test]:
    """Every declared test of `mcsim.jumps` and `mcsim.cojumps` by name, and PZ at two powers."""
    functions = {name: getattr(p, name) for p in (jumps, cojumps) for name in p.__all__}
    tests = {name: test for name, test in functions.items() if hasattr(test, "mcsim_traits")}
    return tests | {f"pz{power}": partial(jumps.pz, power=power) for power in (2, 4)}


def default_entries() -> list[Entry]:
    tests = shipped_tests()
    return [Entry(name, tests[name]) for name in DEFAULT]


def _own_test(returns: Floats) -> list[str]:
    """The likelihood ratio's name, if it suits the usual day of `(day, asset, interval)`."""
    lengths = np.isfinite(returns).sum(axis=-1).max(axis=-1)
    return [OWN] * (int(np.median(lengths)) in _OWN_RETURNS)


def locator(returns: Floats, is_simulated: bool, has_fit: bool) -> str:
    """The test that dates jumps by default.

    The likelihood ratio is the stronger at simulated critical values, and cautious at its own.
    """
    return [*_own_test(returns) * is_simulated, LOCATOR][0] if has_fit else "medrv"


def battery(tests: Tests | None, locators: Sequence[str], returns: Floats) -> list[Entry]:
    """The tests for returns `(day, asset, interval)`, always with those that date the jumps."""
    _, assets, intervals = returns.shape
    if tests is None:
        tests = [*DEFAULT, *_own_test(returns), *["coexceedance", "ckr"] * (assets > 1)]
        tests += ["zmcp"] * (assets >= LARGE_PANEL)
    elif isinstance(tests, str):
        tests = [name.strip() for name in tests.split(",")]
    chosen = dict(tests if isinstance(tests, Mapping) else (_named(t, returns) for t in tests))
    if len(chosen) < len(tests):
        raise InputError("tests holds one name twice; in Python, label them in a dictionary")
    chosen |= dict(_named(name, returns, "locate") for name in locators if name not in chosen)
    entries = {label: _checked(Entry(label, test), assets) for label, test in chosen.items()}
    if on_several(first := entries[locators[0]]):
        raise InputError(f"locate={first.label} must be a test on one asset, such as {LOCATOR}")
    if chosen.get("coexceedance") is cojumps.coexceedance:
        # It counts the jumps of the first locator, if that has a p-value for each interval.
        result = tried(first, assets, intervals)
        if isinstance(result, TestResult) and result.interval_pvalue() is not None:
            rule = partial(cojumps.coexceedance, test=first.function)
            entries["coexceedance"] = Entry("coexceedance", rule)
    return list(entries.values())


def advisable(returns: Floats, movers: int) -> list[Entry]:
    """The tests that declare themselves advisable, and look for a jump in `movers` assets.

    The advice simulates their critical values, so a test's own simulated null can be short.
    """
    assets, entries = returns.shape[1], []
    for name, test in shipped_tests().items():
        entry = Entry(name, test)
        fits = on_several(entry) == (movers > 1) and (entry.traits.assets != "pair" or assets == 2)
        if name != "pz" and entry.traits.advisable and fits:  # pz2 and pz4 stand for pz
            if movers > 1 and "at_least" in inspect.signature(test).parameters:
                test = partial(test, at_least=movers)
            entries.append(Entry(name, _affordable(test, _FEWEST_NULL_DAYS)))
    return [entry for entry in entries if entry.movers(assets) == movers]


def on_several(entry: Entry) -> bool:
    return entry.traits.assets in ("pair", "panel")


def tried(entry: Entry, assets: int, intervals: int, seed: int = 0) -> Any:
    """The test's result on one made-up day, or None if that many returns are too few for it."""
    shape = (1, assets, intervals) if on_several(entry) else (1, intervals)
    try:
        with warnings.catch_warnings(action="ignore"):
            options = {"rng": np.random.default_rng(seed)} if entry.randomised else {}
            return entry.function(np.random.default_rng(0).normal(0, 1e-3, shape), **options)
    except TooFewReturnsError:
        return None


def _named(test: str | Test, returns: Floats, option: str = "tests") -> tuple[str, Test]:
    if callable(test):
        return getattr(getattr(test, "func", test), "__name__", "test"), test
    if "." in test and option == "tests":
        return test.rpartition(".")[2], locate(test, option)
    if test not in (known := shipped_tests()):
        raise InputError(f"{option}={test!r} is not known; {suggest(test, known)}")
    return test, _affordable(known[test], max(_NULL_RETURNS // returns[0].size, _FEWEST_NULL_DAYS))


def _affordable(test: Test, days: int) -> Test:
    """A test that simulates a null of its own gets at most so many days for it."""
    own = inspect.signature(test).parameters.get("null_days")
    return test if own is None else partial(test, null_days=min(own.default, days))


def _checked(entry: Entry, assets: int) -> Entry:
    if not re.fullmatch(r"[A-Za-z]\w*", entry.label):
        raise InputError(f"tests={entry.label!r} needs a label of letters, digits and underscores")
    traits = entry.traits
    is_other = traits.event_is_null or traits.event == "variance_jump"
    if traits.kind != "test" or traits.span == "path" or is_other:
        raise InputError(
            f"tests={entry.label} is not a daily test whose null is the absence of jumps; "
            "call it on what mcsim.market.read_returns gives"
        )
    if on_several(entry) and (assets < 2 or (traits.assets == "pair" and assets > 2)):
        wanted = "a pair of assets" if traits.assets == "pair" else "several assets"
        raise InputError(f"tests={entry.label} is for {wanted}, and the prices have {assets}")
    return entry
