"""Draws a plot in braille characters, each of which is 2 dots wide and 4 high."""

from itertools import groupby

import msgspec
import numpy as np
from rich.text import Text

from stillear.dashboard.cells import DIM, GOOD, RULE, Block, ear_colour, fit, line, sized, spread
from stillear.dsp.core.arrays import Floats
from stillear.dsp.plots import Mark, Plot
from stillear.text import one_line
from stillear.views.axes import Chart, Curve, lay_out

_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
_PENS = {
    "replicate-b": "light_goldenrod3", "noise": RULE, "target": GOOD, "model": "medium_purple1",
    "second": "gold3", "third": "dark_turquoise", "fourth": "orchid", "fifth": "dark_sea_green",
    "mark": "bold", "cursor": "bold gold3",
}  # fmt: skip
_CURSOR = "◆"


class Canvas:
    """Dots and letters on the unit square, y upward. A cell takes the last pen that touched it."""

    def __init__(self, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self._dots = np.zeros((rows, columns), dtype=int)
        self._pens = np.full((rows, columns), "", dtype=object)
        self._letters: dict[tuple[int, int], str] = {}

    def cell(self, x: float, y: float) -> tuple[int, int]:
        return round((1 - y) * (self.rows * 4 - 1)) // 4, round(x * (self.columns * 2 - 1)) // 2

    def stroke(self, x: Floats, y: Floats, pen: str, every: int = 1) -> None:
        """Join the points, setting one dot in `every`."""
        across = np.clip(x, 0, 1) * (self.columns * 2 - 1)
        down = (1 - np.clip(y, 0, 1)) * (self.rows * 4 - 1)
        # Whole steps from point to point, so that a one-bin peak keeps its height.
        steps = np.ceil(np.maximum(np.abs(np.diff(across)), np.abs(np.diff(down))))
        along = np.concatenate([[0], np.cumsum(np.maximum(steps, 1))])
        at = np.arange(along[-1] + 1)
        i, j = (np.rint(np.interp(at, along, each)).astype(int) for each in (down, across))
        kept = j % every == 0
        i, j = i[kept], j[kept]
        # In this pen's colour, the dots of a guide would pass for data.
        under = self._pens[i // 4, j // 2]
        guide = (under != pen) & ((under == "noise") | (under == "target"))
        self._dots[i[guide] // 4, j[guide] // 2] = 0
        np.bitwise_or.at(self._dots, (i // 4, j // 2), _BITS[i % 4, j % 2])
        self._pens[i // 4, j // 2] = pen

    def write(self, row: int, column: int, letters: str, pen: str) -> None:
        row, column = min(max(row, 0), self.rows - 1), max(0, min(column, self.columns - len(letters)))
        for index, letter in enumerate(letters[: self.columns], column):
            self._letters[row, index], self._pens[row, index] = letter, pen

    def lines(self, styles: dict[str, str]) -> Block:
        block = []
        for row, (dots, pens) in enumerate(zip(self._dots.tolist(), self._pens.tolist(), strict=True)):
            cells = [
                self._letters.get((row, column)) or (chr(0x2800 + bits) if bits else " ")
                for column, bits in enumerate(dots)
            ]
            runs = groupby(zip(pens, cells, strict=True), key=lambda pair: pair[0])
            block.append(
                line(*(("".join(cell for _, cell in run), styles.get(pen, "")) for pen, run in runs))
            )
        return block


def draw(plot: Plot, width: int, height: int, ear: str, cursor: tuple[float, float] | None = None) -> Block:
    """Exactly `height` lines of `width` cells: the title and legend, the plot, and its x axis."""
    if cursor:
        plot = msgspec.structs.replace(plot, marks=[Mark(_CURSOR, *cursor), *plot.marks])
    title = line((plot.title, "bold"), (f"  {plot.y_label}", DIM))
    rows = height - 3
    chart = (
        lay_out(_legible(plot), width // 9, min(max(rows // 3 + 1, 3), 7))
        if rows >= 2 and width >= 20
        else None
    )
    if chart is None:
        return sized([title, line(("No data yet.", DIM))], width, height)
    styles = _PENS | dict.fromkeys(("signal", "replicate-a"), ear_colour(ear))
    margin = max([4, *(len(label) for _, label in chart.y_ticks)])
    canvas = Canvas(width - margin - 1, rows)
    _paint(canvas, chart)
    labels = {canvas.cell(0, y)[0]: label for y, label in chart.y_ticks}
    body = [
        line((labels.get(row, "").rjust(margin), DIM), ("┤" if row in labels else "│", RULE)) + each
        for row, each in enumerate(canvas.lines(styles))
    ]
    legend = line()
    for curve in chart.legend if len(chart.legend) > 1 else []:
        symbol = "●" if "points" in curve.trace.style else "┄" if curve.pen in ("target", "noise") else "━"
        entry = line((f"  {symbol} ", styles.get(curve.pen, DIM)), (curve.trace.label, DIM))
        if title.cell_len + legend.cell_len + entry.cell_len <= width:
            legend += entry
    block = [spread(title, legend, width), *body, *_x_axis(chart, canvas, margin, plot.x_label)]
    return sized(block, width, height)


def _legible(plot: Plot) -> Plot:
    """Three curves on top of each other are a smear in braille, so two replicates stand for their mean."""
    roles = [trace.role for trace in plot.traces if trace.style == "line"]
    if "replicate-a" in roles and "replicate-b" in roles and roles.count("signal") == 1:
        return msgspec.structs.replace(plot, traces=[each for each in plot.traces if each.role != "signal"])
    return plot


def _paint(canvas: Canvas, chart: Chart) -> None:
    for curve in chart.curves:
        if curve.band and curve.trace.style == "line":
            for edge in curve.band:
                canvas.stroke(curve.x, edge, "noise", every=2)
        elif curve.band:
            for x, low, high in zip(curve.x, *curve.band, strict=True):
                canvas.stroke(np.array([x, x]), np.array([low, high]), "noise")
    for curve in chart.curves:
        if curve.trace.style == "bars":
            _bars(canvas, curve, chart.base)
        elif "line" in curve.trace.style and not (curve.band and curve.pen == "noise"):
            canvas.stroke(curve.x, curve.y, curve.pen, every=2 if curve.pen == "target" else 1)
        if "points" in curve.trace.style or (len(curve.x) == 1 and curve.trace.style == "line"):
            for x, y in zip(curve.x, curve.y, strict=True):
                canvas.write(*canvas.cell(x, y), "●" if curve.trace.role == "signal" else "○", curve.pen)
    for curve in chart.stack:
        canvas.write(*canvas.cell(1, curve.y[-1]), " " + one_line(curve.trace.label)[:14], "noise")
    for mark, x, y in chart.marks:
        label = one_line(mark.label)[:12]
        row, column = canvas.cell(x, y)
        if label == _CURSOR:
            for each in range(canvas.rows):
                canvas.write(each, column, _CURSOR if each == row else "┊", "cursor")
        else:
            canvas.write(row - 1, column - (len(label) - 1) // 2, label, "mark")


def _bars(canvas: Canvas, curve: Curve, base: float) -> None:
    half = min(0.3 * float(np.abs(np.diff(curve.x)).min(initial=1.0)), 0.05)
    for x, y in zip(curve.x, curve.y, strict=True):
        columns = np.linspace(x - half, x + half, 2 + round(half * canvas.columns * 8))
        canvas.stroke(np.repeat(columns, 2), np.tile([base, y], len(columns)), curve.pen)


def _x_axis(chart: Chart, canvas: Canvas, margin: int, name: str) -> list[Text]:
    """The axis carries its own name, which saves a line."""
    rule, labels = ["─"] * canvas.columns, ""
    width = margin + 1 + canvas.columns
    for x, label in chart.x_ticks:
        column = canvas.cell(min(max(x, 0), 1), 0)[1]
        start = min(margin + 1 + column - (len(label) - 1) // 2, width - len(label))
        if start > len(labels):
            rule[column], labels = "┬", labels.ljust(start) + label
    axis = line((" " * margin + "└" + "".join(rule), RULE))
    caption = line((f" {name}", DIM))
    axis.right_crop(min(caption.cell_len, canvas.columns))
    return [fit(axis + caption, width), line((labels, DIM))]
