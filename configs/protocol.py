"""The schema of a protocol file."""

import functools
import operator
from collections import Counter
from typing import TYPE_CHECKING

import msgspec

from stillear.configs.table import Table
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.hearing import Hearing
from stillear.dsp.core.kinds import step_types
from stillear.dsp.core.step import Step

if TYPE_CHECKING:
    AnyStep = Step
else:
    AnyStep = functools.reduce(operator.or_, step_types())


MOST_STEPS, MOST_RECORDINGS = 200, 1000
LIKELY_HOURS, MOST_HOURS = 12, 48
"""The longest protocol for a typical listener, and with every recording at its cap."""


class Protocol(Table, frozen=True):
    steps: tuple[AnyStep, ...]
    description: str = ""
    stop_when_settled: bool = False
    """Leave out the remaining steps once they could not change the profile."""
    ears_together: bool = False
    """Record a visit's two ears at the same time."""

    def __post_init__(self) -> None:
        if not self.steps:
            raise ValueError("it has no steps; add a [[steps]] table")
        recordings = [analysis.name for each in self.conditions() for analysis in each.analyses]
        trains = [train.name for each in self.conditions() for train in each.trains]
        steps = [step.name for step in self.steps]
        for what, names in (("step", steps), ("recording", recordings), ("train", trains)):
            name, count = Counter(names).most_common(1)[0]
            if count > 1:
                raise ValueError(f"more than one {what} is called {name!r}; give each its own name")
        for step in self.steps:
            if len({each.maskers for each in step.conditions()}) > 1:
                raise ValueError(f"the sounds of {step.name} have different maskers; give each its own step")

    def for_hearing(self, hearing: Hearing) -> "Protocol":
        """Raises ValueError."""
        steps = []
        for step in self.steps:
            try:
                steps.append(step.for_hearing(hearing))
            except ValueError as error:
                raise ValueError(f"in the step {step.name}, {error}") from None
        return msgspec.structs.replace(self, steps=tuple(steps))

    def excess(self) -> str | None:
        """How it passes a limit, if it does. A stored session opens whatever its size."""
        conditions = self.conditions()
        for what, found, limit in (
            ("has {:,} steps", len(self.steps), MOST_STEPS),
            ("has {:,} recordings", sum(len(each.analyses) for each in conditions), MOST_RECORDINGS),
            ("would take {:,.1f} hours", sum(c.likely * c.period_s for c in conditions) / 3600, LIKELY_HOURS),
            ("could take {:,.1f} hours", sum(c.most * c.period_s for c in conditions) / 3600, MOST_HOURS),
        ):
            if found > limit:
                return f"{what.format(found)}, and the limit is {limit:,}"
        return None

    def conditions(self) -> tuple[Condition, ...]:
        return tuple(each for step in self.steps for each in step.conditions())

    def for_session(self, ear: str, crossing_db: float) -> "Protocol":
        steps = tuple(step.for_session(ear, crossing_db) for step in self.steps)
        return msgspec.structs.replace(self, steps=steps)
