"""What an EFR reports beside its marker."""

import msgspec

from stillear.dsp.core.methods import number
from stillear.dsp.kinds.evoked.details import EvokedDetails, averaging_sentences, reference_sentences


class Harmonic(msgspec.Struct, frozen=True, kw_only=True):
    frequency_hz: float
    amplitude_uv: float
    phase_rad: float
    noise_sd_uv: float
    phase_locking: float


class EfrDetails(EvokedDetails, frozen=True, kw_only=True):
    modulation_hz: float | None = None
    harmonics: list[Harmonic] = []
    played_in: str | None = None
    """Where several tones played at once, what they are called together."""
    unfiltered: bool = False
    """Whether its harmonics were fitted to epochs that had only lost their drift."""


def efr_methods(details: EfrDetails) -> list[str]:
    if details.played_in:
        measured = (
            "Each tone's response was measured at its own modulation rate, by a least-squares fit that also "
            "held the other rates and the mains, and was corrected for its noise."
        )
        summed = f"The amplitudes of {len(details.harmonics)} harmonics were summed."
        sentences = [measured, *[summed] * (len(details.harmonics) > 1)]
        averaging = averaging_sentences(details)
        if details.unfiltered:
            averaging[0] = "A straight line was taken out of each epoch, which was not filtered."
        return [*reference_sentences(details), *averaging, *sentences]
    marker = (
        f"The response is the summed amplitude of the first {len(details.harmonics)} harmonics of "
        f"{number(details.modulation_hz)} Hz, corrected for their noise."
    )
    return [*reference_sentences(details), *averaging_sentences(details), *[marker] * bool(details.harmonics)]
