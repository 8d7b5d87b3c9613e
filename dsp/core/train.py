"""What is played: one sound, again and again, in one ear."""

from typing import Literal

import msgspec

from stillear.dsp.core.sound import Sound

Side = Literal["test", "other"]
"""The session's ear, or the one opposite."""
SIDES: tuple[Side, ...] = ("test", "other")
Polarity = Literal["alternating", "condensation", "rarefaction"]
_SIGNS = {"alternating": (1, -1), "condensation": (1,), "rarefaction": (-1,)}


class Periodic(msgspec.Struct, frozen=True):
    """Each interval is `period_s`, plus or minus up to `jitter_s`."""

    period_s: float
    jitter_s: float = 0.0


class Poisson(msgspec.Struct, frozen=True):
    """Random intervals with a mean of `period_s`. None is shorter than the sound."""

    period_s: float


class LockedTo(msgspec.Struct, frozen=True):
    """It starts `delay_s` after each onset of another train, which has a pace of its own."""

    train: str
    delay_s: float = 0.0


class Train(msgspec.Struct, frozen=True):
    name: str
    sound: Sound | None
    """None for a recorded file, whose sound is unknown."""
    timing: Periodic | Poisson | LockedTo
    side: Side = "test"
    polarity: Polarity = "alternating"

    @property
    def signs(self) -> tuple[int, ...]:
        """Its presentations take these in turn."""
        return _SIGNS[self.polarity]

    @property
    def delay_s(self) -> float:
        return self.timing.delay_s if isinstance(self.timing, LockedTo) else 0.0


class Masker(msgspec.Struct, frozen=True):
    """A noise that plays without a break. Its `sound` is looped."""

    sound: Sound
    side: Side = "other"

    @property
    def label(self) -> str:
        return f"{self.sound.label}, in the {'tested' if self.side == 'test' else 'other'} ear"


class Group(msgspec.Struct, frozen=True):
    """A train with a pace of its own, and then those that are locked to it. It never overlaps itself."""

    timing: Periodic | Poisson
    trains: tuple[Train, ...]

    @property
    def name(self) -> str:
        return self.trains[0].name

    @property
    def seconds(self) -> float:
        """From its onset to the end of its last sound."""
        return max(each.delay_s + (each.sound.seconds if each.sound else 0.0) for each in self.trains)


def ear_of(side: Side, tested: str) -> str:
    """ "left" or "right"."""
    return tested if side == "test" else "right" if tested == "left" else "left"
