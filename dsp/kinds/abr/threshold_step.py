"""A live search for the ABR threshold, which chooses each level from the verdicts so far."""

from collections.abc import Mapping
from typing import Annotated, ClassVar

import msgspec

from stillear.dsp.core.analysis import Recording
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import PESPL
from stillear.dsp.kinds.abr.series import stack
from stillear.dsp.kinds.abr.step import BrainstemStep
from stillear.dsp.kinds.abr.thresholds import next_level
from stillear.dsp.plots import Plot


class AbrThresholdStep(BrainstemStep, frozen=True, kw_only=True, tag="abr-threshold"):
    """Each level is a recording called NAME-LEVEL, which ends on a response or at its noise target."""

    start_db: Annotated[float, msgspec.Meta(extra={"scale": PESPL, "above_threshold": 35.0})] = 70.0
    lowest_db: Annotated[float, msgspec.Meta(extra={"scale": PESPL, "above_threshold": -10.0})] = 20.0
    highest_db: Annotated[float, msgspec.Meta(extra={"scale": PESPL, "above_threshold": 65.0})] = 100.0
    """`above_threshold` is the default where the step has a `level_scale`."""
    step_db: float = 5.0
    target_nv: float | None = 25.0
    stop_on_detection: bool = True

    typical_db: ClassVar[float] = 45.0
    """A typical listener's threshold."""

    def __post_init__(self) -> None:
        within("step_db", self.step_db, 2, 20)
        within("lowest_db", self.lowest_db, -20, 80)
        within("highest_db", self.highest_db, self.lowest_db + 2 * self.step_db, 130)
        within("start_db", self.start_db, self.lowest_db, min(self.highest_db, 80))
        if self.interleave:
            raise ValueError("a threshold search plays one level at a time; leave out `interleave`")
        super().__post_init__()
        if not self._lists() and (start_db := self.pressure_db(self.start_db)) > 80:
            raise ValueError(
                f"`start_db` is {start_db:g} dB peSPL, and over 80 a level is approached from below; lower it"
            )

    @property
    def levels_db(self) -> list[float]:
        count = int((self.highest_db - self.lowest_db) / self.step_db + 1e-9) + 1
        return [round(self.lowest_db + rung * self.step_db, 6) for rung in range(count)]

    def _name(self, level_db: float) -> str:
        return f"{self.name}-{level_db:g}"

    def _next(self, heard: Mapping[float, bool]) -> float | None:
        return next_level(self.levels_db, self.start_db, heard)

    def at_level(self, name: str, level_db: float) -> Condition:
        condition = super().at_level(name, level_db)
        analysis = msgspec.structs.replace(condition.analyses[0], searched=True)
        return msgspec.structs.replace(condition, analyses=(analysis,))

    def conditions(self) -> tuple[Condition, ...]:
        """Forecasts count only the levels that a typical listener's search visits."""
        if self._lists():
            return tuple(each for part in self.parts() for each in part.conditions())
        heard: dict[float, bool] = {}
        while (level := self._next(heard)) is not None:
            heard[level] = self.pressure_db(level) >= self.typical_db
        conditions = {level: self.at_level(self._name(level), level) for level in self.levels_db}
        return tuple(
            each if level in heard else msgspec.structs.replace(each, likely=0)
            for level, each in conditions.items()
        )

    def choose(self, recordings: Mapping[str, Recording]) -> tuple[Condition, ...]:
        if self._lists():
            return next(filter(None, (part.choose(recordings) for part in self.parts())), ())
        heard: dict[float, bool] = {}
        while (level := self._next(heard)) is not None:
            recording = recordings[self._name(level)]
            if recording.stop is None:
                return (self.at_level(self._name(level), level),)
            result = recording.result()
            # A level that was cut short or gave no sound data is no reason to play a louder one.
            missed = (
                result.upper_bound and result.stop in ("target", "limit") and result.rejected <= result.trials
            )
            if result.response == "inconclusive" and not missed:
                break
            heard[level] = result.response == "present"
        return ()

    def plots(self, recordings: Mapping[str, Recording]) -> list[Plot]:
        if self._lists():
            return [plot for part in reversed(self.parts()) for plot in part.plots(recordings)]
        plot = stack(self.name, [recordings[self._name(level)].result() for level in self.levels_db])
        return [plot] if plot.traces else []
