"""What is played: a condition, and its analyses."""

from collections.abc import Mapping

import msgspec

from stillear.dsp.core.analysis import Analysis, Recording
from stillear.dsp.core.sound import Sound


class Condition(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    sound: Sound | None
    """None for a recorded file, whose sound is unknown."""
    period_s: float
    jitter_s: float
    """Each interval is `period_s` plus or minus up to this much."""
    analyses: tuple[Analysis, ...]
    alternate: bool = True
    likely: int = 0
    """Presentations that a typical listener needs, for forecasts."""
    most: int = 0
    """Presentations at the cap, for the dose."""
    control: bool = False
    """The sound is kept from the ear (a clamped tube, a coupler), so this says nothing of the listener."""

    def running(self, recordings: Mapping[str, Recording]) -> bool:
        return any(recordings[each.name].stop is None for each in self.analyses if each.waits)
