"""Change between visits, set against measurement error (Keshishzadeh 2021, chapter 6)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stillear.profiler.cohort import effects
from stillear.profiler.cohort.metrics import Member


class Change(NamedTuple):
    """One metric of one ear, from its first visit."""

    member: Member
    number: int
    """Of the later visit, among the ear's."""
    of_study: int | None
    """The same among the study's. None if the ear missed the study's first."""
    metric: str
    change: float
    noise_sd: float
    retest_sd: float | None
    """With the noise. None where only the noise is known."""


def by_ear(members: Sequence[Member]) -> list[list[Member]]:
    """Each ear's visits at which something was measured."""
    visits = defaultdict(list)
    for member in members:
        if member.compared:
            visits[member.case.person, member.case.ear].append(member)
    return list(visits.values())


def ear_changes(members: Sequence[Member]) -> Iterator[Change]:
    """`members` are in the order of their visits."""
    ears = by_ear(members)
    labels = _study_visits(ears)
    for first, *later in ears:
        for number, member in enumerate(later, 2):
            of_study: int | None = number
            if labels:
                of_study = labels.index(member.case.visit) + 1 if first.case.visit == labels[0] else None
            for metric in [name for name in first.compared if name in member.compared]:
                (before, before_sd), (after, after_sd) = first.compared[metric], member.compared[metric]
                noise, retest = math.hypot(before_sd, after_sd), None
                if share := member.retest.get(metric):
                    retest = math.hypot(noise, share * (before + after) / math.sqrt(2))
                yield Change(member, number, of_study, metric, after - before, noise, retest)


def changes(members: Sequence[Member]) -> dict[str, Any] | None:
    """Each ear's change from its first visit, and each visit's across people. None without second visits."""
    rows, visits = [], defaultdict(list)
    for each in ear_changes(members):
        case, sd = each.member.case, each.retest_sd or each.noise_sd
        rows.append(
            {
                "subject": case.subject,
                "ear": case.ear,
                "visit": case.visit or str(each.number),
                "metric": each.metric,
                "change": each.change,
                "sd": each.noise_sd or None,
                "retest_sd": each.retest_sd,
                "beyond_error": abs(each.change) > 1.96 * sd if sd else None,
            }
        )
        if each.of_study:
            visits[each.of_study, each.metric].append(each)
    if not rows:
        return None
    return {"ears": rows, "group": [_across_people(each) for each in visits.values()]}


def _study_visits(ears: Sequence[Sequence[Member]]) -> list[str]:
    """The visits' labels in order, if they are the study's. Dates and the like are each person's own."""
    visits = sorted(([each.case.visit for each in ear] for ear in ears), key=len, reverse=True)
    labels = visits[0] if visits else []
    dated = any(len(each.case.visit_order) > 1 for ear in ears for each in ear)
    shared = all(each == [label for label in dict.fromkeys(labels) if label in each] for each in visits)
    return labels if shared and all(labels) and not dated else []


def _across_people(found: Sequence[Change]) -> dict[str, Any]:
    people = effects.by_person((each.member.case.person, each.change) for each in found)
    values = np.array(list(people.values()))
    return {
        "visit_number": found[0].of_study,
        "metric": found[0].metric,
        "people": len(people),
        "ears": len(found),
        **effects.paired(values).named("mean_change"),
        "spread": float(values.std(ddof=1)) if len(people) > 1 else None,
        "measurement_sd": math.sqrt(np.mean([each.noise_sd**2 for each in found])) or None,
    }
