"""What recordings show together."""

from collections.abc import Sequence

import msgspec

from stillear.dsp.kinds.base import Recording
from stillear.dsp.results import Result


class Correction(msgspec.Struct, frozen=True):
    """An operator's pick of wave 1, 3 or 5, in ms on the result's time axis."""

    recording: str
    wave: int
    latency_ms: float
    trough_ms: float | None = None


def conclude(recordings: Sequence[Recording], corrections: Sequence[Correction] = ()) -> Result:
    results = [each.result() for each in recordings]
    return Result(recordings=[each for each in results if each.trials or each.rejected or each.stop])
