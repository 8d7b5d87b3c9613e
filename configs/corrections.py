"""A table of the picks and thresholds that a person corrected by eye."""

import math
from dataclasses import dataclass
from pathlib import Path

from stillear.configs import typed
from stillear.configs.tables import Row, read_table
from stillear.dsp.errors import InputError

WAVES = {"sp": 0, "ap": 1} | {
    name: wave
    for wave, numeral in enumerate(("i", "ii", "iii", "iv", "v"), 1)
    for name in (numeral, f"{wave}", f"p{wave}")
}
_TEXTS = ("recording", "series", "subject", "channel", "file")
_COLUMNS = {
    **{key: [] for key in _TEXTS},
    "subject": ["id", "subject_id", "animal"],
    "ear": ["side"],
    "frequency_hz": ["frequency", "freq"],
    "level_db": ["level"],
    "wave": [],
    "peak_ms": ["peak", "latency", "latency_ms"],
    "trough_ms": ["trough"],
    "threshold_db": ["threshold"],
    "note": ["notes", "comment", "comments", "remark", "remarks"],
}


@dataclass(frozen=True)
class Corrected:
    """One row: a wave's pick, or else a threshold."""

    row: Row
    where: dict[str, str | float | None]
    """What the recording or the series has to match."""
    wave: int | None = None
    peak_ms: float = 0.0
    trough_ms: float | None = None
    threshold_db: float | None = None
    """None is no response."""


def load_corrections(path: Path) -> list[Corrected]:
    sheet = read_table(path, _COLUMNS)
    if sheet.ignored:
        raise InputError(
            f"{path}: the column {sheet.ignored[0]!r} is not understood."
            f"{typed.suggestion(sheet.ignored[0], _COLUMNS)} The columns are: {', '.join(_COLUMNS)}."
        )
    return [each for row in sheet.rows for each in _corrected(row)]


def _corrected(row: Row) -> list[Corrected]:
    where: dict[str, str | float | None] = {key: row.text(key) for key in _TEXTS if row.text(key)}
    if ear := row.ear():
        where["ear"] = ear
    if frequency := row.text("frequency_hz"):
        where["frequency_hz"] = None if frequency.lower() == "click" else row.frequency("frequency_hz")
    found = []
    if (threshold := row.optional("threshold_db", -150, 150, nr=math.inf)) is not None:
        series = {key: value for key, value in where.items() if key != "recording"}
        found.append(Corrected(row, series, threshold_db=None if threshold == math.inf else threshold))
    if row.text("wave") or row.text("peak_ms") or not found:
        peak_ms = row.number("peak_ms", 0, 100)
        if (wave := WAVES.get(row.text("wave").lower().removesuffix(".0"))) is None:
            raise row.error("wave", "is not a wave that is picked. Write SP, I, II, III, IV or V")
        if (level := row.optional("level_db", -150, 150)) is not None:
            where["level_db"] = level
        found.append(Corrected(row, where, wave, peak_ms, row.optional("trough_ms", 0, 100)))
    return found
