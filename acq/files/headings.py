"""What the heading of a waveform's column says: its level, frequency, ear, and its part in a recording."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from stillear.acq.files.export import sample, scale_in
from stillear.acq.streams.units import microvolts_per_unit
from stillear.configs import typed

MEAN = re.compile(r"avg|average|mean|sum|grand_average")
POLARITY = re.compile(r"c|con|cond|condensation|pos|positive|(r|rar|rare|rarefaction|neg|negative)")
REPLICATE = re.compile(
    r"(rep|replicate|replication|run|buffer|trace|sweep|trial|half|avg|average)_?(\d+|[ab])|[ab]"
)
DERIVED = re.compile(r"diff|difference|noise|cm|sd|se|sem")
_ROLES = "|".join(each.pattern for each in (MEAN, POLARITY, REPLICATE, DERIVED))
_ROLE = re.compile(rf"(?:(?P<rest>.+?)_)??(?P<role>{_ROLES})")
_LEVEL = re.compile(
    r"((?<![a-z\d])-|)(\d+(?:[.,]\d+)?)[ _]*(d[ _]?b[ _]*(?:n?hl|(?:pe)?spl|sl)?(?![a-z])|$)", re.I
)
_FREQUENCY = re.compile(r"(\d+(?:[.,]\d+)?)[ _]*(khz|hz|k)(?![a-z])", re.I)
_EAR = re.compile(r"(?<![a-z])(left|right|le|re|lt|rt|l|r)(?:[ _]?ear)?(?![a-z])", re.I)


class Heading(NamedTuple):
    ear: str | None
    frequency_hz: float | None
    level_db: float | None
    scale: str | None
    rest: str
    """What is not understood. It may name a subject or a condition, so it keeps columns apart."""
    role: str
    """Its part in a recording, such as a replicate or a polarity."""
    unit: str


def read_headings(texts: Sequence[str]) -> list[Heading]:
    """A lone L may stand for level, and a lone R for rarefaction. They are ears only beside each other."""
    sides = {match[1][0].lower() for text in texts for match in _EAR.finditer(text)}
    return [_heading(text, both_ears=len(sides) == 2) for text in texts]


def _heading(text: str, both_ears: bool) -> Heading:
    ear = frequency = level = scale = None
    # In "L 80 dB R", the second letter is a polarity.
    named = sorted(_EAR.finditer(text), key=lambda match: len(match[0]) == 1)
    if named and (both_ears or len(named[0][0]) > 2):
        ear, text = typed.ear(named[0][1]), _without(named[0])
    if match := _FREQUENCY.search(text):
        frequency, text = sample(match[1]) * (1 if match[2].lower() == "hz" else 1000), _without(match)
    if match := _LEVEL.search(text):
        bare = re.fullmatch(r"(?i)[ _]*(l|level)?[ _]*", text[: match.start()])
        if match[3] or bare:
            scale = scale_in(match[3])
            level, text = sample(match[1] + match[2]), text[match.end() :] if bare else _without(match)
    words = [word for word in typed.name(text).split("_") if word]
    unit = next((word for word in words if not word[0].isdigit() and microvolts_per_unit(word)), "")
    rest, role = "_".join(word for word in words if word != unit), ""
    if (match := _ROLE.fullmatch(rest)) and (level is not None or not match["rest"]):
        rest, role = match["rest"] or "", match["role"]
    elif level is not None and rest.isdecimal():
        rest, role = "", f"run{rest}"
    return Heading(ear, frequency, level, scale, rest, role, unit)


def _without(match: re.Match[str]) -> str:
    return f"{match.string[: match.start()]} {match.string[match.end() :]}".strip(" _")
