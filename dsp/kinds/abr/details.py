"""What an ABR reports beside its waves."""

import msgspec

from stillear.dsp.core.methods import span
from stillear.dsp.core.options import Estimator, Species
from stillear.dsp.kinds.evoked.details import EvokedDetails, averaging_sentences, reference_sentences


class Rms(msgspec.Struct, frozen=True):
    """A waveform's rms about its mean, its noise's, and that of the noise which has the same shape."""

    total_uv: float
    noise_uv: float
    noise_along_uv: float


class AbrDetails(EvokedDetails, frozen=True, kw_only=True):
    species: Species = "human"
    blank_ms: list[float] | None = None
    estimator: Estimator | None = None
    notches_hz: list[float] | None = None
    troughs_ms: dict[str, float] = {}
    """By the numeral of each wave that was detected."""
    rms: Rms | None = None
    """After wave I."""
    replicates: int | None = None
    """Of an exported average."""
    segments: int | None = None
    f_ratio: float | None = None
    f_ratio_met: bool | None = None
    """These three come from the Fsp and Fmp estimators."""


def abr_methods(details: AbrDetails) -> list[str]:
    bridged = (
        f"The stimulus artefact, {span(details.blank_ms)} ms from the onset, was bridged by a straight line."
    )
    notches = ", ".join(f"{each:g}" for each in details.notches_hz or ())
    return [
        *reference_sentences(details),
        *[bridged] * bool(details.blank_ms),
        *[f"Sines of {notches} Hz were fitted to each epoch, and taken out."] * bool(notches),
        *averaging_sentences(details, details.estimator),
    ]
