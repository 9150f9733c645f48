"""What a release promises, read from the installed mcsim: its surface, and what its seeds give.

At a release, `python tests/release_facts.py` adds them to `tests/data/release/`.
"""

import argparse
import importlib
import inspect
import json
import subprocess
import warnings
from pathlib import Path

import numpy as np
from omegaconf import OmegaConf

import mcsim
from mcsim import dgp
from mcsim.cli._main import COMMANDS
from mcsim.config import compose, group_options, set_up
from mcsim.runner import design_ids

FOLDER = Path(__file__).parent / "data" / "release"
MODULES = [
    "mcsim",
    *(f"mcsim.{name}" for name in ["measures", "jumps", "cojumps", "dgp", "conformance"]),
    *(f"mcsim.{name}" for name in ["inference", "market", "report"]),
    *(f"mcsim.papers.{name}" for name in ["caporin", "gnabo", "maneesoonthorn"]),
]


def parameters(function):
    """Each parameter as `name:kind`, with `=` and the default where that is a plain value."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        plain = isinstance(default, str | int | float | tuple | None)
        ending = "" if default is parameter.empty else f"={default!r}" if plain else "=..."
        found.append(f"{parameter.name}:{parameter.kind.name.lower()}{ending}")
    return found


def names():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = isinstance(value, type) and issubclass(value, Exception)
            takes_arguments = callable(value) and not is_error
            found[f"{module.__name__}.{name}"] = parameters(value) if takes_arguments else []
    # The other methods of a process's parts are the internal interface between them.
    for owner in (mcsim.TestResult, dgp.Sample):
        for name, member in vars(owner).items():
            if name[0] != "_":
                found[f"{owner.__name__}.{name}"] = parameters(member) if callable(member) else []
    for name in ("sample", "without_jumps"):
        found[f"Process.{name}"] = parameters(getattr(dgp.Process, name))
    return found


def parser_of(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"mcsim.cli._{command}").add_arguments(parser)
    return parser


def flags():
    found = {}
    for command in COMMANDS:
        found[command] = [
            f"{flag}{choice}"
            for action in parser_of(command)._actions
            for flag in action.option_strings or [action.dest]
            for choice in ["", *(f"={choice}" for choice in action.choices or ())]
        ]
    return found


def _leaves(tree, prefix=""):
    if not isinstance(tree, dict) or not tree:
        return [prefix.rstrip(".")]
    return [leaf for key, value in tree.items() for leaf in _leaves(value, f"{prefix}{key}.")]


def keys_of(choice):
    """The keys that an override can set after `group=name`. `view` is layout, and may change."""
    group = choice.partition("=")[0]
    words = [choice] if group == "experiment" else ["experiment=null_distribution", choice]
    tree = OmegaConf.to_container(compose(words))
    tree = tree | {"view": {}} if group == "experiment" else {group: tree[group]}
    return _leaves(tree)


def config_keys():
    groups = ("experiment", "dgp", "battery", "runner")
    choices = [f"{group}={name}" for group in groups for name in group_options(group)]
    return {choice: " ".join(keys_of(choice)) for choice in choices}


def processes():
    def jumping(arrivals, size, **options):
        return {"price": dgp.Jumps(arrivals, size, **options)}

    def square_root(jumps=None):
        return dgp.SquareRootVariance(0.03, 0.02, 0.02, -0.5, days_per_year=250, jumps=jumps)

    normal, hawkes = dgp.NormalSize(0.01), dgp.Hawkes(0.5, 0.3, 0.1)
    state, rises = dgp.StateDependent(0.3, 20), dgp.ExponentialSize(0.03)
    noise, bounce = dgp.GaussianNoise(1e-4), dgp.BidAskBounce(2e-4)
    rows = [[1, 0.5, 0.2], [0.5, 1, 0.1], [0.2, 0.1, 1]]
    options = {
        "constant": {},
        "function": {"volatility": lambda shape, *, rng: rng.standard_t(5, shape) / 1000},
        "square root": {"volatility": square_root(), "steps": 156, "variance_premium": -2},
        "square root pair": {"volatility": square_root(), "assets": 2, "correlation": 0.4},
        "variance jumps": {"volatility": square_root(dgp.Jumps(hawkes, rises))},
        "state-dependent": {
            "volatility": square_root(dgp.Jumps(state, rises)),
            "jumps": jumping(state, dgp.SignedLogNormalSize(-5, 0.5)),
        },
        **{
            f"log variance from {start}": {
                "volatility": dgp.LogVariance(0.01, 0.1, 0.25, -0.6, -0.01, start),
                "steps": 156,
            }
            for start in ("day", "path", "stationary")
        },
        "log variance pair": {
            "volatility": dgp.LogVariance([0.01, 0.03], 0.1, 0.25, -0.6),
            "assets": 2,
            "correlation": -0.3,
        },
        "quadratic pattern": {"pattern": dgp.QuadraticPattern(4, -4, 2), "drift": 0.001},
        "step pattern": {"pattern": dgp.StepPattern([2, 1, 1, 1.5]), "steps": 156},
        "matrix": {"assets": 3, "correlation": rows},
        "one factor": {"assets": 3, "correlation": dgp.OneFactor([0.2, 0.5, 0.8])},
        "poisson": {"jumps": jumping(dgp.Poisson(1.5), normal, unit="daily_sd")},
        "first only": {"jumps": jumping(dgp.Poisson(1.5, first_only=True), normal)},
        "hawkes": {"jumps": jumping(hawkes, rises)},
        "planted": {"jumps": jumping(dgp.FixedCount(2), dgp.FixedSize(4, 0.5), unit="interval_sd")},
        **{
            f"{timing} jumps": {
                "assets": 3,
                "jumps": jumping(dgp.Poisson(1), normal, timing=timing, same_size=False),
            }
            for timing in ("shared", "independent", "distinct")
        },
        "noise": {"frictions": {"noise": noise, "bounce": bounce}},
        "ticks": {"frictions": {"tick": dgp.Rounding(0.05), "stale": dgp.StalePrices(0.2)}},
        "infrequent trading": {
            "assets": 2,
            "steps": 390,
            "frictions": {"noise": noise, "wait": dgp.InfrequentTrading([2, 6])},
        },
    }
    return {name: dgp.Process(**given) for name, given in options.items()}


def summary_of(process):
    """A few numbers that any change to a sample would move."""
    sample = process.sample(days=5, paths=3, rng=2024)
    weights = np.cos(np.arange(sample.returns.size))
    variance = 0.0 if sample.variance is None else sample.variance.ravel() @ (2 + weights)
    jumps = sample.jumps
    place = (jumps.path + jumps.day / 7 + jumps.asset / 3 + jumps.time) @ jumps.size
    return [float(value) for value in (sample.returns.ravel() @ weights, variance, place)]


RUNS = {
    "power_curve": "jump_size=[0.4] replications=1200 null_days=1000",
    "maneesoonthorn/table2": "model=[H3] days=100 replications=4",
    "maneesoonthorn/table3": "model=[SD3] days=100 replications=4",
    "survey/jumps": "case=[stochastic,stale] intervals=[78] jump_size=[0.5] replications=5 "
    "days=4 metrics=[rejection_rate]",
    "survey/measures": "replications=20",
    "caporin/table5": "replications=30",
    "liao/table1": "replications=4",
}


def scores_of(experiment):
    """For each test, a weighted sum of all its estimates."""
    with warnings.catch_warnings(action="ignore", category=mcsim.McsimWarning):
        result = mcsim.run(experiment, RUNS[experiment] + " seed=7 runner.progress=false")
    scores = {}
    for label in result["test"].values.tolist():
        estimates = np.nan_to_num(result["estimate"].sel(test=label).values.ravel())
        scores[label] = float(estimates @ (2 + np.cos(np.arange(estimates.size))))
    return scores


DESIGNS = [*RUNS, "maneesoonthorn/table4", "survey/cojumps", "epps", "gnabo/table2", "liao/table4"]


def ids_of(experiment):
    """Sums of the ids by which a stored result is matched with a new run, to extend or merge it."""
    released = ["battery=liao_covariances"] * (experiment == "epps")  # it has gained entries
    config = compose([f"experiment={experiment}", *released])
    processes, tests, _ = design_ids(set_up(config).experiment)
    return [sum(processes.tolist()), sum(tests.ravel().tolist())]


if __name__ == "__main__":
    commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], text=True).strip()
    facts = {
        "names": {name: " ".join(found) for name, found in names().items()},
        "flags": {command: " ".join(found) for command, found in flags().items()},
        "keys": config_keys(),
        "samples": {name: summary_of(process) for name, process in processes().items()},
        "scores": {name: scores_of(name) for name in RUNS},
        "ids": {name: ids_of(name) for name in DESIGNS},
    }
    (FOLDER / f"{commit}.json").write_text(json.dumps(facts, indent=1) + "\n", encoding="utf-8")
