"""Conditions that sound at the same time."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence

import msgspec

from stillear.dsp.core.condition import Condition


def mixed(conditions: Sequence[Condition]) -> Condition:
    """One condition that plays and measures all that these do."""
    if len(conditions) == 1:
        return conditions[0]
    return Condition(
        name=" + ".join(each.name for each in conditions),
        trains=tuple(train for each in conditions for train in each.trains),
        analyses=tuple(
            msgspec.structs.replace(analysis, train=each.train_of(analysis).name)
            for each in conditions
            for analysis in each.analyses
        ),
        maskers=tuple(dict.fromkeys(masker for each in conditions for masker in each.maskers)),
    )


def by_lane(conditions: Iterable[Condition]) -> list[list[Condition]]:
    """Those that have one."""
    lanes: dict[str, list[Condition]] = {}
    for each in conditions:
        if each.lane:
            lanes.setdefault(each.lane, []).append(each)
    return list(lanes.values())


def side_by_side(rows: Sequence[Sequence[Condition]]) -> list[Condition]:
    """Turns in which one condition of each row plays. A shorter row starts again."""
    playing = [itertools.cycle(row) for row in rows if row]
    return [mixed([next(row) for row in playing]) for _ in range(max(map(len, rows), default=0))]


def turns(chosen: Sequence[Condition]) -> list[Condition]:
    """What takes turns when a step chooses these."""
    return [*(each for each in chosen if not each.lane), *side_by_side(by_lane(chosen))]


def listening_s(playing: Iterable[tuple[Condition, float]]) -> float:
    """The time that one step's conditions take together, from the seconds of each."""
    lanes: dict[str, float] = defaultdict(float)
    for condition, seconds in playing:
        lanes[condition.lane] += seconds
    return lanes.pop("", 0.0) + max(lanes.values(), default=0.0)
