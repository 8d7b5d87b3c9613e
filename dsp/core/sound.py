"""What every stimulus is: a waveform in pascals at the eardrum, with a named level."""

import math
from typing import ClassVar, Literal

import msgspec

from stillear.dsp.core.arrays import Floats

REFERENCE_PA = 20e-6


def amplitude_pa(level_db: float) -> float:
    """The peak pressure of a sine at this level in dB SPL."""
    return math.sqrt(2) * REFERENCE_PA * math.pow(10, level_db / 20)


class Sound(msgspec.Struct, frozen=True, kw_only=True):
    """One presentation. Equal sounds have equal waveforms, so a sound can key a cache."""

    level_db: float
    """Peak-to-peak peSPL for a transient, else rms SPL (of the louder tone, where there are two)."""

    transient: ClassVar[bool] = False
    correction: ClassVar[Literal["peak", "tone", "equalise"]] = "tone"
    """How a calibration applies: to the peak-to-peak pressure, at `frequencies_hz`, or across the band."""
    even: ClassVar[bool] = True
    """Whether it is about as loud throughout. If not, the caps hold for its loudest part."""
    profiled: ClassVar[bool] = True
    """Whether the profile may rest on the model's response to it."""

    def waveform(self, rate_hz: float) -> Floats:
        """Pressure in Pa at positive polarity, samples × earphones (1 or 2, both in the tested ear)."""
        raise NotImplementedError

    @property
    def seconds(self) -> float:
        """How long the waveform lasts."""
        raise NotImplementedError

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        """The carrier on each earphone; empty for a click or a noise."""
        return ()

    @property
    def time_zero_s(self) -> float:
        """How long after its start a response's latencies begin to count."""
        return 0.0

    @property
    def family(self) -> str:
        """The key of a rig's `[reference_levels]` that holds normal listeners' threshold for it, if any."""
        return ""

    @property
    def variety(self) -> float | str | None:
        """Its entry there, if that key is a table."""
        return next(iter(self.frequencies_hz), None)

    @property
    def label(self) -> str:
        """For people, with the level's convention: "click, 100 dB peSPL (65 dB nHL)"."""
        raise NotImplementedError
