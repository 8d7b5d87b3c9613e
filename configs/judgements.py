"""Reads a table of loudness judgements: magnitude estimates, or string lengths."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from stillear.configs.tables import Sheet, check_scale, read_table
from stillear.dsp.core.scales import PESPL, SPL
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.loudness.judgements import LARGEST, Judgements, Scale

_MAGNITUDES = ("magnitude", "estimate", "magnitude_estimate", "number", "rating", "loudness")
_LENGTHS = ("length_cm", "length", "string", "string_length")
_COLUMNS = {
    "subject": ("id", "listener", "participant"),
    "ear": ("side",),
    "frequency_hz": ("frequency", "freq", "tone"),
    "level_db": ("level", "db", "spl", "db_spl", "db_pespl"),
    "magnitude": _MAGNITUDES[1:],
    "length_cm": _LENGTHS[1:],
}
_LEVEL_SCALES = (PESPL, SPL)
"""Papers write either for a burst's peak-equivalent level."""
_REPEATS = rf"({'|'.join(_MAGNITUDES + _LENGTHS)})_?\d+"
"""A column for each repeat, such as estimate_1 to estimate_8."""


class Answers(NamedTuple):
    subject: str
    """As `subject_key` gives it; empty if the table names nobody."""
    ear: str | None
    judgements: Judgements


def load_judgements(path: str | Path, frequency_hz: float | None = None) -> tuple[list[Answers], list[str]]:
    """Each listener's answers by tone and scale, and warnings. `frequency_hz` stands in for that column.

    An empty cell is a presentation that was not made. 0 and NR are sounds that were not heard.
    """
    sheet = read_table(path, _COLUMNS, required=["level_db"], pattern=_REPEATS)
    check_scale(sheet.path, sheet.notes(), _LEVEL_SCALES)
    scales = _scales(sheet)
    if "frequency_hz" not in sheet.columns and frequency_hz is None:
        raise InputError(f"{path} does not say which tone was judged. Add a column `frequency_hz`.")
    found: dict[tuple[str, str | None, float, Scale], list[tuple[float, float]]] = defaultdict(list)
    for row in sheet.rows:
        tone = row.frequency("frequency_hz") if "frequency_hz" in sheet.columns else frequency_hz or 0.0
        level = row.number("level_db", -20, 140, scales=_LEVEL_SCALES)
        if "subject" in sheet.columns and not row.text("subject"):
            raise row.error("subject", "has no value. Fill it in on every row")
        for column, scale in scales.items():
            value = row.optional(column, 0, LARGEST, nr=0.0)
            if value is not None:
                found[subject_key(row.text("subject")), row.ear(), tone, scale].append((level, value))
    if not found:
        raise InputError(f"{path} has levels but no judgements. Fill in `{next(iter(scales))}`.")
    answers = []
    for (subject, ear, tone, scale), pairs in found.items():
        levels, values = zip(*pairs, strict=True)
        judgements = Judgements(frequency_hz=tone, scale=scale, levels_db=levels, values=values)
        answers.append(Answers(subject, ear, judgements))
    return answers, sheet.warnings


def subject_key(text: str) -> str:
    """The same for any way of typing one code."""
    return unicodedata.normalize("NFKC", text).casefold().rstrip(".")


def _scales(sheet: Sheet) -> dict[str, Scale]:
    scales: dict[str, Scale] = {
        column: "string" if stem in _LENGTHS else "magnitude"
        for column in sheet.columns
        if (stem := re.sub(r"_?\d+$", "", column)) in _MAGNITUDES + _LENGTHS
    }
    if not scales:
        remedy = "Add a column `magnitude` for numbers, or `length_cm` for strings."
        raise InputError(" ".join([f"{sheet.path} has no column of judgements.", remedy, *sheet.warnings]))
    return scales
