"""One ear's measurements, from a session or from a row of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from stillear.dsp.core.condition import Condition
from stillear.dsp.results import RecordingResult
from stillear.profiler.listener import Profiler
from stillear.profiler.priors import Priors
from stillear.profiler.simulation import Counts


@dataclass(frozen=True, kw_only=True)
class Case:
    subject: str
    ear: str | None
    conditions: Sequence[Condition]
    recordings: Sequence[RecordingResult]
    audiogram: Mapping[int, float] | None = None
    simulated: bool = False
    norms: Path | None = None
    mapping: Path | None = None
    gain_sd_db: float | None = None
    """The prior that its session ran with."""
    visit: str = ""
    site: str = ""
    group: str = ""
    warnings: Sequence[str] = ()

    @property
    def label(self) -> str:
        return f"{self.subject} {self.ear}" if self.ear else self.subject

    def profiler(self, priors: Priors, norms: Path | None = None, normal: Counts | None = None) -> Profiler:
        """A profiler for what was recorded, which simulates nothing else. ``norms`` replaces the rig's."""
        if priors.gain_sd_db is None:
            priors = msgspec.structs.replace(priors, gain_sd_db=self.gain_sd_db)
        names = {each.name for each in self.recordings}
        recorded = [each for each in self.conditions if any(one.name in names for one in each.analyses)]
        return Profiler(
            recorded,
            self.audiogram,
            simulated=self.simulated,
            norms=norms or self.norms,
            mapping=self.mapping,
            priors=priors,
            normal=normal,
        )
