"""Draws levels against frequency as audiologists do: both ears together, red circles and blue crosses."""

import math
from collections.abc import Container, Mapping

from markupsafe import Markup

from stillear.dsp.plots import Plot, Trace
from stillear.views.axes import EARLIER_PENS, round_steps
from stillear.views.svg import WIDTH, framed, swatch, text

_LEFT, _RIGHT, _MARGIN = 56, WIDTH - 14, 46
_DASHES = 4
_NAMES = {"right": "right ear", "left": "left ear"}
_NORMAL_DB_HL = 20

Point = tuple[str, float, float]
"""A side, a frequency and a level."""


class _Axes:
    """An octave is as long as 20 dB on an audiogram, whose frequencies stand on top."""

    def __init__(self, plot: Plot, traces: list[Trace]) -> None:
        octaves = [math.log2(hz / 1000) for each in traces for hz in each.x]
        levels = [db for each in traces for db in (*each.y, *(each.high or ()))] + list(plot.y_span or ())
        self.audiogram = plot.downward and plot.y_label in ("dB HL", "dB nHL")
        self.downward = plot.downward
        if self.audiogram:
            octaves, levels = [*octaves, -3, 3], [*levels, -10, 100]
        self.first, self.last = min(octaves) - 0.4, max(octaves) + 0.4
        self.low, self.high = 10 * math.floor(min(levels) / 10), 10 * math.floor(max(levels) / 10) + 10
        height = (self.high - self.low) / 20 * (_RIGHT - _LEFT) / (self.last - self.first)
        height = min(height, 400) if self.audiogram else 220
        self.top = _MARGIN if self.audiogram else 8
        self.bottom = self.top + height
        self.height = round(self.bottom + (8 if self.audiogram else _MARGIN))

    def x(self, hz: float) -> float:
        return round(
            _LEFT + (math.log2(hz / 1000) - self.first) / (self.last - self.first) * (_RIGHT - _LEFT), 1
        )

    def y(self, db: float) -> float:
        down = (min(max(db, self.low), self.high) - self.low) / (self.high - self.low)
        return round(self.top + (down if self.downward else 1 - down) * (self.bottom - self.top), 1)

    def points(self, trace: Trace) -> str:
        return " ".join(f"{self.x(hz)},{self.y(db)}" for hz, db in zip(trace.x, trace.y, strict=True))


def suits(plot: Plot) -> bool:
    """Whether it is levels in dB against frequency, with few enough signals to tell apart."""
    signals = sum(each.role == "signal" for each in plot.traces)
    drawable = any(each.x for each in plot.traces) and all(hz > 0 for each in plot.traces for hz in each.x)
    in_db = plot.log_x and "Hz" in plot.x_label and plot.y_label.startswith("dB")
    return in_db and drawable and signals <= _DASHES and not plot.marks


def ear_chart(plots: Mapping[str, Plot], faint: Container[Point] = ()) -> Markup:
    """From each side's plot of one thing. The `faint` points are no response.

    A line of noise is shaded from below, and points of noise are the loudest levels without a response.
    """
    plot = next(iter(plots.values()))
    traces = [(side, each) for side, own in plots.items() for each in own.traces if each.x]
    axes = _Axes(plot, [each for _, each in traces])
    signals, visits = (
        list(dict.fromkeys(each.label for _, each in traces if each.role == role))
        for role in ("signal", "earlier")
    )
    parts = _frame(plot, axes, sorted({hz for _, each in traces if each.style != "line" for hz in each.x}))
    legend = {
        side: swatch(f"signal {side}", _NAMES[side], _symbol(side, 10, 5)) for side in plots if side in _NAMES
    }
    for side, trace in sorted(traces, key=lambda each: (each[1].role == "signal", each[1].role != "noise")):
        if trace.role == "noise" and trace.style == "points":
            drawing = "".join(
                _unheard(side, axes.x(x), axes.y(y)) for x, y in zip(trace.x, trace.y, strict=True)
            )
            legend[trace.label] = swatch("ink", trace.label, '<path class="cross" d="M6,1l8,8m-5,0h5v-5"/>')
        elif trace.role == "noise":
            under = f"{axes.x(trace.x[-1])},{axes.bottom} {axes.x(trace.x[0])},{axes.bottom}"
            drawing = f'<polygon class="floor" points="{axes.points(trace)} {under}"/>'
            legend[trace.label] = swatch("ink", trace.label, '<rect class="floor" width="20" height="10"/>')
        else:
            pen = "thin dash-3"
            if trace.role == "signal":
                pen = f"dash-{signals.index(trace.label)}"
            elif trace.role == "earlier":
                pen = f"thin dash-{visits.index(trace.label) % EARLIER_PENS + 1}"
            drawing = f'<polyline class="line {pen}" points="{axes.points(trace)}"/>'
            drawing += _measured(side, trace, axes, faint) if trace.role == "signal" else ""
            if trace.role != "signal" or len(signals) > 1 or not legend:
                legend[trace.label] = swatch(f"line ink {pen}", trace.label)
        parts.append(f'<g class="signal {side}">{drawing}</g>')
    if any("faint" in each for each in parts):
        legend["faint"] = swatch("ink faint", "pale: no response shown", _symbol("", 10, 5))
    return framed(
        plot.title,
        "".join(parts),
        axes.height,
        "".join(legend.values()),
        "ears" + " audiogram" * axes.audiogram,
    )


def _frame(plot: Plot, axes: _Axes, measured: list[float]) -> list[str]:
    hertz = [1000 * 2.0**n for n in range(math.ceil(axes.first), math.floor(axes.last) + 1)]
    labelled: list[float] = []
    for hz in measured if not plot.downward and 1 < len(measured) <= 8 else hertz:
        if not labelled or axes.x(hz) - axes.x(labelled[-1]) > 44:
            labelled.append(hz)
    levels = round_steps(axes.low, axes.high, 16 if axes.audiogram else 8)
    grid = "".join(f"M{_LEFT},{axes.y(db)}H{_RIGHT}" for db in levels)
    grid += "".join(f"M{axes.x(hz)},{axes.top}V{axes.bottom}" for hz in labelled)
    normal = f'<rect class="normal" x="{_LEFT}" y="{axes.top}" width="{_RIGHT - _LEFT}"'
    row, caption = (axes.top - 8, 14) if axes.audiogram else (axes.bottom + 19, axes.height - 5)
    return [
        f'{normal} height="{axes.y(_NORMAL_DB_HL) - axes.top:.1f}"/>' * (plot.y_label == "dB HL"),
        f'<path class="grid" d="{grid}"/>',
        f'<path class="axis" d="M{_LEFT},{axes.top}V{axes.bottom}H{_RIGHT}V{axes.top}z"/>',
        *(text(_LEFT - 6, axes.y(db) + 4, f"{db + 0.0:g}".replace("-", "−"), "end") for db in levels),
        *(text(axes.x(hz), row, f"{hz / 1000:.3g}", "middle") for hz in labelled),
        text((_LEFT + _RIGHT) / 2, caption, plot.x_label.replace("Hz", "kHz"), "middle"),
        f'<g transform="rotate(-90)">{text(-(axes.top + axes.bottom) / 2, 12, plot.y_label, "middle")}</g>',
    ]


def _measured(side: str, trace: Trace, axes: _Axes, faint: Container[Point]) -> str:
    """Its symbols, and their intervals. The ears' intervals stand a little apart."""
    parts, shift = [], {"right": -1.5, "left": 1.5}.get(side, 0)
    for at, (hz, db) in enumerate(zip(trace.x, trace.y, strict=True) if trace.style != "line" else ()):
        drawing = _symbol(side, axes.x(hz), axes.y(db))
        if trace.low and trace.high:
            reach = f"M{axes.x(hz) + shift:.1f},{axes.y(trace.low[at])}V{axes.y(trace.high[at])}"
            drawing = f'<path class="whisker" d="{reach}"/>{drawing}'
        parts.append(f'<g class="faint">{drawing}</g>' if (side, hz, db) in faint else drawing)
    return "".join(parts)


def _symbol(side: str, x: float, y: float) -> str:
    if side == "left":
        return f'<path class="cross" d="M{x - 4.5:.1f},{y - 4.5:.1f}l9,9m0,-9l-9,9"/>'
    return f'<circle class="{"ring" if side else "dot"}" cx="{x}" cy="{y}" r="{5 if side else 3.6}"/>'


def _unheard(side: str, x: float, y: float) -> str:
    """The symbol with an arrow down and outward: to the left for the right ear."""
    way = 1 if side == "left" else -1
    arrow = f"M{x + 4 * way:.1f},{y + 4:.1f}l{9 * way},9m{-6 * way},0h{6 * way}v-6"
    return f'{_symbol(side, x, y)}<path class="whisker unheard" d="{arrow}"/>'
