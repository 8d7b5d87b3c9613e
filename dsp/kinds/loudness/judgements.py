"""What a listener said of how loud the bursts were."""

from collections.abc import Sequence
from typing import Literal

import msgspec

Scale = Literal["magnitude", "string"]
LARGEST = 1e9


class Judgements(msgspec.Struct, frozen=True, kw_only=True):
    """One listener's answers to one tone: a level and a value for each presentation. 0 is unheard."""

    frequency_hz: float
    scale: Scale
    levels_db: Sequence[float]
    values: Sequence[float]
    exponent: float | None = None
    """The power to which string lengths are raised. None: the listener is taken for the whole group."""
    simulated: bool = False
