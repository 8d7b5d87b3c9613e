"""Whose an audiogram's rows are, and which of them stand for no response."""

from collections.abc import Sequence

from stillear.configs import typed
from stillear.configs.tables import Row, Sheet
from stillear.dsp.errors import InputError

_YES, _NO = {"yes", "y", "true", "x", "1", "1.0"}, {"no", "n", "false", "0", "0.0"}
_MISSED = {*typed.NO_RESPONSE, "noresponse", "not_heard", "notheard", "no_resp", "at_limit"}
_HEARD = {"response", "responded", "heard"}
_HARMLESS = ("mask", "air", "ac", "bc", "bone", "retest")


def rows_of(sheet: Sheet, subject: str | None) -> list[Row]:
    """All the rows of a table of one person, or else the subject's. A code holds until the next one."""
    people: dict[str, list[Row]] = {}
    code = ""
    for row in sheet.rows:
        code = _code(row.text("subject")) or code
        people.setdefault(code, []).append(row)
    unnamed = people.pop("", [])
    if len(people) < 2:
        return sheet.rows
    first, second, *_ = (rows[0] for rows in people.values())
    if subject is None:
        raise second.error("subject", "is a second person. Choose one with --subject")
    if _code(subject) not in people:
        raise InputError(
            f"{sheet.path} holds {len(people):,} people, and no {subject!r}. Give --subject as the table "
            f"has it, such as {first.text('subject')[:40]!r}."
        )
    return [row for row in unnamed if row.is_note] + people[_code(subject)]


def _code(text: str) -> str:
    """Statistics programs write the code 12 as 12.0."""
    return text.strip().lower().removesuffix(".0")


def no_response_marks(sheet: Sheet) -> dict[Row, str]:
    """The rows that a spare column marks as no response, each with that column's heading."""
    marks: dict[Row, str] = {}
    for heading in {heading for row in sheet.rows for heading in row.others}:
        cells = {row: typed.name(row.others.get(heading, "")) for row in sheet.rows}
        words, name = set(cells.values()) - {""}, f"_{typed.name(heading)}_"
        # "Nr" also heads a column of row numbers.
        counts = (
            name == "_nr_" and all(map(str.isdecimal, words)) and (len(sheet.rows) < 2 or words - _YES - _NO)
        )
        meant = set(_MISSED)
        if any(f"_{each}_" in name for each in _MISSED) and not counts:
            meant |= _YES
            _check_flags(heading, cells)
        elif name.strip("_") in _HEARD:
            meant |= _NO
            _check_flags(heading, cells)
        marks |= {row: heading for row, word in cells.items() if word in meant}
    return marks


def _check_flags(heading: str, cells: dict[Row, str]) -> None:
    for row, word in cells.items():
        if word not in {*_YES, *_NO, *_MISSED, *_HEARD} and not typed.not_measured(
            row.others.get(heading, "")
        ):
            raise InputError(
                f"{row.sheet.path}, line {row.line}: `{heading}` ({word!r}) is unclear. Write yes or no."
            )


def refuse_other_flags(sheet: Sheet, rows: Sequence[Row], known: Sequence[str]) -> None:
    """A yes at some frequencies of one ear, and a no at others, may change what the thresholds mean."""
    for heading in sorted(set(sheet.ignored) - set(known)):
        words = {typed.name(row.others.get(heading, "")) for row in rows} - {""}
        flags = words <= (_YES | _NO) - {"0", "1", "0.0", "1.0"} and words & _YES and words & _NO
        if flags and not typed.name(heading).startswith(_HARMLESS):
            raise InputError(
                f"{sheet.path}: the column {heading!r} marks some thresholds, and is not understood. Remove "
                "it, and the rows that are no thresholds. Write no response as NR."
            )
