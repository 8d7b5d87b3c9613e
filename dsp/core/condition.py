"""Trains that play together, and what is measured meanwhile."""

import math
from collections.abc import Mapping

import msgspec

from stillear.dsp.core.analysis import Analysis, Recording
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.train import Group, LockedTo, Masker, Periodic, Poisson, Polarity, Side, Train


class Condition(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    trains: tuple[Train, ...]
    """The first is the lead, and has a pace of its own. Their names are unique in a protocol."""
    analyses: tuple[Analysis, ...]
    likely: int = 0
    """Presentations of the lead that a typical listener needs, for forecasts."""
    most: int = 0
    """Presentations of the lead at the cap, for the dose."""
    least: int = 0
    """The fewest, where the noise of the EEG decides how many it needs. Otherwise 0."""
    control: bool = False
    """The sound is kept from the ear (a clamped tube, a coupler), so this says nothing of the listener."""
    lane: str = ""
    """Chosen conditions of different lanes sound at the same time. One without a lane has its turn alone."""
    maskers: tuple[Masker, ...] = ()
    """They are the same for all of a step's conditions."""

    def __post_init__(self) -> None:
        paced = {each.name for each in self.trains if not isinstance(each.timing, LockedTo)}
        if not self.trains or self.lead.name not in paced:
            raise ValueError(f"{self.name} needs a first train with a pace of its own")
        for train in self.trains:
            timing = train.timing
            if not isinstance(timing, LockedTo):
                if not 0 < timing.period_s < math.inf:
                    raise ValueError(f"the train {train.name} needs a period above 0")
            elif timing.train not in paced or not 0 <= timing.delay_s < math.inf:
                raise ValueError(f"the train {train.name} must follow one that has a pace of its own")
        if self.lane and not all(isinstance(t.timing, Poisson) and len(t.signs) > 1 for t in self.trains):
            raise ValueError(f"{self.name} has a lane, so it needs random trains of alternating polarity")
        for analysis in self.analyses:
            if analysis.train not in (None, *(each.name for each in self.trains)):
                raise ValueError(
                    f"{analysis.name} is locked to {analysis.train}, which does not play with it"
                )

    @classmethod
    def single(
        cls,
        *,
        name: str,
        sound: Sound | None,
        period_s: float,
        analyses: tuple[Analysis, ...],
        jitter_s: float = 0.0,
        polarity: Polarity = "alternating",
        likely: int = 0,
        most: int = 0,
        control: bool = False,
    ) -> "Condition":
        """One periodic train in the tested ear, with the condition's own name."""
        train = Train(name, sound, Periodic(period_s, jitter_s), polarity=polarity)
        return cls(name=name, trains=(train,), analyses=analyses, likely=likely, most=most, control=control)

    @property
    def lead(self) -> Train:
        return self.trains[0]

    @property
    def sound(self) -> Sound | None:
        """The lead's."""
        return self.lead.sound

    @property
    def period_s(self) -> float:
        """The mean time from one onset of the lead to the next."""
        assert not isinstance(self.lead.timing, LockedTo)
        return self.lead.timing.period_s

    @property
    def jitter_s(self) -> float:
        """The lead's, if it is periodic."""
        return self.lead.timing.jitter_s if isinstance(self.lead.timing, Periodic) else 0.0

    @property
    def sounds(self) -> list[Sound]:
        """The trains', and then the maskers'."""
        return [each.sound for each in self.trains if each.sound] + [each.sound for each in self.maskers]

    def sounds_in(self, side: Side) -> list[Sound]:
        playing: tuple[Train | Masker, ...] = (*self.trains, *self.maskers)
        return [each.sound for each in playing if each.sound and each.side == side]

    @property
    def needs_probe(self) -> bool:
        return any(each.stream == "microphone" for each in self.analyses)

    def name_of(self, masker: Masker) -> str:
        """On a rig. One noise may play through the probe in one step, and through an earphone in another."""
        return masker.label + ", with the probe" * self.needs_probe

    def groups(self) -> tuple[Group, ...]:
        """Its trains, by the pace that they keep. The lead's comes first."""
        locked = [(each.timing.train, each) for each in self.trains if isinstance(each.timing, LockedTo)]
        return tuple(
            Group(first.timing, (first, *(each for name, each in locked if name == first.name)))
            for first in self.trains
            if not isinstance(first.timing, LockedTo)
        )

    def train_of(self, analysis: Analysis) -> Train:
        return next(each for each in self.trains if analysis.train in (None, each.name))

    def running(self, recordings: Mapping[str, Recording]) -> bool:
        return any(recordings[each.name].stop is None for each in self.analyses if each.waits)
