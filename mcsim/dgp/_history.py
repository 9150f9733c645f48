"""The days before a sample, for tests that look back. They and the sample form one path."""

from dataclasses import replace

from mcsim._core.sample import Sample, Simulator
from mcsim._core.streams import Streams

_LONG_PATH = 50  # in histories


def drawn_apart(process: Simulator, streams: Streams, sample: Sample, days: int) -> Sample:
    """For a process whose days are independent."""
    earlier = process.simulate(streams.within("warm-up"), len(sample.returns), days)
    # Their order does not matter to the law; this one keeps the numbers that seeds have given.
    return replace(sample, history=earlier._days(slice(None, None, -1)))


def from_one_path(process: Simulator, streams: Streams, sample: Sample, days: int) -> Sample:
    """For any process: the first days of a long sample, or else of a new and longer one."""
    paths, scored = sample.returns.shape[:2]
    if scored < _LONG_PATH * days:
        sample = process.simulate(streams.within("warm-up"), paths, days + scored)
    return replace(sample._days(slice(days, None)), history=sample._days(slice(days)))
