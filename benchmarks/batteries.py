"""Nanoseconds a return for each test of a battery: `python benchmarks/batteries.py [NAME ...]`.

The tests run in their order on one block of Gaussian days, and share work as they do in a run, so
a sum is charged to the first test that needs it. Each figure is the least CPU time of the rounds.
"""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
from draw_floor import cpu_seconds, seconds_a_normal

from mcsim import cojumps, jumps
from mcsim._core.checks import Floats
from mcsim._core.sharing import frozen, sharing
from mcsim.papers import maneesoonthorn

Battery = dict[str, Callable[[Floats], object]]

ROUNDS = 15
_PLAIN = ("bns", "cpr", "minrv", "medrv", "asj", "abd", "lm", "jo")
TEXTBOOK: Battery = {name: getattr(jumps, name) for name in _PLAIN} | {
    "asj": partial(jumps.asj, threshold=3, exponent=0.48),
    **{f"pz{p}": partial(jumps.pz, power=p, threshold=2.3, exponent=0.4, rng=0) for p in (2, 4)},
}
AS_PUBLISHED: Battery = {name: getattr(maneesoonthorn, name) for name in _PLAIN} | {
    f"pz{p}": partial(maneesoonthorn.pz, power=p, rng=0) for p in (2, 4)
}
PANEL: Battery = {
    "zmcp": partial(cojumps.zmcp, intervals=48, null_days=0),
    "zmcr": partial(cojumps.zmcr, intervals=48, null_days=0),
    "zmfhllc": partial(cojumps.zmfhllc, intervals=48, null_days=0),
}
CASES = {
    "textbook-23400": (TEXTBOOK, (40, 23_400)),
    "textbook-78": (TEXTBOOK, (8000, 78)),
    "as-published-72": (AS_PUBLISHED, (8000, 72)),
    "panel-480": (PANEL, (208, 20, 480)),
}


def nanoseconds(battery: Battery, shape: tuple[int, ...]) -> Floats:
    returns = frozen(np.random.default_rng(0).normal(0, 0.01 / shape[-1] ** 0.5, shape))
    rounds = []
    for _ in range(ROUNDS):
        with sharing():
            rounds.append([cpu_seconds(partial(test, returns)) for test in battery.values()])
    return 1e9 * np.min(rounds, axis=0) / returns.size


if __name__ == "__main__":
    print(f"One scalar normal draw: {1e9 * seconds_a_normal(10_000_000):.2f}")
    for name in sys.argv[1:] or CASES:
        battery, shape = CASES[name]
        costs = nanoseconds(battery, shape)
        each = ", ".join(f"{test} {cost:.2f}" for test, cost in zip(battery, costs, strict=True))
        print(f"{name}: {costs.sum():.2f} ({each})")
