"""The listener's loss of outer hair cells, with its uncertainty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stillear.dsp.results import RecordingResult
from stillear.model.ear import most_loss_db

AUDIOMETER_SD_DB = 4.0
UNKNOWN_SD_DB = 10.0
NO_RESPONSE_DB = 130.0


@dataclass(frozen=True)
class CochleaFit:
    loss_db: dict[int, float]
    """The best estimate by frequency in Hz, as ``Ear.from_audiogram`` takes it. Empty: a normal cochlea."""
    ohc_loss_db: dict[str, dict[str, Any]]
    source: str
    """Either "audiogram" or "assumed"."""
    warnings: list[str] = field(default_factory=list)
    cannot_tell: bool = False

    def draws(self, rng: np.random.Generator, n: int) -> list[dict[int, float]]:
        """Other cochleae that the measurements allow, in the form of ``loss_db``."""
        if not self.loss_db:
            return [{4000: abs(rng.normal(0, UNKNOWN_SD_DB))} for _ in range(n)]
        return [{hz: rng.normal(db, AUDIOMETER_SD_DB) for hz, db in self.loss_db.items()} for _ in range(n)]


def fit_cochlea(
    recordings: Sequence[RecordingResult], audiogram: Mapping[int, float] | None, mapping: None = None
) -> CochleaFit:
    """The cochlea that has lost as much gain as the listener has lost hearing (Keshishzadeh 2021, 4.3.1)."""
    if not audiogram:
        return CochleaFit({}, {}, "assumed", ["There is no audiogram, so a normal cochlea is assumed."])
    loss_db = {hz: min(float(db), NO_RESPONSE_DB) for hz, db in sorted(audiogram.items())}
    estimates = {}
    for (hz, db), most in zip(loss_db.items(), most_loss_db(list(loss_db)), strict=True):
        value, low, high = np.clip(db + 1.96 * AUDIOMETER_SD_DB * np.array([0, -1, 1]), 0, most).tolist()
        estimates[str(hz)] = {
            "value": value,
            "sd": AUDIOMETER_SD_DB,
            "low": low,
            "high": high,
            "beyond_model": bool(db > most),
        }
    warnings = []
    if beyond := [hz for hz, each in estimates.items() if each["beyond_model"]]:
        warnings.append(
            f"The hearing loss at {', '.join(beyond)} Hz is more than the model can represent. "
            "The rest of it may be mistaken for a loss of synapses."
        )
    return CochleaFit(loss_db, estimates, "audiogram", warnings)
