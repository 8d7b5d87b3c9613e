"""The samples around one presentation."""

import msgspec

from stillear.dsp.core.arrays import Floats


class Epoch(msgspec.Struct, frozen=True):
    samples: Floats
    """Samples × channels, in µV or Pa, with the reference already subtracted."""
    fraction: float = 0.0
    """The true onset is this share (0 to 1) of a sample after the one at which the epoch was cut."""
    polarity: int = 1
    """1 or -1. Data without polarity labels is all 1."""
    onset: float | None = None
    """Its sample number in the stream, if that is known."""
    neighbours: tuple[float, ...] = ()
    """The onsets of the nearest other sounds, in samples from this one."""
    defects: dict[int, str] = {}
    """Of several channels, those that are useless in this epoch, and why. Their samples are 0."""
    reference: Floats | None = None
    """What was subtracted."""

    @property
    def trace(self) -> Floats:
        """The plain mean of the channels that work."""
        count = self.samples.shape[1]
        return self.samples[:, 0] if count == 1 else self.samples.sum(axis=1) / (count - len(self.defects))
