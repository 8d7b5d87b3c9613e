"""Groups of people, compared at their first visit and in their change from it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from stillear.configs.tables import read_table
from stillear.profiler.cohort import effects
from stillear.profiler.cohort.metrics import LOSS_PROBABILITY, Member
from stillear.profiler.cohort.places import ear_visits
from stillear.profiler.cohort.visits import Change, across_people, ear_changes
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


def ear_groups(members: Sequence[Member]) -> dict[tuple[str, str | None], str]:
    """By person and ear. An ear's group is the first that it is given, spelt as it first was."""
    names: dict[str, str] = {}
    groups: dict[tuple[str, str | None], str] = {}
    for case in (each.case for each in members if each.case.group):
        groups.setdefault((case.person, case.ear), names.setdefault(case.group.casefold(), case.group))
    return groups


def compare_groups(members: Sequence[Member]) -> dict[str, Any] | None:
    """Each pair of groups in each metric, and each group's own change. None under two groups."""
    group_of = ear_groups(members)
    firsts = {
        ear: first.member
        for first, *_ in ear_visits(members)[0]
        if first.of_study and (ear := (first.member.case.person, first.member.case.ear)) in group_of
    }
    names = dict.fromkeys(group_of[ear] for ear in firsts)
    if len(names) < 2:
        return None
    if len(names) > MOST_GROUPS:
        notes = [f"There are over {MOST_GROUPS} groups, so none are compared."]
        return {"comparisons": [], "changes": [], "notes": notes}
    values: dict[tuple[int, str], dict[str, list[tuple[str, float]]]] = defaultdict(lambda: defaultdict(list))
    corrected: set[tuple[int, str, str]] = set()
    for ear, member in firsts.items():
        for metric, (value, _) in member.compared.items():
            values[1, metric][group_of[ear]].append((ear[0], value))
        if member.loss_probability is not None:
            values[1, LOSS_PROBABILITY][group_of[ear]].append((ear[0], member.loss_probability))
        corrected |= {(1, metric, group_of[ear]) for metric in member.corrected}
    changes: dict[tuple[int, str, str], list[Change]] = defaultdict(list)
    for each in ear_changes(members):
        if (ear := (each.member.case.person, each.member.case.ear)) in firsts and each.of_study:
            values[each.of_study, each.metric][group_of[ear]].append((ear[0], each.change))
            changes[each.of_study, each.metric, group_of[ear]].append(each)
    corrected |= {key for key, found in changes.items() if any(each.corrected for each in found)}
    rows = [
        {"visit_number": number, "metric": metric, "groups": list(pair), **found}
        | {"corrected": any((number, metric, group) in corrected for group in pair)}
        for pair in combinations(names, 2)
        for (number, metric), groups in values.items()
        if (found := _compared(*(effects.by_person(groups[group]) for group in pair)))
    ]
    return {
        "comparisons": rows,
        "changes": [{"group": group, **across_people(found)} for (*_, group), found in changes.items()],
        "notes": list(_notes(list(firsts.values()))),
    }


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
