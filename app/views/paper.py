"""Draws a figure as SVG that needs no style sheet, so it opens alike in a page and a drawing program."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from stillear.dsp.plots import Plot
from stillear.text import one_line
from stillear.views.axes import Chart, Curve, lay_out
from stillear.views.frame import Frame

INK, GREY = "#1b2028", "#8b93a1"
_WIDTH, _PLOT_HEIGHT, _LINE = 460, 220, 19
_LETTER = 9.0  # wide enough for the larger letters that a phone's page uses
_MOST_LETTERS = 22


class Pen(NamedTuple):
    colour: str
    width: float = 1.8
    dashes: str = "none"


class Figure(NamedTuple):
    name: str
    """Of its file."""
    plot: Plot
    """A trace with a label is in the legend."""
    pens: Sequence[Pen]
    """One for each trace."""
    caption: str = ""


def inline_svg(figure: Figure) -> Markup:
    """For a page, which gives the title and the caption itself."""
    parts, height = _drawing(figure, 0)
    return Markup(
        f'<svg class="plot" viewBox="0 0 {_WIDTH} {height}" role="img" '
        f'aria-label="{_safe(figure.plot.title)}">{"".join(parts)}</svg>'
    )


def svg_file(figure: Figure) -> bytes:
    """As wide as a journal's column, with its title and caption as text that can be edited."""
    title, caption = textwrap.wrap(figure.plot.title, 52), textwrap.wrap(figure.caption, 72)
    parts, bottom = _drawing(figure, _LINE * len(title) + 6)
    parts += [_text(4, _LINE * n - 3, line, 'font-weight="bold"') for n, line in enumerate(title, 1)]
    parts += [_text(4, bottom + 15 * n, line, 'font-size="12"') for n, line in enumerate(caption, 1)]
    height = bottom + 15 * len(caption) + 8
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<svg xmlns="http://www.w3.org/2000/svg" width="90mm" height="{90 * height / _WIDTH:.1f}mm" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="Arial, Helvetica, sans-serif" font-size="14" '
        f'fill="{INK}">\n<title>{_safe(figure.plot.title)}</title>\n'
        f'<rect width="{_WIDTH}" height="{height}" fill="#fff"/>\n' + "\n".join(parts) + "\n</svg>\n"
    ).encode()


def _drawing(figure: Figure, top: int) -> tuple[list[str], int]:
    """The shapes, and how far down they reach."""
    plot = figure.plot
    if (chart := lay_out(plot, 7, 6)) is None:
        return [_text(4, top + _LINE, "No data.")], top + 2 * _LINE
    left = 34 + _LETTER * max([3, *(len(label) for _, label in chart.y_ticks)])
    room = int((_WIDTH - 18 - left) / (len(plot.x_names) + 0.2) / _LETTER) if plot.x_names else _MOST_LETTERS
    names = [textwrap.wrap(label, max(room, 1), break_long_words=False) for _, label in chart.x_ticks]
    slant = 0.0
    if any(len(lines) > 3 or len(line) > room for lines in names for line in lines):
        names = [[_short(label)] for _, label in chart.x_ticks]
        slant = 0.6 * _LETTER * max(len(name) for (name,) in names)
    frame = Frame(max(left, slant), top + 10, _WIDTH - 18, top + 10 + _PLOT_HEIGHT)
    bottom = round(frame.bottom + 5 + slant + _LINE * (max(map(len, names), default=1) + bool(plot.x_label)))
    parts = list(_axes(plot, chart, frame, bottom, frame.left - left + 15))
    for (along, _), lines in zip(chart.x_ticks, names, strict=True):
        x, y = frame.x(along), frame.bottom + 20
        how = f'text-anchor="end" transform="rotate(-40 {x} {y - 8})"' if slant else 'text-anchor="middle"'
        parts += [_text(x, y + _LINE * n, line, how) for n, line in enumerate(lines)]
    curves = {id(each.trace): each for each in chart.curves}
    drawn = [(curves[id(t)], pen) for t, pen in zip(plot.traces, figure.pens, strict=True) if id(t) in curves]
    parts += [_spread(curve, pen, frame) for curve, pen in drawn if curve.band]
    parts += [shape for curve, pen in drawn for shape in _curve(curve, pen, frame, chart.base)]
    x, y = float(_WIDTH), bottom
    for label, pen in {curve.trace.label: pen for curve, pen in drawn if curve.trace.label}.items():
        width = 40 + _LETTER * len(label := _short(label, 2 * _MOST_LETTERS))
        if x + width > _WIDTH:
            x, y = max(4.0, min(frame.left, _WIDTH - width)), y + _LINE
        parts += [f'<path d="M{x},{y - 5}h24" {_stroke(pen)}/>', _text(x + 29, y, label)]
        x += width
    return parts, y + 8


def _axes(plot: Plot, chart: Chart, frame: Frame, bottom: int, label_x: float) -> Iterator[str]:
    ticks = [f"M{frame.x(x)},{frame.bottom}v4" for x, _ in chart.x_ticks]
    ticks += [f"M{frame.left},{frame.y(y)}h-4" for y, _ in chart.y_ticks]
    lines = f"M{frame.left},{frame.top}V{frame.bottom}H{frame.right}{''.join(ticks)}"
    yield f'<path d="{lines}" {_stroke(Pen(INK, 1))}/>'
    yield _text((frame.left + frame.right) / 2, bottom - 3, plot.x_label, 'text-anchor="middle"')
    yield _text(
        -(frame.top + frame.bottom) / 2, label_x, plot.y_label, 'text-anchor="middle" transform="rotate(-90)"'
    )
    for y, label in chart.y_ticks:
        yield _text(frame.left - 7, frame.y(y) + 5, label.replace("-", "−"), 'text-anchor="end"')


def _spread(curve: Curve, pen: Pen, frame: Frame) -> str:
    return frame.spread(
        curve, f'fill="{pen.colour}" fill-opacity="0.18"', _stroke(Pen(pen.colour, 0.6 * pen.width))
    )


def _curve(curve: Curve, pen: Pen, frame: Frame, base: float) -> Iterator[str]:
    style, places = (
        curve.trace.style,
        [(frame.x(x), frame.y(y)) for x, y in zip(curve.x, curve.y, strict=True)],
    )
    if style == "bars":
        bars = "".join(f"M{x - 16:.1f},{frame.y(base)}V{y}h32V{frame.y(base)}z" for x, y in places)
        yield f'<path class="bar" d="{bars}" color="{pen.colour}" fill="{pen.colour}"/>'
    if "line" in style:
        yield f'<polyline points="{frame.points(curve.x, curve.y)}" {_stroke(pen)}/>'
    if "points" in style:
        for x, y in places:
            yield f'<circle cx="{x}" cy="{y}" r="{1.8 + pen.width:.1f}" fill="{pen.colour}"/>'


def _stroke(pen: Pen) -> str:
    return (
        f'fill="none" stroke="{pen.colour}" stroke-width="{pen.width:.2g}" stroke-dasharray="{pen.dashes}" '
        'stroke-linejoin="round"'
    )


def _text(x: float, y: float, text: str, more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {more}>{_safe(text)}</text>' if text else ""


def _short(text: str, most: int = _MOST_LETTERS) -> str:
    """Its end stays, where names often differ."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def _safe(text: str) -> str:
    """XML allows neither control characters nor these two."""
    return str(escape(one_line(text))).replace("\ufffe", "").replace("\uffff", "")
