"""Which visit each session or row belongs to: among its ear's, and among the study's."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

from stillear.profiler.cohort.metrics import Member


@dataclass
class EarVisit:
    parts: list[Member]
    """Sessions of one sitting that measured different things, or else just one."""
    repeat: bool = False
    """Whether it measures again what this ear's sitting has measured already."""
    of_study: int | None = None
    """The visit's number in tests across people. None if it takes no part in them."""

    @cached_property
    def member(self) -> Member:
        return reduce(Member.joined, self.parts)


def ear_visits(members: Sequence[Member]) -> tuple[list[list[EarVisit]], list[str]]:
    """Each ear's visits at which something was measured, and the names of the study's visits.

    `members` are in the order of their visits.
    """
    found: dict[tuple[str, str | None], list[EarVisit]] = defaultdict(list)
    for member in members:
        if member.compared:
            _add(found[member.case.person, member.case.ear], member)
    ears = list(found.values())
    sittings = [[each for each in ear if not each.repeat] for ear in ears]
    # In a study of one day, before and after share a date.
    if all(len(each) == 1 for each in sittings) and 2 * sum(len(ear) > 1 for ear in ears) > len(ears):
        sittings, labels, word = ears, list[str](), "session"
    else:
        labels, word = _study_labels(sittings), "visit"
    for ear in sittings:
        for number, each in enumerate(ear, 1):
            if not labels:
                each.of_study = number
            elif ear[0].member.case.visit == labels[0]:
                each.of_study = labels.index(each.member.case.visit) + 1
    names = labels or [str(n + 1) for n in range(max(map(len, sittings), default=0))]
    return ears, [f"{word} {name}" if name.isdecimal() else name for name in names]


def _add(visits: list[EarVisit], member: Member) -> None:
    label = member.case.visit
    sitting = next((each for each in visits if label and each.parts[0].case.visit == label), None)
    if sitting and all(part.compared.keys().isdisjoint(member.compared) for part in sitting.parts):
        sitting.parts.append(member)
    else:
        visits.append(EarVisit([member], repeat=sitting is not None))


def _study_labels(ears: Sequence[Sequence[EarVisit]]) -> list[str]:
    """The visits' labels in order, if they are the study's. Dates and the like are each person's own."""
    cases = [[each.member.case for each in ear] for ear in ears]
    visits = sorted(([each.visit for each in ear] for ear in cases), key=len, reverse=True)
    labels = visits[0] if visits else []
    dated = any(len(each.visit_order) > 1 for ear in cases for each in ear)
    shared = all(each == [label for label in labels if label in each] for each in visits)
    return labels if shared and all(labels) and not dated else []
