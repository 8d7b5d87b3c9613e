"""What tells the EEG recordings of a loudness step from other ABRs."""

from stillear.dsp.kinds.abr.details import AbrDetails
from stillear.dsp.results import RecordingResult


class BurstDetails(AbrDetails, frozen=True, kw_only=True):
    loudness: str | None = None
    """The name of its step."""


def loudness_step(recording: RecordingResult) -> str | None:
    """The name of the loudness step whose EEG this is, if any."""
    return BurstDetails.of(recording).loudness if recording.test == "abr" else None
