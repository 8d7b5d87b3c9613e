"""What a cohort's sentences, tables and figures share: its ears, and the names of its metrics."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from stillear.dsp.profile import Profile, read_profile
from stillear.dsp.results import Metric
from stillear.profiler.cohort.metrics import LOSS_PROBABILITY, RAM_EFR
from stillear.profiler.results import Cohort, ListenerProfile, Measurements
from stillear.views.words import MISSING, name_and_unit, number, value_and_interval

MARK = "†"  # A star would be read as significance.
MARK_MEANS = f"{MARK} Rests on a corrected pick: an operator moved a wave's peak or trough."
NO_GROUP = "no group"


class Entry(NamedTuple):
    """One session, or one row of a table."""

    listener: ListenerProfile
    found: Measurements
    profile: Profile | None

    @property
    def person(self) -> str:
        return self.listener.subject.casefold()

    @property
    def ear(self) -> tuple[str, str | None]:
        return self.person, self.listener.ear

    @property
    def label(self) -> str:
        return self.listener.label + " (repeat)" * self.found.repeat


class Study:
    def __init__(self, cohort: Cohort) -> None:
        self.cohort = cohort
        measured = cohort.measurements or [Measurements()] * len(cohort.listeners)
        self.ears: dict[tuple[str, str | None], list[Entry]] = {}
        """Each ear's entries, with the usable ones of its first visit in front."""
        for listener, found in zip(cohort.listeners, measured, strict=True):
            entry = Entry(listener, found, read_profile(listener.profile))
            self.ears.setdefault(entry.ear, []).append(entry)
        for entries in self.ears.values():
            entries.sort(key=lambda each: each.found.visit_number or len(measured) + 1)
        people = {person: at for at, (person, _) in reversed(list(enumerate(self.ears)))}
        self.ears = dict(sorted(self.ears.items(), key=lambda each: people[each[0][0]]))
        self.people = len(people)
        self.entries = [each for entries in self.ears.values() for each in entries]
        self.tested = [each for each in self.entries if each.found.visit_number]
        returned = {each.person for each in self.tested if each.found.visit_number != 1}
        self.paired = bool(returned)
        self.followed = 2 * len(returned) > len({each.person for each in self.tested})
        """Whether most people came again, so that the study is one of change."""
        self.groups = list(dict.fromkeys(each.found.group for each in self.tested))
        self.metrics = list(dict.fromkeys(name for each in self.tested for name in each.found.compared))
        self.metrics.sort(key=_rank)

    def visit(self, number: int) -> str:
        names = self.cohort.visit_names
        return names[number - 1] if number <= len(names) else f"visit {number}"

    def span(self, number: int) -> str:
        return f"from {self.visit(1)} to {self.visit(number)}"

    def group(self, name: str | None) -> str:
        return name or (NO_GROUP if len(self.groups) > 1 else "all")

    def firsts(self) -> list[Entry]:
        """For each ear, the entry whose profile stands for its first visit."""
        found = []
        for entries in self.ears.values():
            first = [each for each in entries if each.found.visit_number == entries[0].found.visit_number]
            found.append(next((each for each in first if each.profile and each.profile.finding), first[0]))
        return found


def visits_of(entries: Iterable[Entry]) -> int:
    """A visit is one person's sitting, with one ear or both. Without labels, an ear's rows are its visits."""
    rows: dict[tuple[str, str | None], int] = {}
    visits: set[tuple[str, str | int]] = set()
    for each in entries:
        rows[each.ear] = rows.get(each.ear, 0) + 1
        visits.add((each.person, each.listener.visit or rows[each.ear]))
    return len(visits)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun if count == 1 else 'people' if noun == 'person' else noun + 's'}"


def metric_name(key: str) -> tuple[str, str]:
    """The name and unit of a metric that groups and visits are compared in."""
    if key == RAM_EFR:
        return "RAM-EFR", "µV"
    if key == LOSS_PROBABILITY:
        return "Probability of a loss", ""
    if click := re.fullmatch(r"click_([\d.]+)_(wave\d_(?:uv|ms))", key):
        name, unit = name_and_unit(click[2])
        return f"{name} at {click[1]} dB peSPL", unit
    name, unit = name_and_unit(key)
    return name + " EFR" * (unit == "µV" and "EFR" not in name), unit


def metric_names(keys: Iterable[str]) -> str:
    return "; ".join(metric_name(each)[0] for each in keys)


def is_amplitude(key: str) -> bool:
    return key.endswith("_uv")


def _rank(key: str) -> tuple[bool, bool, bool, float, str]:
    """The RAM-EFR, the loudest click's amplitudes, the other amplitudes, and then the rest."""
    click = re.match(r"click_([\d.]+)_wave", key)
    level = float(click[1]) if click else 0
    return key != RAM_EFR, not is_amplitude(key), key.endswith("_per_db"), -level, key


def signed(text: str) -> str:
    """With true minus signs, which do not break from their number."""
    return re.sub(r"(?<![\w])-(?=\d)", "−", text)


def estimate(row: Mapping[str, Any], keys: Sequence[str], unit: str = "") -> tuple[str, str]:
    """The value under the first key with its sign, and the interval under the other two."""
    value, low, high = (row[key] for key in keys)
    if value is None:
        return MISSING, ""
    text, bounds = value_and_interval(Metric(value, low=low, high=high), "")
    return signed("+" * (value > 0) + (text if bounds else amount(value, unit))), signed(bounds)


def p_value(p: float | None) -> str:
    return MISSING if p is None else "<0.001" if p < 0.001 else f"{p:.3f}" if p < 0.1 else f"{p:.2f}"


def amount(value: float, unit: str) -> str:
    """To the digits that a recording resolves."""
    places = {"µV": 3, "ms": 2, "dB SPL": 1, "µV/dB": 4, "ms/dB": 4, "": 2}.get(unit)
    # A response in the wrong unit must not read as 0.
    plain = places is None or (unit == "µV" and 1e-9 < abs(value) < 0.0005)
    return signed(number(value) if plain else f"{value:z.{places}f}")
