"""The scales of a level in decibels. The same click is 60 dB peSPL and 25 dB nHL."""

from typing import Annotated

import msgspec

SPL = "dB SPL"
"""Sound pressure level: the rms of a sustained sound."""
PESPL = "dB peSPL"
"""Peak-equivalent SPL: that of a tone with a transient's peak-to-peak pressure."""
HL = "dB HL"
"""Hearing level: above normal listeners' threshold for a tone."""
NHL = "dB nHL"
"""Normalised hearing level: above normal listeners' threshold for a click or a burst."""
UNKNOWN = "dB"
"""A difference of levels, or a level whose scale nobody has stated."""

# A key of one of these types may be typed with its own scale, as `80 dB SPL`, and with no other.
Spl = Annotated[float, msgspec.Meta(extra={"scale": SPL})]
PeSpl = Annotated[float, msgspec.Meta(extra={"scale": PESPL})]
Hl = Annotated[float, msgspec.Meta(extra={"scale": HL})]
