"""Peaks, verdicts and thresholds from averages that another system exported."""

import msgspec

from stillear.dsp.arrays import Floats


class Averaged(msgspec.Struct, frozen=True, kw_only=True):
    """One condition, as exported."""

    name: str
    level_db: float | None = None
    frequency_hz: float | None = None
    rate_hz: float
    start_ms: float = 0.0
    """The time of the first sample, from the marker."""
    replicates: Floats
    """Independent averages × samples, in µV. One row if there is no replicate."""
    sweeps: tuple[int, ...] = ()
    """In each replicate; empty if unknown."""
    polarities: Floats | None = None
    """The averages of the two polarities, 2 × samples, if the file has them."""
