"""The schema of a virtual listener's `[probe]` table: the ear canal, and the probe that sits in it."""

from stillear.configs.table import Table
from stillear.dsp.core.limits import within


class Probe(Table, frozen=True):
    emission_db: float = 0.0
    """How much stronger this ear's emissions are than a typical ear's with the same hearing."""
    noise_db: float = 0.0
    """How much noisier the canal is than a quiet adult's."""
    swallows_per_minute: float = 2.0
    distortion_db_spl: float = -30.0
    """What the rig alone makes at 2 f1 - f2 from two tones of 65 dB SPL."""
    cavity: bool = False
    """The probe sits in a hard cavity, which neither emits nor breathes."""
    canal_mm: float | None = None
    """From the tip to the eardrum, which gives standing waves. None: there are none, or 18 mm for dB FPL."""
    leak_hz: float = 0.0
    """Sound below this frequency escapes past the tip. 0: sealed."""
    blockage_db: float = 0.0
    """What wax in the tip takes from the sound."""
    slip_at_s: float | None = None
    """Seconds of playing before the probe slips. None: it stays."""
    slip_for_s: float | None = None
    """Seconds of playing before it is seated again. None: never."""
    drift_db_per_minute: float = 0.0
    """How fast a creeping tip loses sound from 0.5 to 2 kHz. Below 0, the seal tightens."""

    def __post_init__(self) -> None:
        within("emission_db", self.emission_db, -60, 30)
        within("noise_db", self.noise_db, -60, 60)
        within("swallows_per_minute", self.swallows_per_minute, 0, 60)
        within("distortion_db_spl", self.distortion_db_spl, -100, 30)
        within("canal_mm", self.canal_mm, 3, 30)
        within("leak_hz", self.leak_hz, 0, 4000)
        within("blockage_db", self.blockage_db, 0, 80)
        within("slip_at_s", self.slip_at_s, 0, 86400)
        within("slip_for_s", self.slip_for_s, 0, 86400)
        within("drift_db_per_minute", self.drift_db_per_minute, -30, 30)
