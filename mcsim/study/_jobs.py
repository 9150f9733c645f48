"""From the words of `mcsim run` to its jobs, each with its config and its output.

`mcsim run -m dgp=brownian,heston jump_size=0.2,0.4` has four jobs, one for each *point*, such as
{"dgp": "heston", "jump_size": "0.2"}. A plain run is one job with an empty point. A swept key that
can be a dimension, as `jump_size` can, joins the job's own grid. Any other, such as `dgp` or
`seed`, becomes a dimension when the jobs' results are merged.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from mcsim import config
from mcsim._core.errors import InputError, McsimError, warn_caller
from mcsim._core.files import PathLike
from mcsim.config import Composition, Config, key_of, portable_word, set_up, value_of
from mcsim.study._request import Request
from mcsim.study._run import with_default_output

MAX_JOBS = 10_000

Point = dict[str, str]
"""From each swept key, with its `+` if it was typed with one, to a value in Hydra's grammar."""


@dataclass
class Job:
    words: list[str]
    point: Point
    config: Config
    swept: dict[str, Any]
    """The swept keys that could join this job's grid, with their values."""
    fixed: dict[str, Any]
    """See `Composition.fixed_under`."""

    def with_dimensions(self, but: Collection[str]) -> Config:
        more = [key for key in self.swept if key not in but]
        return self.config | {"grid": config.grid_keys(self.config) + more}


class Invocation(NamedTuple):
    """One `mcsim run`. The section `hydra` of its `first` job says how all are launched."""

    request: Request
    first: Composition
    jobs: list[Job]
    is_sweep: bool


def read_jobs(request: Request, multirun: bool) -> Invocation:
    """A sweep is asked for by `-m`, by `hydra.mode`, or by naming a launcher."""
    words = [config.quoted(word, sweeping=multirun) for word in request.overrides]
    own, point = next(spread(words, request.config_dirs))
    first = Composition(own, request.config_dirs)
    is_sweep = multirun or first.mode == "MULTIRUN" or not (first.mode or first.launcher == "basic")
    if (unread := "hydra.run.dir" if is_sweep else "hydra.sweep.dir") in map(key_of, words):
        warn_caller(f"{unread} has no effect {'in' if is_sweep else 'outside'} a sweep")
    if is_sweep:
        return Invocation(request, first, _swept_jobs(request, first, words), True)
    if point:
        Composition(request.overrides, request.config_dirs)  # refuses a sweep, and says why
    if first.mode is None and first.sweeps():
        warn_caller("hydra.sweeper.params has no effect without -m or hydra.mode=MULTIRUN")
    return Invocation(request, first, [_job(first, first, {}, None)], False)


def spread(words: Sequence[str], dirs: Sequence[PathLike]) -> Iterator[tuple[list[str], Point]]:
    """Each job's words and its point. Of several words on one key, the last holds."""
    values = {word: config.sweep_values(word, dirs, MAX_JOBS + 1) for word in words}
    last = {key_of(word): word for word in words}
    axes = {word: found for word in last.values() if (found := values[word]) is not None}
    if math.prod(map(len, axes.values())) > MAX_JOBS:
        raise _too_many(max(axes, key=lambda word: len(axes[word])))
    for word, found in axes.items():
        if not found or len(set(map(label, found))) < len(found):
            fault = "holds a value twice" if found else "gives no values"
            raise InputError(f"{portable_word(word)} {fault}")
    fixed = [word for word in words if values[word] is None]
    for chosen in itertools.product(*axes.values()):
        point = {word.partition("=")[0]: text for word, text in zip(axes, chosen, strict=True)}
        # The swept values come last, so that no other word undoes one.
        yield [*fixed, *(f"{key}={text}" for key, text in point.items())], point


def label(text: str) -> int | float | str:
    """How a swept value appears in a result's coordinates. A list or a part appears as typed."""
    value = value_of(text := portable_word(f"key={text}").partition("=")[2])
    fits = isinstance(value, float | str) or (isinstance(value, int) and abs(value) < 2**63)
    return value if fits else text


def named(point: Point) -> str:
    return " ".join(f"{key_of(key)}={label(text)}" for key, text in point.items())


def _too_many(word: str) -> InputError:
    return InputError(f"a sweep may have {MAX_JOBS:,} jobs; sweep fewer values of {key_of(word)}")


def _swept_jobs(request: Request, first: Composition, words: list[str]) -> list[Job]:
    if not first.hydra["sweeper"]["_target_"].endswith("BasicSweeper"):
        raise InputError("hydra/sweeper must be basic; to search for a value, use mcsim solve")
    jobs: list[Job] = []

    def add(words: list[str], outer: Point, globbed: bool) -> None:
        """Each point is spread again over the `hydra.sweeper.params` of its own config."""
        globbed = globbed or any(map(config.is_glob, words))
        for own, inner in spread(words, request.config_dirs):
            composed, point = Composition(own, request.config_dirs), outer | inner
            if len(jobs) == MAX_JOBS:
                raise _too_many(next(reversed(point)))
            if composed.hydra["launcher"] != first.hydra["launcher"]:
                raise InputError(f"{named(point)} has another hydra.launcher; run it on its own")
            if more := composed.sweeps():
                add([*more, *own], point, globbed)
            elif globbed and (fault := _fault(composed.config)):
                warn_caller(f"{named(point)} is left out: {fault}")
            else:
                jobs.append(_job(composed, first, point, len(jobs)))

    add(words, {}, False)
    if not jobs:
        raise InputError("none of the glob's choices fits this experiment")
    whole = _not_dimensions(jobs)
    for job in jobs:
        job.config = job.with_dimensions(but=whole)
    return jobs


def _job(composed: Composition, first: Composition, point: Point, number: int | None) -> Job:
    """Hydra's folder, if one is set, takes the default output. With `chdir`, any relative one."""
    own_folder = composed.place(number, first)
    own = composed.config()
    if composed.hydra["job"]["chdir"] and (output := config.output_of(own)):
        own["output"] = str(Path(own_folder, output))
    own = with_default_output(own, composed.folder("run" if number is None else "sweep"))
    taken = [*config.grid_keys(own), *composed.choices]
    values = {key_of(key): value_of(text) for key, text in point.items()}
    swept = {key: values[key] for key in values if config.can_vary(key) and key not in taken}
    return Job(composed.words, point, own, swept, composed.fixed_under(values))


def _not_dimensions(jobs: list[Job]) -> set[str]:
    """The swept keys whose values must stay whole, and so cannot join the jobs' grids.

    A grid cannot hold a mapping or null. It would also take apart a list such as
    `dgp.volatility.sigma=[0.01,0.02]`, which the process accepts as one value for each asset.
    """
    values = [(job, key, value) for job in jobs for key, value in job.swept.items()]
    whole = {key for _, key, value in values if value is None or isinstance(value, dict)}
    for job, key, value in values:
        if key not in whole and key.startswith("dgp.") and isinstance(value, list):
            lists = {name for name, item in job.swept.items() if isinstance(item, list)}
            if not all(_fault(job.with_dimensions, whole | more) for more in ({key}, lists)):
                whole.add(key)
    return whole


def _fault(make_config: Any, *arguments: Any) -> str | None:
    """Why the config that this call makes would be refused, if it would be."""
    try:
        set_up(make_config(*arguments))
    except McsimError as error:
        return str(error)
    return None
