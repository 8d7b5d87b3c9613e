"""All that differs between a person and a mouse. Code asks the record, and never tests the species' name."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from stillear.dsp.core.arrays import Band

Species = Literal["human", "mouse"]


class Search(NamedTuple):
    """Where a wave's peak is looked for, in ms from the sound's arrival."""

    start_ms: float
    stop_ms: float
    reach_ms: float
    """Its trough comes within this time of its peak."""
    share: float = 1.0
    """Under 1, the first peak wins that falls by this share of the largest fall."""
    wide_below_hz: float = 1.0
    """A wave that is best smoothed below this is taken to be wide, and not just lost in the noise."""
    drift: float = 1.0
    """How many times as far as `Traits.tracking_ms` it may move between levels."""


class Spacing(NamedTuple):
    """Where a wave lies once another is found: so many ms after that one."""

    earliest_ms: float
    latest_ms: float
    not_before_ms: float = -math.inf
    until_at_least_ms: float = -math.inf
    """These two count from the sound's arrival."""
    other: int | None = None
    """None: the surest wave."""

    def around(self, other_ms: float) -> tuple[float, float]:
        return (
            max(other_ms + self.earliest_ms, self.not_before_ms),
            max(other_ms + self.latest_ms, self.until_at_least_ms),
        )


@dataclass(frozen=True, kw_only=True)
class Traits:
    """One species. A protocol or an option may overrule its band, window and blanking."""

    person: bool
    """Whether dB HL, dB nHL, loudness, the profile and the limits for workers' hearing apply."""
    highest_hz: float
    """Of a tone that a step may ask for."""

    band_hz: Band
    window_ms: tuple[float, float]
    blank_until_ms: float
    """From the onset: a click's artefact is over, and wave I has not begun."""
    searches: Mapping[int, Search]
    """By wave. The surest comes first, and the others are placed from it."""
    spacings: Mapping[int, Spacing]
    shoulder_ms: tuple[float, float]
    """Where the summating potential lies, from wave I."""
    tracking_ms: tuple[float, float]
    """How far a peak may move from one level to the next: either way, and later for each dB softer."""
    shift_ms: tuple[float, float, float]
    """How much later a softer response comes: for each dB, the SD of that, and a further SD."""
    sweep_nv: float
    """The usual residual noise after one trial, for forecasts."""
    smallest_uv: float
    """The size of the surest wave that the data must exclude before a response is absent."""
    widths_ms: tuple[float, ...]
    """The SDs of the peaks that are tried for that."""

    slow_bursts: bool = False
    """Whether the waves come milliseconds later for a low or soft burst than for a click."""
    rings: bool = False
    """Whether the waves are as alike and even as a tone's cycles, and over long before the next sound."""
    rms_from_ms: float | None = None
    """Where the response after wave I begins, if its rms is measured."""
    muscle_ms: tuple[float, float] | None = None
    """When the muscle behind the ear may twitch."""
    artefact_tail_ms: float = -math.inf
    """With one polarity, what comes before this may be the artefact's tail."""

    @property
    def surest(self) -> int:
        return next(iter(self.searches))

    def label(self, sound_label: str) -> str:
        """A sound's label, which has a level in dB nHL only for a person."""
        return sound_label if self.person else re.sub(r" \(\S+ dB nHL\)", "", sound_label)


SPECIES: Mapping[Species, Traits] = {
    "human": Traits(
        person=True,
        highest_hz=40_000,
        band_hz=(100.0, 1500.0),
        window_ms=(1.0, 12.0),
        blank_until_ms=1.0,
        searches={
            5: Search(4.9, 9.0, 4.0, wide_below_hz=550),
            1: Search(1.1, 2.3, 1.1),
            3: Search(3.2, 4.6, 1.1),
            2: Search(2.3, 3.4, 0.7),
            4: Search(4.4, 5.6, 0.5),
        },
        spacings={
            1: Spacing(-math.inf, -3.5, 1.1, 2.3),
            2: Spacing(0.7, 1.5, other=1),
            3: Spacing(-2.7, -1.2, 3.0),
            4: Spacing(-1.1, -0.3),
        },
        shoulder_ms=(-1.1, -0.35),
        tracking_ms=(0.35, 0.05),
        shift_ms=(0.04, 0.03, 0.1),
        sweep_nv=2100,
        smallest_uv=0.15,
        widths_ms=(0.28, 0.4, 0.6, 0.9),
        slow_bursts=True,
        rms_from_ms=3.5,
        muscle_ms=(10.5, 20.0),
        artefact_tail_ms=3.0,
    ),
    "mouse": Traits(
        person=False,
        highest_hz=64_000,
        band_hz=(300.0, 3000.0),
        window_ms=(1.0, 8.0),
        blank_until_ms=0.8,
        # Wave II is often taller than wave I.
        searches={
            1: Search(1.1, 2.6, 0.8, share=0.2),
            3: Search(2.6, 3.9, 0.7),
            5: Search(4.4, 6.0, 1.0, drift=2.3),
            2: Search(1.9, 3.1, 0.7, share=0.5),
            4: Search(3.5, 5.0, 1.0),
        },
        # Wave V follows wave I by 3.6 ms at 80 dB, and by 4.6 ms near the threshold.
        spacings={2: Spacing(0.4, 1.1), 3: Spacing(1.15, 2.1), 4: Spacing(2.1, 3.0), 5: Spacing(3.1, 4.9)},
        shoulder_ms=(-0.85, -0.25),
        tracking_ms=(0.15, 0.015),
        shift_ms=(0.013, 0.012, 0.04),
        sweep_nv=1500,
        smallest_uv=0.3,
        widths_ms=(0.11, 0.16, 0.24),
        rings=True,
    ),
}


def species_of(settings: object) -> Traits:
    """That of a step, an analysis, a rig or a listener. One without the key `species` is a person's."""
    name: Species = getattr(settings, "species", None) or "human"
    return SPECIES[name]
