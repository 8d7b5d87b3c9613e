"""What an audiogram's titles, remarks and spare columns say about its numbers: the ear, scale and route."""

import re
from collections.abc import Sequence
from pathlib import Path

from stillear.configs import typed
from stillear.configs.tables import Line, Row, Sheet, check_scale
from stillear.dsp.core.scales import HL
from stillear.dsp.errors import InputError

LOWEST_DB, HIGHEST_DB = -20, 130
_AIR = r"ac|air|ll|luft\w*|lucht\w*|a[eé]rienne|inserts?|(?:head|ear)?phones?|(?:tdh|hda|dd|er|ip) ?\d+a?"
_NOT_AIR = r"bc|bone|kl|knochen\w*|been\w+|beng\w+|osseuse|b ?[78][12]|mastoid|ucl|ull|ldl|mcl|aided"
"""Bone conduction, and the levels that audiometers list beside thresholds."""
_FILLER = r"conduction|conducted|conductor|thresholds?|(?:un)?masked|m|pure|tone"
_ROUTE_HEADINGS = {"type", "conduction", "transducer", "route", "mode", "test", "pathway"}
_FLAGS = {"yes", "y", "true", "x", "1"}
_AIR_ONLY = "Stillear needs unaided air-conduction thresholds"

Ears = dict[str | None, dict[int, float]]
"""Thresholds in dB HL by frequency in Hz, for "left", "right", or None where the file names no ear."""


def _words(text: str) -> str:
    return typed.name(text).replace("_", " ")


def _mentions(pattern: str, text: str) -> bool:
    return bool(re.search(rf"(?<![a-z])(?:{pattern})(?![a-z])", _words(text)))


def _says(pattern: str, cell: str) -> bool:
    """Whether the cell says this and no more. "BC masked" marks a row, and "BC not tested" does not."""
    return _mentions(pattern, cell) and not re.sub(rf"\b(?:{pattern}|{_FILLER})\b", "", _words(cell)).strip()


def air_rows(sheet: Sheet) -> list[Row]:
    """The rows of air-conduction thresholds. Where a table holds others too, each row must say what it is."""
    rows = [row for row in sheet.rows if not row.is_note]
    routes = [each for each in sheet.ignored if each and set(_words(each).split()) <= _ROUTE_HEADINGS]
    mixed = any(len({_words(row.others.get(each, "")) for row in rows}) > 1 for each in routes) or any(
        _mentions(_NOT_AIR, heading if cell.lower() in _FLAGS else cell)
        for row in rows
        for heading, cell in row.others.items()
    )
    if not mixed:
        if not all(any(_says(_AIR, cell) for cell in row.others.values()) for row in rows):
            # A title may speak of the columns that are left out.
            beside = any(_mentions(_NOT_AIR, heading) for heading in sheet.ignored)
            refuse_other_routes(sheet.path, [n for n in sheet.notes() if n.number > sheet.line * beside])
        return sheet.rows
    kept = [row for row in rows if not any(_says(_NOT_AIR, cell) for cell in row.others.values())]
    for row in kept:
        if not any(_says(_AIR, cell) for cell in row.others.values()):
            raise InputError(
                f"{sheet.path}, line {row.line}: this row may not be air conduction. {_AIR_ONLY}. Mark each"
                " row AC or BC in a column `type`."
            )
    if not kept:
        raise InputError(f"{sheet.path} has no row of air conduction. {_AIR_ONLY}. Add them, marked AC.")
    return kept


def refuse_other_routes(path: Path, notes: Sequence[Line]) -> None:
    for line, cells in notes:
        if found := next((cell for cell in cells if _mentions(_NOT_AIR, cell)), None):
            raise InputError(
                f"{path}, line {line}: {found.strip()[:60]!r} says that these may be other levels."
                f" {_AIR_ONLY}. Keep only those, and remove the remark."
            )


def as_noted(path: Path, ears: Ears, notes: Sequence[Line]) -> tuple[Ears, str]:
    """The thresholds under the ear that the notes or the file's name give, and which of these gave it.

    Raises InputError if the notes name another scale than dB HL, or leave the ear in doubt.
    """
    check_scale(path, notes, [HL])
    said = {side: line for line, cells in reversed(notes) for side in typed.ears_in(cells)}
    if set(ears) != {None}:
        if len(said) == len(ears) == 1 and said.keys() != ears.keys():
            ((side, line),) = said.items()
            raise InputError(
                f"{path}, line {line}: this says {side}, and the thresholds are marked {next(iter(ears))}."
                " Correct one of the two."
            )
        return ears, ""
    if len(said) > 1:
        raise InputError(
            f"{path}, line {max(said.values())}: both ears are named, but no threshold says whose it is."
            " Put the thresholds under the headings `left` and `right`."
        )
    sources = {side: f"Line {line}" for side, line in said.items()}
    sources = sources or dict.fromkeys(typed.ears_in([path.stem]), "Its name")
    if len(sources) != 1:
        return ears, ""
    ((side, source),) = sources.items()
    return {side: ears[None]}, f"{source} says {side}."
