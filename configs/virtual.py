"""The schema of a virtual rig's `[virtual]` table: what it sends, and the faults that it can inject."""

from typing import Literal

from stillear.configs.table import Table
from stillear.dsp.core.limits import within

HIGHEST_RATE_HZ = 192_000


class Faults(Table, frozen=True):
    drift_ppm: float = 0.0
    """How much faster the amplifier's clock runs than the sound card's."""
    latency_ms: float = 0.0
    """Each take starts late by a new time, from 0 to this."""
    lost_triggers: float = 0.0
    extra_triggers: float = 0.0
    """Lost and extra triggers, as shares of the true ones."""
    marker_shift_s: float = 0.0
    stop_delay_s: float = 0.0
    """The sound goes on this long after the command to stop."""
    pickup_uv_per_pa: float = 0.0
    """Electrical pickup of the stimulus, beyond the usual artefact."""
    failure: Literal[
        "none", "volts", "flat", "railed", "electrode-off", "no-triggers", "dropout", "gap", "stream-dies",
        "clock-jump", "dead-lead",
    ] = "none"  # fmt: skip
    failure_at_s: float = 0.0
    """Seconds of playing before the failure starts."""
    failure_for_s: float | None = None
    """None: it lasts."""

    def __post_init__(self) -> None:
        within("drift_ppm", self.drift_ppm, -500, 500)
        within("latency_ms", self.latency_ms, 0, 100)
        within("lost_triggers", self.lost_triggers, 0, 1)
        within("extra_triggers", self.extra_triggers, 0, 1)
        within("stop_delay_s", self.stop_delay_s, 0, 2)
        within("marker_shift_s", self.marker_shift_s, -60, 60)
        within("pickup_uv_per_pa", self.pickup_uv_per_pa, -1e6, 1e6)


class Virtual(Table, frozen=True):
    channels: int = 3
    microphone: bool = True
    delay_ms: float = 1.16
    prompts: bool = False
    """Ask what a real rig would ask, for practice."""
    faults: Faults = Faults()
    rate_hz: int | None = None
    """Of the sound card. None: 48 kHz, or the highest if the protocol needs more."""

    def __post_init__(self) -> None:
        within("rate_hz", self.rate_hz, 32_000, HIGHEST_RATE_HZ)
        within("channels", self.channels, 3, 256)
        within("delay_ms", self.delay_ms, 0, 10)
