"""What a reader must be told wherever a number from these recordings appears."""

from collections.abc import Iterable

from stillear.dsp.results import RecordingResult

CORRECTED = "corrected pick"
INCOMPLETE = "incomplete session"


def caveats(recordings: Iterable[RecordingResult], complete: bool = True) -> list[str]:
    """`CORRECTED`, `INCOMPLETE`, both or neither. Give the recordings that the number rests on."""
    return [CORRECTED] * any(each.corrected for each in recordings) + [INCOMPLETE] * (not complete)
