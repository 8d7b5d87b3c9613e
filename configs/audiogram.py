"""Reads an audiogram from a table, long or wide, from TOML, or from another system's export."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from stillear.configs import typed
from stillear.configs.audiogram_notes import (
    HIGHEST_DB,
    LOWEST_DB,
    Ears,
    air_rows,
    as_noted,
    refuse_other_routes,
)
from stillear.configs.audiogram_rows import no_response_marks, refuse_other_flags, rows_of
from stillear.configs.audiogram_systems import from_system
from stillear.configs.settings import read_settings
from stillear.configs.tables import Line, Row, Sheet, read_table
from stillear.dsp.core.scales import HL, Hl
from stillear.dsp.errors import InputError

_SIDES = ("left", "right")
_EAR = "|".join(spelling for side in _SIDES for spelling in typed.ear_spellings(side))
_WIDE = rf"(?:(?:hl|ac|pta|f)_?)?(?:({_EAR})_?)?(?:(?:hl|ac)_?)?(\d+(?:\.\d+)?)(?:_({_EAR}))?"
_THRESHOLD = ("threshold", "thresholds", "hl", "db", "db_hl", "dbhl", "level", "hearing_level", "loss", "ac")
_LABELS = {
    "frequency_hz": ("frequency", "freq", "f", "hz", "khz", "frequenz", "frequentie", "fréquence"),
    "ear": ("side", "ohr", "oor", "oreille"),
    "subject": ("id", "subject_id", "subj", "sid", "participant", "participant_id", "patient", "patient_id"),
}
_LONG = {
    **_LABELS,
    "threshold_db": (*_THRESHOLD, "hearing_threshold", "hearing_loss"),
    **{
        side: [form.format(each) for each in typed.ear_spellings(side) for form in ("{}", "hl_{}", "{}_ac")]
        for side in _SIDES
    },
}


class _Point(NamedTuple):
    ear: str | None
    hertz: float
    row: Row
    column: str


class _Settings(msgspec.Struct):
    """A listener's file is an audiogram too, so other keys are let through."""

    ear: str = ""
    audiogram: dict[int, Hl] = {}
    left: dict[int, Hl] = {}
    right: dict[int, Hl] = {}


def load_audiogram(path: str | Path, ear: str | None = None, subject: str | None = None) -> dict[int, float]:
    """One ear's thresholds in dB HL by frequency in Hz, ascending. No response ("NR") is infinity.

    A file that names no ear, even in a title or in its own name, serves for either. `ear` may be None unless
    the file holds both. Rows of bone conduction are left out. `subject` chooses from a table of many people.
    """
    path = Path(path)
    if path.suffix.lower() == ".toml":
        ears, notes = _from_toml(path)
    elif (exported := from_system(path, subject)) is not None:
        ears, notes = exported, []
    else:
        ears, notes = _from_table(path, subject)
    ears, reason = as_noted(path, {side: levels for side, levels in ears.items() if levels}, notes)
    if not ears:
        raise InputError(f"{path} holds no thresholds. Give frequencies with their levels in dB HL.")
    if ear is None and len(ears) > 1:
        raise InputError(f"{path} holds both ears. Say which with --ear.")
    chosen = next(iter(ears.values())) if ear is None else ears.get(ear.lower(), ears.get(None))
    if chosen is None:
        remedy = f"{reason} Check the file and --ear." if reason else "Add them, or check --ear."
        raise InputError(f"{path} has no thresholds for the {ear} ear. {remedy}")
    return dict(sorted(chosen.items()))


def _from_toml(path: Path) -> tuple[Ears, list[Line]]:
    ears: Ears
    text = typed.read_text(path)
    if not re.search(r"(?im)^\s*\[|^\s*(audiogram|left|right)\s*=", text):
        ears = {None: read_settings(path, dict[int, Hl])}
    elif re.search(r"(?im)^\s*\[audiogram\.", text):
        nested = msgspec.defstruct("Nested", [("audiogram", _Settings)])
        both: _Settings = read_settings(path, nested).audiogram  # type: ignore[attr-defined]
        ears = {"left": both.left, "right": both.right}
    else:
        settings = read_settings(path, _Settings)
        try:
            side = typed.ear(settings.ear) if settings.ear else None
        except ValueError as error:
            raise InputError(f"{path}: `ear` ({settings.ear!r}) {error}.") from None
        ears = {"left": settings.left, "right": settings.right}
        ears[side] = settings.audiogram or ears.get(side, {})
    for thresholds in ears.values():
        for hertz, level in thresholds.items():
            if not (LOWEST_DB <= level <= HIGHEST_DB or level == math.inf):
                raise InputError(
                    f"{path}: the threshold at {hertz} Hz is {level:g}. "
                    f"Give dB HL from {LOWEST_DB} to {HIGHEST_DB}, or NR."
                )
    # All but the tables' names and a listener's own numbers, such as `distortion_db_spl`.
    lines = enumerate(text.split("\n"), 1)
    notes = [Line(n, [line]) for n, line in lines if not re.match(r"\s*(\[|[a-z]\w* *= *[-\d{])", line)]
    refuse_other_routes(path, notes)
    return ears, notes


def _from_table(path: Path, subject: str | None) -> tuple[Ears, list[Line]]:
    try:
        sheet = read_table(path, _LONG, required=["frequency_hz"], corner="frequency_hz")
    except InputError as long_error:
        sheet = _read_wide(path, long_error)
    else:
        if not {"threshold_db", *_SIDES} & set(sheet.columns):
            lacking = f"{path} has no column of thresholds. Head it `threshold_db`, `left` or `right`."
            sheet = _read_wide(path, InputError(" ".join([lacking, *sheet.warnings])))
    for heading in sheet.ignored:
        if re.search(r"\d{3}", typed.name(heading)) and not re.search("bc|bone|ucl|pta", heading.lower()):
            raise InputError(f"{path}: the heading {heading!r} is unclear. Write a frequency as 4000 or 4k.")
    sheet.rows = rows_of(sheet, subject)
    sheet.rows = air_rows(sheet)
    marks = no_response_marks(sheet)
    points = list(_points(sheet, marks))
    counts = Counter(point.row for point in points)
    for side in {point.ear for point in points}:
        rows = [point.row for point in points if point.ear == side]
        refuse_other_flags(sheet, rows, list(marks.values()))
    ears: Ears = {}
    for ear, hertz, row, column in points:
        level = row.optional(column, LOWEST_DB, HIGHEST_DB, nr=math.inf, scales=[HL])
        if row in marks and counts[row] > 1:
            raise InputError(
                f"{path}, line {row.line}: {marks[row]!r} marks no response, but not at which threshold. "
                "Write NR in that threshold's cell, and remove the column."
            )
        level = math.inf if row in marks else level
        if level is not None and ears.setdefault(ear, {}).setdefault(round(hertz), level) != level:
            raise row.error(
                column, f"is a second threshold at {hertz:g} Hz. Keep one, or name each one's ear"
            )
    if None in ears and len(ears) > 1:
        row = next(point.row for point in points if point.ear is None)
        raise row.error("ear", "is empty, though other rows name an ear. Write left or right")
    return ears, sheet.notes()


def _read_wide(path: Path, otherwise: InputError) -> Sheet:
    """The table with frequencies for headings, if that is what it is."""
    try:
        sheet = read_table(path, _LABELS, pattern=_WIDE, corner="frequency_hz")
        headings = [match[2] for column in sheet.columns if (match := re.fullmatch(_WIDE, column))]
        # Thresholds of 5, 10 and 15 dB would pass for kHz, but no audiogram starts there.
        if len(headings) > 1 and min(map(typed.frequency, headings)) <= 2000:
            return sheet
    except InputError as error:
        if "`frequency_hz`. Add" in str(otherwise) or "none of the expected" in str(otherwise):
            raise error if ", line " in str(error) else otherwise from None
    except ValueError:
        pass
    raise otherwise


def _points(sheet: Sheet, missed: Container[Row]) -> Iterator[_Point]:
    wide = [match for column in sheet.columns if (match := re.fullmatch(_WIDE, column))]
    for row in sheet.rows:
        ear = row.ear()
        # The corner cell heads the frequencies, and below it stand the ears, or else the rows' numbers.
        first = typed.name(row.text("frequency_hz"))
        if wide and first and not first.isdecimal() and first not in _THRESHOLD:
            ear = row.ear("frequency_hz")
        for match in wide:
            side = match[1] or match[3]
            yield _Point(typed.ear(side) if side else ear, typed.frequency(match[2]), row, match[0])
        for column in ("threshold_db", *_SIDES):
            if row.text(column) or (column == "threshold_db" and column in row.cells and row in missed):
                yield _Point(column if column in _SIDES else ear, row.frequency("frequency_hz"), row, column)
