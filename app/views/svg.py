"""Draws a plot as inline SVG. Colours and widths are classes, which the page's style sheet sets."""

import numpy as np
from markupsafe import Markup, escape

from stillear.dsp.plots import Plot
from stillear.text import one_line
from stillear.views.axes import Chart, Curve, lay_out
from stillear.views.frame import Frame

WIDTH, _HEIGHT = 460, 250
_TOP, _BOTTOM, _LETTER = 8, 44, 8.6


class _Frame(Frame):
    """The plotting area, in the picture's own units."""

    def __init__(self, chart: Chart) -> None:
        self.height = max(_HEIGHT, min(48 * len(chart.stack) + _TOP + _BOTTOM, 720))
        self.left = 30 + round(_LETTER * max([3, *(len(label) for _, label in chart.y_ticks)]))
        self.right = (
            WIDTH - 16 - round(_LETTER * max([0, *(len(each.trace.label[:16]) for each in chart.stack)]))
        )
        self.top, self.bottom = _TOP, self.height - _BOTTOM
        longest = _LETTER * max([0, *(len(label) for _, label in chart.x_ticks)])
        self.slanted = longest * len(chart.x_ticks) > 1.1 * (self.right - self.left)
        self.height += round(0.6 * longest) * self.slanted


def figure(plot: Plot, ear: str | None = None) -> Markup:
    """A `<figure>` with its title and legend. On an audiogram the left ear's points are crosses."""
    chart = lay_out(plot, 8, 7)
    if chart is None:
        return Markup(
            f'<figure><figcaption>{safe(plot.title)}</figcaption><p class="quiet">No data.</p></figure>'
        )
    frame = _Frame(chart)
    symbol = ("cross" if ear == "left" else "ring") if plot.downward else "dot"
    parts = _axes(plot, chart, frame)
    parts += [
        frame.spread(curve, f'class="band {curve.pen}"', f'class="whisker {curve.pen}"')
        for curve in chart.curves
    ]
    # A noise floor runs through the middle of its spectrum, and is thin enough to lie on top.
    ordered = sorted(chart.curves, key=lambda each: each.pen == "noise")
    parts += [_curve(curve, chart.base, frame, symbol) for curve in ordered]
    line = 0.0
    for curve in sorted(chart.stack, key=lambda each: -each.y[-1]):
        line = max(frame.y(curve.y[-1]) + 4, line + 14)
        parts.append(text(frame.right + 5, line, curve.trace.label[:16], "start"))
    taken: list[tuple[float, float, float]] = []
    for mark, x, y in chart.marks:
        # An operator's pick points up from below, so that it never hides the automatic one.
        side, kind = (1, "pick corrected") if mark.corrected else (-1, "pick")
        arrow = f"M{frame.x(x)},{frame.y(y) + 3 * side}l-3.5,{6 * side}h7z"
        name = mark.label.removesuffix("*") + " corrected" if mark.corrected else mark.label
        at, height, reach = frame.x(x), frame.y(y) + (22 if mark.corrected else -12), _LETTER * len(name) / 2
        while any(abs(at - a) < reach + r and abs(height - h) < 13 for a, h, r in taken):
            height += 7 * side  # Its label steps aside for an earlier one.
        taken.append((at, height, reach))
        label = text(at, height, name, "middle")
        parts.append(f'<g class="{kind}"><path d="{arrow}"/>{label}</g>')
    legend = "".join(map(_legend_entry, chart.legend)) if len(chart.legend) > 1 else ""
    return framed(plot.title, "".join(parts), frame.height, legend)


def framed(title: str, drawing: str, height: int, legend: str, kind: str = "") -> Markup:
    """A drawing as a `<figure>` of that class. The drawing and the legend are markup already."""
    return Markup(
        f'<figure class="{kind}"><figcaption>{safe(title)}</figcaption>'
        f'<svg class="plot" viewBox="0 0 {WIDTH} {height}" role="img" aria-label="{safe(title)}">'
        f'{drawing}</svg><p class="legend">{legend}</p></figure>'
    )


def safe(words: str) -> str:
    return str(escape(one_line(words)))


def text(x: float, y: float, words: str, anchor: str, pen: str = "") -> str:
    styled = f' class="{safe(pen)}"' * bool(pen)
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{styled}>{safe(words)}</text>'


def swatch(pen: str, label: str, shape: str = '<path d="M0,5h20"/>') -> str:
    """An entry of a legend."""
    picture = f'<svg width="20" height="10" overflow="visible"><g class="{pen}">{shape}</g></svg>'
    return f"<span>{picture}{safe(label)}</span>"


def _axes(plot: Plot, chart: Chart, frame: _Frame) -> list[str]:
    grid = "".join(f"M{frame.left},{frame.y(y)}H{frame.right}" for y, _ in chart.y_ticks)
    if not plot.x_names:
        grid += "".join(f"M{frame.x(x)},{_TOP}V{frame.bottom}" for x, _ in chart.x_ticks)
    ticks = "".join(f"M{frame.x(x)},{frame.bottom}v4" for x, _ in chart.x_ticks)
    parts = [
        f'<path class="grid" d="{grid}"/>',
        f'<path class="axis" d="M{frame.left},{_TOP}V{frame.bottom}H{frame.right}{ticks}"/>',
        text((frame.left + frame.right) / 2, frame.height - 5, plot.x_label, "middle"),
        f'<g transform="rotate(-90)">{text(-(_TOP + frame.bottom) / 2, 12, plot.y_label, "middle")}</g>',
    ]
    parts += [
        text(frame.left - 6, frame.y(y) + 4, label.replace("-", "−"), "end") for y, label in chart.y_ticks
    ]
    for x, label in chart.x_ticks:
        tick = text(frame.x(x), frame.bottom + 19, label, "end" if frame.slanted else "middle")
        turn = f"rotate(-40 {frame.x(x)} {frame.bottom + 12})"
        parts.append(f'<g transform="{turn}">{tick}</g>' if frame.slanted else tick)
    return parts


def _curve(curve: Curve, base: float, frame: _Frame, symbol: str) -> str:
    style, parts = curve.trace.style, []
    places = [] if style == "line" and len(curve.x) > 1 else list(zip(curve.x, curve.y, strict=True))
    if style == "bars":
        half = min(0.32 * float(np.abs(np.diff(curve.x)).min(initial=1.0)), 0.06)
        shapes = (
            f"M{frame.x(x - half)},{frame.y(base)}V{frame.y(y)}H{frame.x(x + half)}V{frame.y(base)}z"
            for x, y in places
        )
        return f'<path class="bar {curve.pen}" d="{"".join(shapes)}"/>'
    if "line" in style and not (curve.band and curve.pen == "noise"):
        parts.append(f'<polyline class="line {curve.pen}" points="{frame.points(curve.x, curve.y)}"/>')
    symbol = symbol if curve.trace.role == "signal" or symbol == "cross" else "ring"
    for x, y in places:
        if symbol == "cross":
            shape = f"M{frame.x(x) - 4:.1f},{frame.y(y) - 4:.1f}l8,8m0,-8l-8,8"
            parts.append(f'<path class="cross {curve.pen}" d="{shape}"/>')
        else:
            parts.append(
                f'<circle class="{symbol} {curve.pen}" cx="{frame.x(x)}" cy="{frame.y(y)}" r="3.6"/>'
            )
    return "".join(parts)


def _legend_entry(curve: Curve) -> str:
    if curve.trace.style == "bars" or (curve.band and curve.pen == "noise"):
        kind = "bar" if curve.trace.style == "bars" else "band"
        shape = f'<rect class="{kind} {curve.pen}" width="20" height="10"/>'
    elif curve.trace.style == "points":
        kind = "dot" if curve.trace.role == "signal" else "ring"
        shape = f'<circle class="{kind} {curve.pen}" cx="10" cy="5" r="3.6"/>'
    else:
        shape = f'<path class="line {curve.pen}" d="M0,5h20"/>'
    return swatch("", curve.trace.label, shape)
