"""Change between visits, set against measurement error (Keshishzadeh 2021, chapter 6)."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from stillear.profiler.cohort import effects
from stillear.profiler.cohort.metrics import Member
from stillear.profiler.cohort.places import ear_visits


class Change(NamedTuple):
    """One metric of one ear, from its first visit."""

    member: Member
    number: int
    """Of the later visit, among the ear's."""
    of_study: int | None
    """The same among the study's. None if the ear missed the study's first, or for a repeat."""
    metric: str
    change: float
    noise_sd: float
    retest_sd: float | None
    """With the noise. None where only the noise is known."""
    corrected: bool = False


def by_ear(members: Sequence[Member]) -> list[list[Member]]:
    """Each ear's visits at which something was measured."""
    return [[each.member for each in ear] for ear in ear_visits(members)[0]]


def ear_changes(members: Sequence[Member]) -> Iterator[Change]:
    """`members` are in the order of their visits."""
    for start, *later in ear_visits(members)[0]:
        for number, visit in enumerate(later, 2):
            first, member = start.member, visit.member
            for metric in [name for name in first.compared if name in member.compared]:
                (before, before_sd), (after, after_sd) = first.compared[metric], member.compared[metric]
                noise, retest = math.hypot(before_sd, after_sd), None
                if share := member.retest.get(metric):
                    retest = math.hypot(noise, share * (before + after) / math.sqrt(2))
                corrected = metric in first.corrected | member.corrected
                yield Change(member, number, visit.of_study, metric, after - before, noise, retest, corrected)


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
                "corrected": each.corrected,
            }
        )
        if each.of_study:
            visits[each.of_study, each.metric].append(each)
    if not rows:
        return None
    return {"ears": rows, "group": [across_people(each) for each in visits.values()]}


def across_people(found: Sequence[Change]) -> dict[str, Any]:
    """The paired test of one metric at one visit."""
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
        "corrected": any(each.corrected for each in found),
    }
