"""The schema of a protocol file."""

import functools
import operator
from collections import Counter
from typing import TYPE_CHECKING

from stillear.configs.table import Table
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.kinds import step_types
from stillear.dsp.core.step import Step

if TYPE_CHECKING:
    AnyStep = Step
else:
    AnyStep = functools.reduce(operator.or_, step_types())


class Protocol(Table, frozen=True):
    steps: tuple[AnyStep, ...]
    description: str = ""
    stop_when_settled: bool = False
    """Leave out the remaining steps once they could not change the profile."""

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

    def conditions(self) -> tuple[Condition, ...]:
        return tuple(each for step in self.steps for each in step.conditions())
