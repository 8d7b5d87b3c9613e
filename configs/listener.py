"""The schema of a virtual listener's file."""

import math
from typing import Literal

from stillear.configs.probe import Probe
from stillear.configs.table import Table
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import Hl


class Listener(Table, frozen=True):
    description: str = ""
    profile: Literal["N", "A", "B", "C", "D", "E"] = "N"
    fibres: tuple[float, float, float] | None = None
    """High, medium and low spontaneous-rate fibres a hair cell, alike everywhere; replaces `profile`."""
    gain: float = 1.0
    """From the sources to the electrodes."""
    noise_uv: float = 2.0
    """The rms of one quiet sweep, 100-1500 Hz."""
    bursts_per_minute: float = 4.0
    hum_uv: float | None = None
    """The amplitude of mains hum. None: as large as `noise_uv`."""
    deaf: bool = False
    probe: Probe = Probe()
    audiogram: dict[int, Hl] = {}
    """dB HL by frequency in Hz, all of it hair-cell loss."""

    def __post_init__(self) -> None:
        within("gain", self.gain, 0, 100)
        within("noise_uv", self.noise_uv, 0, 1000)
        within("bursts_per_minute", self.bursts_per_minute, 0, 60)
        within("hum_uv", self.hum_uv, 0, 1000)
        for count in self.fibres or ():
            within("fibres", count, 0, 100)
        for frequency, loss in self.audiogram.items():
            within("an audiogram's frequency", frequency, 100, 20000)
            within(f"audiogram.{frequency}", min(loss, 130) if loss == math.inf else loss, -20, 130)
