"""The one rule for a question that a file leaves open, and the notes that tell of each answer.

Code that finds no flag, layout or fact to settle a question raises `OpenQuestion` with the readings
that remain. `settled` tries them all. It goes on if they agree, and otherwise prints their flags.
"""

import logging
import shlex
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mcsim._core.checks import Floats
from mcsim._core.errors import InputError, warn_caller
from mcsim.prices._options import Options

LOGGER = logging.getLogger("mcsim.market")
_MOST_READINGS = 12

Reading = dict[str, Any]  # options and their values
Outcome = dict[tuple[str, str], Floats]  # the returns of each day and asset


class Notes(list[str]):
    """What was assumed and left out, kept so that the result can carry it.

    Notes are silent until `say`, because those of a reading that is not chosen must go unsaid.
    """

    def __init__(self) -> None:
        self.decisions: list[dict[str, str]] = []  # each question, its answer, evidence and flag
        self.warnings: list[str] = []
        self.silent, self.source = True, ""

    @contextmanager
    def about(self, source: str) -> Iterator[None]:
        """Within this, each note, question and refusal begins with this file or asset."""
        outer, lead = self.source, f"{source}: " if source else ""
        self.source += lead
        try:
            yield
        except OpenQuestion as question:
            raise replace(question, source=lead + question.source) from None
        except InputError as error:
            raise InputError(f"{lead}{error}") from None
        except MemoryError:
            raise InputError(f"{lead}it does not fit in memory; split it, or see --where") from None
        finally:
            self.source = outer

    def tell(self, message: str) -> None:
        self.append(self.source + message)
        if not self.silent:
            LOGGER.info("%s", self[-1])

    def warn(self, message: str) -> None:
        self.append(self.source + message)
        self.warnings.append(self[-1])
        if not self.silent:
            warn_caller(self[-1])

    def decide(self, question: str, fact: str, **reading: Any) -> str:
        """Record an answer, and return its flags. The `fact` is empty if the user gave them."""
        answer, source = " ".join(map(str, reading.values())), self.source[:-2] or "all prices"
        found = {"evidence": fact, "basis": "clear" if fact else "given", "flag": _flags(reading)}
        self._record({"source": source, "question": question, "answer": answer} | found)
        return found["flag"]

    def assume(self, question: str, fact: str, **reading: Any) -> None:
        """Record an answer, and tell the user of it unless it is their own."""
        if (flags := self.decide(question, fact, **reading)) and fact:
            self.tell(f"{fact}; read as with {flags}")

    def _record(self, decision: dict[str, str]) -> None:
        """An answer from `settled` reaches the code as a flag, but the user did not give it."""
        found = {one["question"] for one in self.decisions if one["basis"] != "given"}
        if decision["basis"] != "given" or decision["question"] not in found:
            self.decisions.append(decision)

    def say(self) -> None:
        """Log each note so far, or raise it as a warning, and from now on each as it is made."""
        spoken = Notes()
        self.silent = spoken.silent = False
        spoken.adopt(self)

    def adopt(self, other: "Notes") -> "Notes":
        for message in other:
            (self.warn if message in other.warnings else self.tell)(message)
        for one in other.decisions:
            self._record(one)
        return self


@dataclass(eq=False)
class OpenQuestion(Exception):
    """`doubt` says why `question` is open. A single reading is the one that the facts allow."""

    question: str
    doubt: str
    readings: list[Reading]
    source: str = ""  # such as "a.csv: "


Attempt = Callable[[Options, Notes], Any]
Answers = list[tuple[OpenQuestion, Reading]]


class _Trial(NamedTuple):
    answers: Answers
    notes: Notes
    result: Any  # or the InputError that ended it


def _flags(reading: Reading) -> str:
    """An option that is True is a switch, and takes no value."""
    words = [(f"--{name.replace('_', '-')}", value) for name, value in reading.items()]
    return shlex.join(str(word) for pair in words for word in pair if word is not True)


def settled(attempt: Attempt, options: Options, outcome: Callable[..., Outcome]) -> _Trial:
    """The first reading's trial, if the results of all have the same `outcome`."""
    trials = list(islice(_trials(attempt, options, []), _MOST_READINGS))
    if all(isinstance(trial.result, InputError) for trial in trials):
        raise trials[0].result
    if len(trials) > 1:
        _check_agreement(trials, outcome)
    trials[0].notes.say()
    return trials[0]


def _trials(attempt: Attempt, options: Options, answers: Answers) -> Iterator[_Trial]:
    """Each complete reading. The answer to one question may raise another."""
    notes, asked = Notes(), None
    for question, reading in answers:
        alone = len(question.readings) == 1
        fact = question.doubt + ", but every reading gives the same returns" * (not alone)
        with notes.about(question.source[:-2]):
            notes.assume(question.question, fact, **reading)
        notes.decisions[-1]["basis"] = "clear" if alone else "open"
    try:
        yield _Trial(answers, notes, attempt(options, notes))
    except InputError as error:
        yield _Trial(answers, notes, error)
    except OpenQuestion as error:
        asked = replace(error)  # a copy, since the traceback would keep the prices in memory
    if asked:
        for reading in asked.readings:
            yield from _trials(attempt, replace(options, **reading), [*answers, (asked, reading)])


def _check_agreement(trials: list[_Trial], outcome: Callable[[Any], Outcome]) -> None:
    """Unless the readings agree, list their flags beside what each gives on a day that differs."""
    results = {" ".join(_flags(one) for _, one in trial.answers): trial.result for trial in trials}
    failed = {flags: one for flags, one in results.items() if isinstance(one, InputError)}
    outcomes = {flags: outcome(one) for flags, one in results.items() if flags not in failed}

    def agree(key: tuple[str, str]) -> bool:
        first, *others = (one.get(key, np.empty(0)) for one in outcomes.values())
        return all(len(first) == len(o) and np.allclose(first, o, 1e-7, 1e-12) for o in others)

    differing = sorted({key[0] for key in set().union(*outcomes.values()) if not agree(key)})
    if not differing and not failed:
        return
    doubts = dict.fromkeys(q.source + q.doubt for trial in trials for q, _ in trial.answers)
    lines = [f"{'; '.join(doubts)}. Say which reading is right:"]
    for flags, returns in outcomes.items():
        days, assets = (sorted(set(part)) for part in zip(*returns, strict=True))
        day = next((day for day in differing[len(differing) // 2 :] if day in days), days[0])
        own = np.concatenate([values for key, values in returns.items() if key[0] == day])
        lines.append(
            f"{flags}: {f'{len(assets)} assets, ' * (len(assets) > 1)}{days[0]} to {days[-1]}; "
            f"on {day}, {len(own)} returns with RV {np.sum(own**2):.4g}"
        )
    lines += [f"({flags} fails: {error})" for flags, error in failed.items()][:2]
    raise InputError("\n  ".join(lines))
