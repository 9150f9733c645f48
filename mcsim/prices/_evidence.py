"""Open questions about prices: clues are weighed in one place, and each answer is recorded."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from mcsim._core.errors import InputError
from mcsim.prices._notes import Notes

Answer = TypeVar("Answer", bound=Hashable)

# An answer is clear when it leads every other by a sign: a hint alone never settles a question.
HINT, SIGN, PROOF = 1.0, 2.0, 4.0


class Clue(NamedTuple, Generic[Answer]):
    answer: Answer
    weight: float  # negative against the answer
    reason: str


def ranked(clues: Iterable[Clue[Answer]], answers: Sequence[Answer]) -> tuple[list[Answer], bool]:
    """The answers, best first and in their own order where they tie; and whether one is clear."""
    scores = dict.fromkeys(answers, 0.0)
    for clue in clues:
        scores[clue.answer] += clue.weight
    order = sorted(scores, key=lambda answer: -scores[answer])
    return order, len(order) == 1 or scores[order[0]] - scores[order[1]] >= SIGN - 1e-9


@dataclass(frozen=True)
class Inquiry:
    """The questions about one source of prices."""

    source: str
    notes: Notes

    def given(self, question: str, answer: object, flag: str) -> None:
        self.record(question, answer, "", flag, "given")

    def record(
        self, question: str, answer: object, evidence: str, flag: str, basis: str = "clear"
    ) -> None:
        self.notes.decisions.append(
            {"source": self.source, "question": question, "answer": str(answer)}
            | {"evidence": evidence, "basis": basis, "flag": flag}
        )

    def tell(self, message: str) -> None:
        self.notes.tell(f"{self.source}: {message}")

    def warn(self, message: str) -> None:
        self.notes.warn(f"{self.source}: {message}")

    def weigh(
        self,
        question: str,
        answers: Sequence[Answer],
        clues: Sequence[Clue[Answer]],
        *,
        flag: Callable[[Answer], str],
        show: Callable[[Answer], str] = str,
        stop: bool = False,
        matters: bool = True,
    ) -> Answer:
        """The best answer. If it is not clear, `stop`, or take it with a warning if it matters."""
        order, clear = ranked(clues, answers)
        reasons: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)
        for answer, weight, reason in (clue for clue in clues if clue.weight):
            reasons[reason, "for" if weight > 0 else "against"][show(answer)] = None
        evidence = "; ".join(
            f"{reason} ({way} {' or '.join(shown)})" for (reason, way), shown in reasons.items()
        ) or ("nothing else fits" if clear else "nothing shows it")
        self.record(question, show(order[0]), evidence, flag(order[0]))
        if not clear:
            self.doubt(question, evidence, [*map(flag, order[:4])], stop=stop, matters=matters)
        return order[0]

    def doubt(
        self,
        question: str,
        evidence: str,
        flags: list[str],
        *,
        stop: bool = False,
        matters: bool = True,
    ) -> None:
        """Mark the latest answer to a question as weak, and say so."""
        doubt = f"{question} is not clear: {evidence}"
        remedy = f"say which with {' or '.join(flags)}"
        if stop:
            raise InputError(f"{doubt}; {remedy}")
        decisions = self.notes.decisions
        last = max(place for place, one in enumerate(decisions) if one["question"] == question)
        decisions[last] = decisions[last] | {"evidence": evidence, "basis": "weak"}
        say = self.warn if matters else self.tell
        say(f"{doubt}. Taken as {decisions[last]['answer']}; {remedy}")
