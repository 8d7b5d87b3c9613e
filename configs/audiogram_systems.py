"""Audiograms as other systems export them: Interacoustics' XML, and the NHANES survey's tables."""

import math
import re
from pathlib import Path
from xml.etree import ElementTree

from stillear.configs import typed
from stillear.configs.audiogram_notes import HIGHEST_DB, LOWEST_DB, Ears
from stillear.configs.audiogram_rows import rows_of
from stillear.configs.tables import read_table
from stillear.dsp.errors import InputError

_UNAIDED_AIR = {"ConductionTypes": "ac", "Measurementtype": "hl", "THCondidtion": "unaided"}
"""The last is spelt as in the files."""
_NO_LEVEL = "-2147483648"
_NHANES_HZ = {"500": 500, "1K1": 1000, "2K": 2000, "3K": 3000, "4K": 4000, "6K": 6000, "8K": 8000}
_NHANES = {
    f"AUXU{code}{side[0].upper()}": (side, hertz)
    for side in ("left", "right")
    for code, hertz in _NHANES_HZ.items()
}
_NHANES_NO_RESPONSE, _NHANES_NOT_OBTAINED = 666, 888


def from_system(path: Path, subject: str | None) -> Ears | None:
    """None if the file is from neither."""
    text = typed.read_text(path)
    if text.startswith("HEADER RECORD*"):
        raise InputError(f"{path} is a SAS transport file, which Stillear does not read. Save it as CSV.")
    if text.lstrip().startswith(("<?xml", "<SaData")):
        return _interacoustics(path, text)
    return _nhanes(path, subject) if re.search(r"(?i)AUXU(500|\dK1?)[LR]", text[:100_000]) else None


def _interacoustics(path: Path, text: str) -> Ears:
    """Only the measured curves are read. The rest holds settings and personal details."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path} is damaged or cut short ({error}). Export it again.") from None
    if root.tag.rpartition("}")[2] != "SaData":
        raise InputError(f"{path} is XML, but not Interacoustics' own. Save the thresholds as CSV.")
    ears: Ears = {}
    for curve in root.iterfind(".//{*}RecordedData/{*}Measured/{*}Tone"):
        side = _text(curve, "Earside")
        if side not in ("left", "right") or any(_text(curve, k) != v for k, v in _UNAIDED_AIR.items()):
            continue
        for point in curve.iterfind("{*}TonePoint"):
            try:
                hertz, level = round(typed.frequency(_text(point, "Frequency"))), _level(point)
            except ValueError as error:
                if all(_text(point, f"Intensity{each}") in ("", _NO_LEVEL) for each in ("MT", "UT")):
                    continue
                raise InputError(f"{path}: a point of the {side} ear {error}.") from None
            if level is not None and ears.setdefault(side, {}).setdefault(hertz, level) != level:
                raise InputError(
                    f"{path} has two thresholds of the {side} ear at {hertz} Hz. Export one session only."
                )
    return ears


def _text(element: ElementTree.Element, child: str) -> str:
    return (element.findtext(f"{{*}}{child}") or "").strip().lower()


def _level(point: ElementTree.Element) -> float | None:
    """The masked threshold if there is one, as the other ear may have heard the unmasked tone."""
    for kind in ("MT", "UT"):
        level, status = _text(point, f"Intensity{kind}"), _text(point, f"Status{kind}")
        if level in ("", _NO_LEVEL) or status.endswith(("nottest", "nottested")):
            continue
        if status in ("notheard", "noresponse"):
            return math.inf
        if status != "heard":
            raise ValueError(f"has the status {status[:40]!r}, which is not understood. Save it as CSV")
        return typed.number(level, low=LOWEST_DB, high=HIGHEST_DB)
    return None


def _nhanes(path: Path, subject: str | None) -> Ears:
    sheet = read_table(path, {"subject": ["seqn", "id"], **{heading: [] for heading in _NHANES}})
    row, *more = rows_of(sheet, subject)
    if more:
        raise more[0].error("subject", "has a second row. Keep one row for each person")
    ears: Ears = {}
    for heading, (side, hertz) in _NHANES.items():
        level = row.optional(heading, LOWEST_DB, _NHANES_NOT_OBTAINED)
        if level is None or level == _NHANES_NOT_OBTAINED:
            continue
        if HIGHEST_DB < level != _NHANES_NO_RESPONSE:
            raise row.error(heading, "is neither a threshold nor one of the survey's codes. Correct it")
        # SAS files give 0 as 5.4e-79.
        ears.setdefault(side, {})[hertz] = math.inf if level == _NHANES_NO_RESPONSE else round(level, 3)
    return ears
