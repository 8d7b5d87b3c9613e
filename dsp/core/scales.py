"""The scales of a level in decibels. The same click is 60 dB peSPL and 25 dB nHL."""

import re
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import msgspec

from stillear.dsp.core.species import SPECIES
from stillear.dsp.results import RecordingResult

SPL = "dB SPL"
"""Sound pressure level: the rms of a sustained sound."""
PESPL = "dB peSPL"
"""Peak-equivalent SPL: that of a tone with a transient's peak-to-peak pressure."""
HL = "dB HL"
"""Hearing level: above normal listeners' threshold for a tone."""
NHL = "dB nHL"
"""Normalised hearing level: above normal listeners' threshold for a click or a burst."""
SL = "dB SL"
"""Sensation level: above this listener's own threshold."""
UNKNOWN = "dB"
"""A difference of levels, or a level whose scale nobody has stated."""
UNSTATED = "dB (scale not stated)"

HearingScale = Literal["dB nHL", "dB HL", "dB SL"]

# A key of one of these types may be typed with its own scale, as `80 dB SPL`. It may name another only if
# its table has a key `level_scale` that lists it.
Spl = Annotated[float, msgspec.Meta(extra={"scale": SPL})]
PeSpl = Annotated[float, msgspec.Meta(extra={"scale": PESPL})]
Hl = Annotated[float, msgspec.Meta(extra={"scale": HL})]


def with_scale(recording: RecordingResult) -> RecordingResult:
    """With the scale that its sound's label names, unless its kind has given one."""
    named = re.search(f"{PESPL}|{SPL}", recording.stimulus)
    if recording.level_db is None or recording.level_scale or not named:
        return recording
    return msgspec.structs.replace(recording, level_scale=named[0])


def scale_of_series(recordings: Sequence[RecordingResult]) -> str | None:
    """None unless all that state a scale agree."""
    scales = {scale for each in recordings if (scale := with_scale(each).level_scale)}
    return scales.pop() if len(scales) == 1 else None


def labelled_nhl(recording: RecordingResult) -> float | None:
    labelled = re.search(rf"(-?[\d.]+) {NHL}", recording.stimulus)
    return float(labelled[1]) if labelled else None


def threshold_scales(threshold_db: float | None, series: Sequence[RecordingResult]) -> dict[str, Any]:
    """A threshold's `scale`, and its value in dB nHL where the sound's label gives that."""
    scale = scale_of_series(series)
    there = next((each for each in series if each.level_db == threshold_db), None)
    human = there is not None and SPECIES[there.details.get("species", "human")].person
    in_nhl = threshold_db if scale == NHL else labelled_nhl(there) if there and human else None
    return {"scale": scale, "threshold_db_nhl": in_nhl}
