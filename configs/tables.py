"""Reads a table that a person typed or a spreadsheet saved.

The headings that the caller expects show where the table starts, what separates its cells and whether
it lies on its side. Cells are parsed on demand, so that an error names the line, the column and the value.
"""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from stillear.configs import typed
from stillear.dsp.errors import InputError

MOST_ROWS = 100_000
MOST_COLUMNS = 5_000
_TITLE_LINES = 60
_SEPARATORS = ";\t,| "
_FIGURE = re.compile(r"[-+−]?[.,]?\d")

T = TypeVar("T")


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass
class Sheet:
    path: Path
    line: int
    """Of the headings."""
    columns: tuple[str, ...]
    """The expected columns that are there, under the caller's names."""
    ignored: tuple[str, ...]
    """The other headings, as written."""
    warnings: list[str]
    """One for each ignored heading that looks like a misspelling."""
    decimal: str = ""
    units: dict[str, str] = field(default_factory=dict)
    rows: list["Row"] = field(default_factory=list)
    titles: list[Line] = field(default_factory=list)
    """The lines that are no rows: those above the table, comments, and remarks beside it."""

    def notes(self) -> list[Line]:
        """All the text that is no value: titles, remarks among the rows, and the unused columns."""
        cells = [Line(row.line, row.texts if row.is_note else list(row.others.values())) for row in self.rows]
        # A heading over numbers speaks of those numbers alone.
        figures = {each for row in self.rows for each, cell in row.others.items() if _FIGURE.match(cell)}
        headings = Line(self.line, [each for each in self.ignored if each not in figures])
        return sorted(line for line in (*self.titles, headings, *cells) if line.cells)


def check_scale(path: Path, notes: Sequence[Line], scales: Sequence[str]) -> None:
    """Refuse a file whose title, remarks or column of units name a decibel scale other than these."""
    for line, cells in notes:
        if others := {each for cell in cells for each in typed.scales_in(cell)} - set(scales):
            raise InputError(
                f"{path}, line {line}: this names {min(others)}, which Stillear does not convert. Give the"
                f" levels in {scales[0]}, and name no other scale."
            )


@dataclass(repr=False, eq=False)
class Row:
    """One record. A column that the file lacks reads as empty."""

    sheet: Sheet
    line: int
    cells: dict[str, tuple[int, str]]
    """By column, the cell's line and its text."""
    others: dict[str, str]
    """The filled cells of the other columns, by heading."""

    @property
    def texts(self) -> list[str]:
        return [*(text for _, text in self.cells.values() if text), *self.others.values()]

    @property
    def is_note(self) -> bool:
        """Whether it is a remark among the rows, which has no cell that starts with a figure."""
        return not any(map(_FIGURE.match, self.texts))

    def text(self, column: str) -> str:
        return self.cells.get(column, (0, ""))[1]

    def error(self, column: str, problem: str) -> InputError:
        """`problem` follows the cell's value: "is not a method. Write length or number"."""
        line, text = self.cells.get(column, (self.line, ""))
        value = f" ({text[:40]!r})" if text else ""
        return InputError(f"{self.sheet.path}, line {line}: `{column}`{value} {problem}.")

    def optional(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        nr: float | None = None,
        scales: Sequence[str] = (),
    ) -> float | None:
        """The cell's number, in the unit that the column's name holds; None if empty or "n/a".

        "NR" (no response) gives `nr`, and is an error without it. `scales` are the decibel scales that
        the cell or its heading may name.
        """
        text = self.text(column)
        if typed.not_measured(text):
            return None
        if nr is not None and not text[-1].isdigit() and typed.name(text) in typed.NO_RESPONSE:
            return nr
        unit, bare_unit = typed.unit_of(column), self.sheet.units.get(column, "")
        return self._parse(
            column,
            lambda text: typed.number(
                text,
                unit or "db",
                decimal=self.sheet.decimal,
                low=low,
                high=high,
                bare_unit=bare_unit if unit or scales else "",
                scales=scales,
            ),
        )

    def number(
        self,
        column: str,
        low: float = -math.inf,
        high: float = math.inf,
        *,
        nr: float | None = None,
        scales: Sequence[str] = (),
    ) -> float:
        """As `optional`, for a cell that must be filled."""
        value = self.optional(column, low, high, nr=nr, scales=scales)
        if value is None:
            raise self.error(column, "has no value. Fill it in, or remove the row")
        return value

    def frequency(self, column: str) -> float:
        """Hz, from "4000", "4k", "4 kHz" or "4"."""
        return self._parse(column, typed.frequency)

    def ear(self, column: str = "ear") -> str | None:
        """ "left" or "right"; None if empty."""
        return None if typed.not_measured(self.text(column)) else self._parse(column, typed.ear)

    def _parse(self, column: str, parser: Callable[[str], T]) -> T:
        try:
            return parser(self.text(column))
        except ValueError as error:
            raise self.error(column, str(error)) from None


def read_table(
    path: str | Path,
    columns: Mapping[str, Sequence[str]],
    *,
    required: Sequence[str] = (),
    pattern: str | None = None,
    corner: str = "",
) -> Sheet:
    """Read a table with at least one row, or raise InputError.

    `columns` gives each expected column's other spellings. `pattern` is a regular expression for further
    columns, such as ``hl_\\d+``. Headings are compared after `typed.name`, so "HL 4 kHz" is "hl_4000".
    `corner` is the column that a first column without a heading holds.
    """
    path = Path(path)
    text = typed.read_text(path)
    if text.count("\n") > 2 * MOST_ROWS:
        raise InputError(f"{path} has over {MOST_ROWS:,} rows, which is the limit. Split it.")
    headings = _Headings(columns, pattern, corner)
    separator, start, sideways = _find_layout(path, text, headings, required)
    lines = list(split_lines(path, text, separator))
    titles, lines = _titles(path, text, lines[:start]), lines[start:]
    if not sideways:
        lines[0] = Line(lines[0].number, headings.with_corner(lines[0].cells))
    grid = _turn(lines) if sideways else _upright(path, lines)
    if len(grid) > MOST_ROWS + 1 or len(grid[0]) > MOST_COLUMNS:
        raise InputError(
            f"{path} is over the limit of {MOST_ROWS:,} rows or {MOST_COLUMNS:,} columns. Split it."
        )

    places: dict[str, int] = {}
    unused: dict[int, str] = {}
    ignored, units = [], {}
    for index, (line, heading) in enumerate(grid[0]):
        column, unit = headings.match(heading)
        if column in places:
            raise InputError(f"{path}, line {line}: `{column}` is there twice. Remove or rename one.")
        if column:
            places[column], units[column] = index, unit
        else:
            ignored += [heading] if heading else []
            unused[index] = f"{heading} ({index + 1})" if heading in unused.values() else heading
    absent = [column for column in columns if column not in places]
    warnings = [
        f"{path}: the column {heading!r} is not used.{hint}"
        for heading in ignored[:50]
        if (hint := typed.suggestion(heading, absent))
    ]
    sheet = Sheet(path, grid[0][0][0], tuple(places), tuple(ignored), warnings, units=units, titles=titles)
    for cells in grid[1:]:
        others = {heading: cells[index][1] for index, heading in unused.items() if cells[index][1]}
        row = Row(sheet, cells[0][0], {column: cells[index] for column, index in places.items()}, others)
        filled = {column: text for column, (_, text) in row.cells.items() if text}
        if not sheet.rows and _is_units(filled):
            for column, unit in filled.items():
                # A plain "dB" below a heading does not undo the heading's scale.
                if (typed.is_unit(unit) or "db" in unit.lower()) and not (
                    units[column] and typed.name(unit) == "db"
                ):
                    units[column] = unit
        elif filled:
            sheet.rows.append(row)
        elif others:
            titles.append(Line(row.line, row.texts))
    if not sheet.rows:
        raise InputError(f"{path} has headings but no values. Add a row below line {grid[0][0][0]}.")
    shown = typed.decimal_mark(text for row in sheet.rows for _, text in row.cells.values())
    sheet.decimal = shown or ("." if separator == "," else "")
    return sheet


def _titles(path: Path, text: str, above: list[Line]) -> list[Line]:
    for number, cells in above:
        if len(filled := [cell for cell in cells if cell]) > 1 and all(map(_is_value, filled)):
            raise InputError(
                f"{path}, line {number} has values above the headings. Move them below, or remove them."
            )
    comments = (Line(n, [line[2:]]) for n, line in enumerate(text.split("\n"), 1) if line.startswith("# "))
    return [*above, *comments]


def _is_value(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)[-+−]?\d*[.,]?\d+ ?(k|k?hz|db.*)?", cell))


def split_lines(path: Path, text: str, separator: str) -> Iterator[Line]:
    """The lines that hold something, as stripped cells. Comments and code fences are left out."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False)
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            if any(cells) and not cells[0].startswith(("# ", "```", "---", "sep=")):
                yield Line(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Check its quotation marks.") from None


class _Headings:
    def __init__(self, columns: Mapping[str, Sequence[str]], pattern: str | None, corner: str) -> None:
        self.spellings = {
            typed.name(spelling): column
            for column, others in columns.items()
            for spelling in (*others, column)
        }
        self.pattern, self.corner = pattern, corner

    def match(self, heading: str) -> tuple[str, str]:
        """The column that a heading names, or "", and the unit that the heading adds."""
        word = typed.name(heading)
        parts = word.split("_")
        for cut in range(min(3, len(parts))):
            stem, unit = "_".join(parts[: len(parts) - cut]), "_".join(parts[len(parts) - cut :])
            if cut and not typed.is_unit(unit):
                continue
            if stem in self.spellings:
                return self.spellings[stem], unit
            if self.pattern and re.fullmatch(self.pattern, stem):
                return stem, unit
        return "", ""

    def with_corner(self, cells: list[str]) -> list[str]:
        found = self.found(cells) if self.corner and not cells[0] else None
        return [self.corner, *cells[1:]] if found and self.corner not in found else cells

    def found(self, cells: Sequence[str]) -> set[str]:
        return {self.match(cell)[0] for cell in cells[:MOST_COLUMNS] if cell} - {""}


def _find_layout(
    path: Path, text: str, headings: _Headings, required: Sequence[str]
) -> tuple[str, int, bool]:
    """The separator, the index of the table's first line, and whether its headings run down the side."""
    best: tuple[bool, int] = (False, 0)
    layout, seen, line_number = (",", 0, False), [], 1
    for separator in _SEPARATORS:
        lines = list(islice(split_lines(path, text, separator), _TITLE_LINES))
        options = [(index, False, headings.with_corner(line.cells)) for index, line in enumerate(lines)]
        side = [line.cells[0] if any(line.cells[1:]) else "" for line in lines]
        first = next((index for index, cell in enumerate(side) if headings.match(cell)[0]), 0)
        for index, sideways, cells in (*options, (first, True, side)):
            found = headings.found(cells)
            score = (bool(found) and found >= set(required), len(found))
            if score > best:
                best, layout, seen = score, (separator, index, sideways), cells
                line_number = lines[index].number
        if best[0] and best[1] > 1 and separator == "|":
            break  # Spaces separate cells only where nothing else does.
    if not best[1]:
        state = "has none of the expected headings" if text.strip() else "is empty"
        expected = ", ".join(required or dict.fromkeys(headings.spellings.values()))
        raise InputError(f"{path} {state}. It needs a line of headings such as: {expected}.")
    for column in required:
        if column not in headings.found(seen):
            others = [cell for cell in seen if cell and not headings.match(cell)[0]]
            near = next((cell for cell in others if typed.suggestion(cell, [column])), None)
            remedy = f"Is {near!r} meant to be `{column}`? Rename it." if near else "Add it."
            raise InputError(f"{path}, line {line_number}: there is no column `{column}`. {remedy}")
    return layout


def _upright(path: Path, lines: list[Line]) -> list[list[tuple[int, str]]]:
    head = lines[0].cells
    width = max(index for index, cell in enumerate(head) if cell) + 1
    grid = []
    for number, cells in lines:
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {number} has more cells than there are headings. If its numbers have decimal "
                "commas, separate the cells with semicolons; otherwise add the missing heading."
            )
        grid.append([(number, cell) for cell in (cells + [""] * (width - len(cells)))[:width]])
    return grid


def _turn(lines: list[Line]) -> list[list[tuple[int, str]]]:
    lines = lines[: MOST_COLUMNS + 1]
    width = min(max(len(line.cells) for line in lines), MOST_ROWS + 2)
    return [
        [(number, cells[index] if index < len(cells) else "") for number, cells in lines]
        for index in range(width)
    ]


def _is_units(cells: Mapping[str, str]) -> bool:
    """Whether the row below the headings gives their units."""
    texts = cells.values()
    if any(character.isdigit() for text in texts for character in text):
        return False
    return any(typed.is_unit(text) or text[0] + text[-1] in ("()", "[]") for text in texts)
