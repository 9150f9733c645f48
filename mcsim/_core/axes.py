"""Putting a DataFrame or a DataArray the right way round, by what its labels say."""

import re
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcsim._core.errors import InputError, warn_caller

_NAMES = {
    "interval": "interval time minute second step bar stamp timestamp datetime intraday",
    "day": "day date session",
    "asset": "asset ticker symbol stock",
    "path": "path replication",
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_DATE_OR_CLOCK = re.compile(r"\d{1,2}:\d\d|\d{1,4}[-/.]\d\d?[-/.]\d")
_DAY = pd.Timedelta(days=1)


class _Axis(NamedTuple):
    place: int
    name: str
    role: str | None  # a key of _NAMES, or None where the labels do not tell


def in_order(labelled: Any, *, assets: bool, day_axis: int | None) -> Any:
    """The values with time last, any `assets` before it, and the days on `day_axis` if given.

    The other axes keep their order, and an axis without telling labels serves for any role.
    """
    left = [_axis(place, *named) for place, named in enumerate(_labels(labelled))]
    count = len(left)
    placed = {count - 1: _take_time(left)}
    for role, place in (("asset", -2 if assets else None), ("day", day_axis)):
        if place is not None and left and -count <= place < count and place % count not in placed:
            placed[place % count] = _take(left, role, place % count)
    order = [(placed[k] if k in placed else left.pop(0)).place for k in range(count)]
    if order[-1] != count - 1:
        _check_one_day(_labels(labelled)[order[-1]][1])
    if isinstance(labelled, pd.DataFrame):
        return labelled if order == [0, 1] else labelled.T
    return np.transpose(labelled.values, order)


def _labels(labelled: Any) -> list[tuple[Any, Any]]:
    """The name and the index of each axis. A name that pandas lacks is the axis's own."""
    if isinstance(labelled, pd.DataFrame):
        axes = zip(("rows", "columns"), labelled.axes, strict=True)
        return [(index.name or name, index) for name, index in axes]
    return [(name, labelled.indexes.get(name)) for name in labelled.dims]


def _axis(place: int, name: Any, index: Any) -> _Axis:
    role = _role_by_labels(index) or _ROLES.get(str(name).lower().removesuffix("s"))
    if role is None and index is not None and len(index) and all(map(_is_word, index)):
        role = "asset"
    return _Axis(place, str(name), role)


def _is_word(label: Any) -> bool:
    """Labels of intervals and of days hold a number, such as `r1`."""
    return isinstance(label, str) and not re.search(r"\d", label)


def _role_by_labels(index: Any) -> str | None:
    if isinstance(index, pd.MultiIndex):
        return "interval" if "interval" in map(_role_by_labels, index.levels) else None
    stamps = _some_stamps(index)
    steps = [abs(b - a) for a, b in pairwise(stamps) if a != b]
    if not steps:
        return None
    return "interval" if min(steps) < _DAY / 2 else "day"


def _some_stamps(index: Any) -> list[Any]:
    """The first three labels and the last, if they are dates or times of any type, or such text."""
    labels = [] if index is None else [*index[:3], *index[-1:]]
    if isinstance(index, pd.TimedeltaIndex):
        return labels
    try:
        return [pd.to_datetime(str(x), utc=True) for x in labels if _DATE_OR_CLOCK.search(str(x))]
    except ValueError:
        return []


def _take_time(left: list[_Axis]) -> _Axis:
    """Without an axis that could be the time of day, the last stays where it is."""
    able = [a for a in left if a.role == "interval"] or [a for a in left if a.role is None]
    axis = (able or left)[-1]
    if axis.role == "asset":
        warn_caller(
            f"the last axis ({axis.name}) is read as the intervals of a day, but its labels look "
            "like assets; if the returns run along another axis, pass an array with that one last"
        )
    left.remove(axis)
    return axis


def _take(left: list[_Axis], role: str, place: int) -> _Axis:
    able = [a for a in left if a.role == role] or [a for a in left if a.role is None]
    if not able:
        found = ", ".join(f"{axis.name} holds {axis.role}s" for axis in left)
        raise InputError(f"this method needs an axis of {role}s, but by the labels {found}")
    axis = min(reversed(able), key=lambda a: a.place != place)
    left.remove(axis)
    return axis


def _check_one_day(index: Any) -> None:
    several = isinstance(index, pd.MultiIndex)
    if not several and (stamps := _some_stamps(index)):
        several = abs(stamps[-1] - stamps[0]) > _DAY
    if several:
        raise InputError(
            "the times of these returns run on through more than one day or series; arrange them "
            "as (day, interval) or (day, asset, interval), or give the prices to mcsim.detect"
        )
