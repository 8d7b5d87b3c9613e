"""A report's body is sections of rows. A row has a cell for each ear, or two cells of one ear."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from markupsafe import Markup

from stillear.dsp.plots import Plot
from stillear.views.profile import ProfileView
from stillear.views.tables import Table


class Warned(NamedTuple):
    text: str


Block = str | Markup | Plot | Table | Warned | ProfileView
"""A paragraph, a finished drawing, or something to draw."""


class Cell(NamedTuple):
    blocks: Sequence[Block]
    side: str = ""
    """The ear whose colour it has."""


class Row(NamedTuple):
    cells: Sequence[Cell]
    """One fills the page's width."""
    title: str = ""
    subtitle: str = ""


class Section(NamedTuple):
    title: str
    rows: Sequence[Row]
    folded: Sequence[Row] = ()
    """Shown at a click, and printed only then."""
    folded_title: str = ""


def filled(blocks: Iterable[Block]) -> list[Block]:
    return [each for each in blocks if (each.rows if isinstance(each, Table) else each)]


def side_by_side(blocks: Mapping[str, Sequence[Block]], title: str = "", subtitle: str = "") -> list[Row]:
    """From each side's blocks. Two ears get a column each, and one ear's blocks fill both columns."""
    kept = {side: filled(each) for side, each in blocks.items()}
    if not any(kept.values()):
        return []
    if len(kept) > 1:
        return [Row([Cell(each, side) for side, each in kept.items()], title, subtitle)]
    ((side, own),) = kept.items()
    words = [each for each in own if isinstance(each, Warned) or type(each) is str]
    halves = [Cell([each], side) for each in own if each not in words and not _wide(each)]
    rows = [Row([Cell(words, side)])] * bool(words)
    rows += [Row(halves[at : at + 2]) for at in range(0, len(halves), 2)]
    if len(halves) % 2 and not isinstance(halves[-1].blocks[0], Table):
        rows[-1] = Row([halves[-1], Cell([])])  # A figure keeps its size.
    rows += [Row([Cell([each], side)]) for each in own if _wide(each)]
    return [rows[0]._replace(title=title, subtitle=subtitle), *rows[1:]]


def in_halves(table: Table) -> list[Block]:
    """A long, narrow table as two, to stand side by side."""
    if len(table.rows) <= 12:
        return [table]
    half = (len(table.rows) + 1) // 2
    return [table._replace(rows=table.rows[:half]), table._replace(title="Continued", rows=table.rows[half:])]


def one_by_one(blocks: Mapping[str, Sequence[Block]]) -> list[Row]:
    """As `side_by_side`, but with a row for each title, so that little of a page stays empty."""
    if len(blocks) == 1:
        return side_by_side(blocks)
    rows: dict[str, dict[str, list[Block]]] = {}
    for side, own in blocks.items():
        for each in filled(own):
            title = each.title.partition(" (")[0] if isinstance(each, Plot | Table) else ""
            rows.setdefault(title, {side: [] for side in blocks})[side].append(each)
    return [row for each in rows.values() for row in side_by_side(each)]


def _wide(block: Block) -> bool:
    if not isinstance(block, Table):
        return False
    columns = zip_longest(*block.rows, fillvalue="")
    return sum(max(len(line) for cell in column for line in cell.split("\n")) for column in columns) > 64
