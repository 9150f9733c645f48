"""The value of one parameter at which each test reaches a power.

`solve` runs the experiment at a list of values, and adds a value in the middle of each step in
which some test's power crosses the target, until those steps are fine. It reports the smallest
value at which power reaches the target. If power only falls, it reports where it drops below.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr
from omegaconf import OmegaConf
from scipy import special

from mcsim._core.checks import Floats, check_choice, check_number
from mcsim._core.errors import InputError, suggest
from mcsim._core.intervals import Z95
from mcsim.config import Config, Setup, grid_keys, portable, resolve, set_up
from mcsim.metrics import METRICS
from mcsim.runner import execute
from mcsim.store import config_of, provenance
from mcsim.study._output import saved
from mcsim.study._request import ConfigDirs, Overrides, Request, Tests

_ROUNDS = 10
_DOUBLINGS = 3  # beyond the experiment's own values, unless solve.high is given
_ADJUSTED = "size_adjusted_power"


def solve(
    experiment: str,
    overrides: Overrides = (),
    *,
    vary: str | None = None,
    power: float | None = None,
    tests: Tests | None = None,
    config_dir: ConfigDirs = (),
    **keys: Any,
) -> xr.Dataset:
    """For each test and level, the value of the key `vary` at which power reaches `power`.

    The two stand for the config keys `solve.vary` and `solve.power`; the other arguments are
    those of `run`. `status` says where a test never reaches the target.

    Examples
    --------
    >>> found = solve("power_curve", vary="jump_size", power=0.8, levels=0.05, replications=500)
    >>> str(found["status"].sel(test="bns").item())
    'reached'
    """
    given = {"solve.vary": vary, "solve.power": power}
    keys |= {key: value for key, value in given.items() if value is not None}
    request = Request.of(experiment, overrides, keys, config_dir, tests)
    return solve_config(request.compose(), request)


def solve_config(config: Config, request: Request) -> xr.Dataset:
    search = _Search(config, request.tests)
    setup = search.set_up(search.values)
    stored = portable(setup.stored) | {"metrics": [search.key]}
    command, seed = request.command("solve"), setup.experiment.seed
    attributes = provenance("solution", name=setup.name, config=stored, command=command, seed=seed)

    def solved(folder: Path | None) -> xr.Dataset:
        with tempfile.TemporaryDirectory() as scratch:
            result = search.run(folder or Path(scratch))
        facts = {name: result.attrs[name] for name in ("tests", "functions")}
        return _solution(result, search.key, search.target).assign_attrs(facts | attributes)

    def lost(old: xr.Dataset, _: object) -> str | None:
        before, free = config_of(old), dict.fromkeys(("runner", "replications", "unfit"))
        same = old.attrs["kind"] == "solution" and before | free == stored | free
        is_covered = same and before["replications"] <= stored["replications"]
        return None if is_covered else "it holds another result"

    return saved(setup, solved, lost)


def _rate(config: Config, label: str) -> dict[str, Any]:
    """The shipped rate with this label, and with the options that the experiment gives it."""
    listed = resolve(config, "metrics")
    by_label = {name: {"name": name} for name, metric in METRICS.items() if metric.is_rate}
    for item in listed if isinstance(listed, list) else []:
        if isinstance(item, dict) and item.get("name") in by_label:
            by_label[str(item.get("label", item["name"]))] = item
    return by_label[check_choice("solve.metric", label, by_label)]


class _Search:
    """Runs the experiment on a list of values, and halves the steps that hold a crossing."""

    def __init__(self, config: Config, tests: Tests) -> None:
        wanted = resolve(config, "solve")
        if not wanted["vary"]:
            raise InputError("name the key to vary, as in solve.vary=jump_size")
        self.key = str(wanted["vary"])
        self.target = check_number("solve.power", wanted["power"], above=0, below=1)
        self._bounded = wanted["high"] is not None
        grid = [key for key in grid_keys(config) if key != self.key] + [self.key]
        own = {"metrics": [_rate(config, wanted["metric"])], "grid": grid, "baseline": None}
        self._config, self._tests = OmegaConf.create(config | own), tests
        self.values = self._first_values(resolve(config, self.key), wanted["low"], wanted["high"])
        cells = self.set_up(self.values).experiment.cells
        bare = [entry.label for cell in cells for entry in cell.entries if entry.traits.tail]
        if bare and wanted["metric"] == "rejection_rate":
            print(f"{bare[0]} gives no p-value, so all tests get {_ADJUSTED}", file=sys.stderr)
            self._config.solve.metric, self._config.metrics = _ADJUSTED, [_rate(config, _ADJUSTED)]

    def _first_values(self, own: Any, low: Any, high: Any) -> list[float]:
        if own is None:
            hint = suggest(self.key, [*map(str, self._config), "dgp.intervals"])
            raise InputError(f"solve.vary={self.key} is not a key of this experiment; {hint}")
        own = [check_number(self.key, value) for value in (own if isinstance(own, list) else [own])]
        self.set_up(own)  # report other mistakes now, since `_admits` would blame the value
        self._whole = all(v.is_integer() for v in own) and not self._admits(max(own) + 0.5)
        values = own if len(own) > 1 else [own[0] * 2.0**step for step in range(-2, 3)]
        low = min(values) if low is None else check_number("solve.low", low)
        high = max(values) if high is None else check_number("solve.high", high)
        if low >= high:
            raise InputError(f"solve.low={low:g} must be below solve.high={high:g}; set both")
        inside = sorted({low, high, *(value for value in values if low < value < high)})
        near = (self._admissible(value, -np.inf, np.inf) for value in inside)
        found = sorted({value for value in near if value is not None})
        if len(found) < 2:
            raise InputError(f"{self.key} has no two usable values from {low:g} to {high:g}")
        return found

    def set_up(self, values: list[float]) -> Setup:
        plain = [int(value) if float(value).is_integer() else value for value in values]
        OmegaConf.update(self._config, self.key, plain, merge=False)
        return set_up(cast(Config, OmegaConf.to_container(self._config)), self._tests)

    def _admits(self, value: float) -> bool:
        try:
            self.set_up([value])
        except InputError:
            return False
        return True

    def _admissible(self, value: float, above: float, below: float) -> float | None:
        """The nearest value that the experiment accepts. A count may have to divide the day."""
        near = [float(f"{value:.12g}")]
        if self._whole:
            near = sorted(range(round(value) - 40, round(value) + 41), key=lambda n: abs(n - value))
        return next((one for one in near if above < one < below and self._admits(one)), None)

    def run(self, folder: Path) -> xr.Dataset:
        """Each round runs all values so far; the checkpoints supply those already done."""
        doublings = 0 if self._bounded else _DOUBLINGS
        for _ in range(_ROUNDS):
            setup = self.set_up(self.values)
            title = f"{setup.name} at {len(self.values)} values"
            result = execute(
                setup.experiment, setup.settings, title=title, folder=folder, announce_reuse=False
            )
            steps, short = set(), False
            for curve in _curves(result, self.key):
                at = curve.bracket(self.target)
                if at is None:
                    short |= curve.power.size > 0 and curve.power[-1] < self.target
                elif curve.is_coarse(at):
                    steps.add((float(curve.values[at]), float(curve.values[at + 1])))
            more = {self._admissible((a + b) / 2, a, b) for a, b in steps}
            if short and doublings and self.values[-1] > 0:
                doublings -= 1
                more.add(self._admissible(2 * self.values[-1], self.values[-1], np.inf))
            if not (new := {value for value in more if value is not None} - set(self.values)):
                break
            self.values = sorted({*self.values, *new})
        return result


class Curve(NamedTuple):
    """Power at increasing values of a parameter."""

    values: Floats
    power: Floats
    mcse: Floats
    trials: Floats

    def bracket(self, target: float) -> int | None:
        """The point just before the first rise through the target; failing that, the first fall."""
        change = np.diff((self.power >= target).astype(int))
        return int(np.argmax(change if change.max() > 0 else -change)) if change.any() else None

    def is_coarse(self, at: int) -> bool:
        """Whether interpolating across this step could add an error that matters."""
        return bool(abs(self.power[at + 1] - self.power[at]) > max(0.05, 6 * self.mcse[at]))

    def crossing(self, at: int, target: float) -> tuple[float, float]:
        """The value and its standard error, by the delta method.

        Power curves are close to straight on the probit scale. The slope is taken over enough
        points for the rise to stand well clear of the noise.
        """
        edge = 0.5 / self.trials
        probit = special.ndtri(np.clip(self.power, edge, 1 - edge))
        goal = special.ndtri(target)
        share = float(np.clip((goal - probit[at]) / (probit[at + 1] - probit[at]), 0, 1))
        value = self.values[at] + share * (self.values[at + 1] - self.values[at])
        binomial = np.sqrt(target * (1 - target) / self.trials[at])
        error = max(self.mcse[at] + share * (self.mcse[at + 1] - self.mcse[at]), binomial)
        low, high, last = at, at + 1, len(self.values) - 1
        while abs(self.power[high] - self.power[low]) < min(10 * error, 0.2) and high - low < last:
            nearer_below = high == last or (
                low > 0 and value - self.values[low - 1] < self.values[high + 1] - value
            )
            low, high = (low - 1, high) if nearer_below else (low, high + 1)
        slope = (probit[high] - probit[low]) / (self.values[high] - self.values[low])
        density = np.exp(-(goal**2) / 2) / np.sqrt(2 * np.pi)
        return float(value), float(error / abs(slope * density)) if slope else np.nan


def _curves(result: xr.Dataset, key: str) -> Iterator[Curve]:
    columns = (
        result[name].transpose(..., key).values.reshape(-1, result.sizes[key])
        for name in ("estimate", "mcse", "n_trials")
    )
    values = result[key].values.astype(float)
    for power, mcse, trials in zip(*columns, strict=True):
        yield Curve(*(column[~np.isnan(power)] for column in (values, power, mcse, trials)))


def _solution(result: xr.Dataset, key: str, target: float) -> xr.Dataset:
    rows = []
    for curve in _curves(result, key):
        if (at := curve.bracket(target)) is not None:
            rows.append((*curve.crossing(at, target), "reached"))
        elif curve.power.size == 0:
            rows.append((np.nan, np.nan, "undefined"))
        else:
            above = curve.power[0] >= target
            rows.append((np.nan, np.nan, "already reached" if above else "not reached"))
    solution = result[["n_trials", "n_undefined", "replications"]].max(key)
    like = solution["n_trials"]
    for name, column in zip(("estimate", "mcse", "status"), zip(*rows, strict=True), strict=True):
        solution[name] = like.dims, np.reshape(column, like.shape)
    applies = solution["n_trials"] + solution["n_undefined"] > 0
    solution["status"] = solution["status"].where(applies, "")
    solution["lower"] = solution["estimate"] - Z95 * solution["mcse"]
    solution["upper"] = solution["estimate"] + Z95 * solution["mcse"]
    solution["size_verdict"] = solution["estimate"] * np.nan
    searched = result[key].values
    solution["status"].attrs["searched"] = f"{searched[0]:g} to {searched[-1]:g}"
    return solution.assign_coords(metric=[key]).drop_attrs(deep=False)
