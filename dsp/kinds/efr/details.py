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


def efr_methods(details: EfrDetails) -> list[str]:
    marker = (
        f"The response is the summed amplitude of the first {len(details.harmonics)} harmonics of "
        f"{number(details.modulation_hz)} Hz, corrected for their noise."
    )
    return [*reference_sentences(details), *averaging_sentences(details), *[marker] * bool(details.harmonics)]
