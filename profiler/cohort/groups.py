"""Groups of people, compared at their first visit and in their change from it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from stillear.configs.tables import read_table
from stillear.profiler.cohort import effects
from stillear.profiler.cohort.metrics import Member
from stillear.profiler.cohort.visits import by_ear, ear_changes
from stillear.profiler.table import LABELS

MOST_GROUPS = 12


def read_groups(path: Path) -> dict[str, str]:
    """Each person's group."""
    groups: dict[str, str] = {}
    columns = ["subject", "group"]
    for row in read_table(path, {name: LABELS[name] for name in columns}, required=columns).rows:
        person, group = row.text("subject").casefold(), row.text("group")
        if person and groups.setdefault(person, group) != group:
            raise row.error("group", f"differs from this subject's earlier one, {groups[person]!r}. Keep one")
    return groups


def compare_groups(members: Sequence[Member]) -> dict[str, Any] | None:
    """Each pair of groups in each metric, or None. An ear's group is that of its first visit."""
    firsts = {(each.case.person, each.case.ear): each for each, *_ in by_ear(members) if each.case.group}
    names: dict[str, str] = {}
    group_of = {
        ear: names.setdefault(each.case.group.casefold(), each.case.group) for ear, each in firsts.items()
    }
    if len(names) < 2:
        return None
    if len(names) > MOST_GROUPS:
        return {"comparisons": [], "notes": [f"There are over {MOST_GROUPS} groups, so none are compared."]}
    values: dict[tuple[int, str], dict[str, list[tuple[str, float]]]] = defaultdict(lambda: defaultdict(list))
    for ear, member in firsts.items():
        for metric, (value, _) in member.compared.items():
            values[1, metric][group_of[ear]].append((ear[0], value))
        if member.loss_probability is not None:
            values[1, "loss_probability"][group_of[ear]].append((ear[0], member.loss_probability))
    for each in ear_changes(members):
        if (ear := (each.member.case.person, each.member.case.ear)) in firsts and each.of_study:
            values[each.of_study, each.metric][group_of[ear]].append((ear[0], each.change))
    rows = [
        {"visit_number": number, "metric": metric, "groups": [first, second], **found}
        for first, second in combinations(names.values(), 2)
        for (number, metric), groups in values.items()
        if (found := _compared(effects.by_person(groups[first]), effects.by_person(groups[second])))
    ]
    return {"comparisons": rows, "notes": list(_notes(list(firsts.values())))}


def _compared(first: dict[str, float], second: dict[str, float]) -> dict[str, Any] | None:
    """Where most people have an ear in each group, they are paired. Otherwise those people are left out."""
    both = [person for person in first if person in second]
    paired = 2 * len(both) > len(first | second)
    if paired:
        one, other = (np.array([each[person] for person in both]) for each in (first, second))
    else:
        one, other = (np.array([v for who, v in each.items() if who not in both]) for each in (first, second))
    if not (len(one) and len(other)):
        return None
    return {
        "people": [len(one), len(other)],
        "means": [float(one.mean()), float(other.mean())],
        "paired": paired,
        **(effects.paired(other - one) if paired else effects.unpaired(one, other)).named("difference"),
    }


def _notes(members: Sequence[Member]) -> Iterator[str]:
    if len({each.case.site for each in members}) > 1:
        yield "The groups' ears come from several rigs. A difference in amplitude may be the rigs' own."
    groups = defaultdict(set)
    for each in members:
        groups[each.case.person].add(each.case.group.casefold())
    if split := sum(len(each) > 1 for each in groups.values()):
        yield (
            f"People with an ear in each of two groups: {split}. Where they are most of those compared, "
            "the test is paired and uses only them. Otherwise it leaves them out."
        )
