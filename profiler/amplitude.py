"""One measured amplitude, the sound that it belongs to, and what the model expects of it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec

from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.condition import Condition
from stillear.dsp.people import Measure
from stillear.profiler.power import STANDS_FOR, Reading

_PACE_KEYS = ("modulation_hz", "period_s", "duration_s")
_NEAR_PACE = 1.25


class Setting(NamedTuple):
    """What two amplitudes must share to have one scale on one rig."""

    label: str
    keys: dict[str, Any]
    """The sound's own keys, its pace, the electrodes and the filter, as JSON holds them."""

    @classmethod
    def of(cls, condition: Condition, analysis: Analysis) -> "Setting":
        assert condition.sound is not None
        sides = " and ".join(analysis.reference)
        label = f"{condition.sound.label}, every {1000 * condition.period_s:.1f} ms, against {sides} side"
        keys = msgspec.structs.asdict(condition.sound) | {"period_s": condition.period_s}
        keys |= {key: getattr(analysis, key, None) for key in ("reference", "band_hz", "harmonics")}
        if condition.lead.polarity == "rarefaction":
            label, keys = f"{label}, rarefaction", keys | {"polarity": "rarefaction"}
        return cls(label, msgspec.json.decode(msgspec.json.encode(keys)))

    def near(self, other: "Setting") -> bool:
        """Whether they differ only in pace, and so little that the model can bridge it."""
        return self.keys.keys() == other.keys.keys() and all(
            1 / _NEAR_PACE <= value / other.keys[key] <= _NEAR_PACE
            if key in _PACE_KEYS
            else value == other.keys[key]
            for key, value in self.keys.items()
        )


@dataclass(frozen=True, kw_only=True)
class Amplitude:
    recording: str
    metric: str
    measure: Measure
    """What it shares a gain of its own with."""
    setting: Setting
    reading: Reading
    rungs_uv: Floats
    """For profiles N to E, at the rig's mean gain."""
    offset_db: float | None = 0.0
    """That gain, against the model. None if it is unknown, and the model's stands in."""
    level_db: float = 0.0
    cochlea_db: float = 0.0
    """The change for one SD of level error, and for one SD more hair-cell loss."""
    model_db: float = 0.0
    """The SD of an error that it shares with no other."""

    @property
    def scaled(self) -> bool:
        return self.offset_db is not None

    @property
    def plain(self) -> bool:
        """Whether it is a metric that the recording reports, and no rms."""
        return self.metric not in STANDS_FOR

    def without_noise(self) -> tuple[float, float]:
        """The value and SD, with the noise's power taken out of an rms. The others come so corrected."""
        value_uv, sd_uv, floor = self.reading
        if self.plain:
            return value_uv, sd_uv
        value = math.sqrt(max(value_uv**2 - (floor * sd_uv) ** 2, 0))
        return value, sd_uv * math.hypot(1, floor * sd_uv / max(value, 2 * sd_uv))
