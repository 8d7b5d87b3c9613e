"""Draws a level series as audiologists read it: the loudest on top, each with its replicates and verdict."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from stillear.dsp.plots import Mark, Trace
from stillear.views.axes import EARLIER_PENS, round_steps
from stillear.views.svg import WIDTH, framed, safe, swatch, text

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, WIDTH - 112, 42, 50
_MOST_POINTS = 300
_ORDER = ("earlier", "replicate-a", "replicate-b", "signal")


class Level(NamedTuple):
    label: str
    second_label: str
    """The level on another scale, if any."""
    verdict: str
    traces: Sequence[Trace]
    """In µV against ms."""
    marks: Sequence[Mark]
    flag: str = ""
    """Such as "threshold". It shades the row."""


def span_uv(levels: Sequence[Level]) -> float:
    """The largest average, from trough to peak."""
    sizes = (np.ptp(each.y) for level in levels for each in level.traces if each.role == "signal" and each.y)
    return float(max(sizes, default=0.0)) or 1.0


def stack_figure(title: str, scale: str, levels: Sequence[Level], span: float) -> Markup:
    """`scale` is that of the labels. An average of `span` µV is about as tall as its row."""
    times = [ms for level in levels for each in level.traces for ms in (*each.x[:1], *each.x[-1:])]
    start, stop = min(times, default=0.0), max(times, default=0.0)
    if start == stop:
        return Markup("")
    pitch = min(max(300 / len(levels), 40), 84)
    gain, bottom = (1.25 if len(levels) > 5 else 0.95) * pitch / span, _TOP + pitch * len(levels) + 6

    def across(ms: float) -> float:
        return _LEFT + (ms - start) / (stop - start) * (_RIGHT - _LEFT)

    ticks = round_steps(start, stop, 8)
    shades, parts = [], [text(0, 14, scale, "start")]
    visits = list(dict.fromkeys(t.label for each in levels for t in each.traces if t.role == "earlier"))
    for row, level in enumerate(levels):
        zero = _TOP + pitch * (row + 0.55)
        for trace in sorted(level.traces, key=lambda each: _ORDER.index(each.role)):
            pen = {"signal": "signal", "earlier": ""}.get(trace.role, f"{trace.role} replicate")
            pen = pen or f"earlier-{visits.index(trace.label) % EARLIER_PENS + 1}"
            step = math.ceil(len(trace.x) / _MOST_POINTS) or 1
            pairs = zip(trace.x[::step], trace.y[::step], strict=False)
            points = " ".join(f"{across(ms):.1f},{zero - gain * uv:.1f}" for ms, uv in pairs)
            parts.append(f'<polyline class="line {pen}" points="{points}"/>')
        parts += [_pick(each, across(each.x), zero - gain * each.y) for each in level.marks]
        parts.append(text(_LEFT - 7, zero + 4 - 8 * bool(level.second_label), level.label, "end", "level"))
        parts += [text(_LEFT - 4, zero + 13, level.second_label, "end")] * bool(level.second_label)
        parts.append(text(_RIGHT + 7, zero + 4 - 8 * bool(level.flag), level.verdict, "start", level.verdict))
        if level.flag:
            shades.append(
                f'<rect class="threshold" y="{zero - pitch / 2:.1f}" width="{WIDTH}" height="{pitch:.1f}"/>'
            )
            parts.append(text(_RIGHT + 7, zero + 13, level.flag, "start", "level"))
    grid = "".join(f"M{across(ms):.1f},{_TOP - 10}V{bottom:.1f}" for ms in ticks)
    parts += [text(across(ms), bottom + 19, f"{ms + 0.0:g}", "middle") for ms in ticks]
    parts.append(text((_LEFT + _RIGHT) / 2, bottom + _BOTTOM - 10, "ms", "middle"))
    axes = f'<path class="grid" d="{grid}"/><path class="axis" d="M{_LEFT},{bottom:.1f}H{_RIGHT}"/>'
    legend = [swatch("line signal", "average")]
    if any(each.role == "replicate-a" for level in levels for each in level.traces):
        legend.append(swatch("line replicate", "its two replicates"))
    legend += [swatch(f"line earlier-{at % EARLIER_PENS + 1}", label) for at, label in enumerate(visits)]
    drawing = "".join([*shades, axes, *parts, _scale_bar(gain, bottom)])
    return framed(title, drawing, round(bottom + _BOTTOM - 5), "".join(legend), "stack")


def _pick(mark: Mark, x: float, y: float) -> str:
    """An operator's pick points up from below, so that it never hides the automatic one."""
    side = 1 if mark.corrected else -1
    name = mark.label.removesuffix("*") + " corrected" * mark.corrected
    label = f'<text x="{x:.1f}" y="{y + (21 if mark.corrected else -10):.1f}" text-anchor="middle">'
    arrow = f"M{x:.1f},{y + 2 * side:.1f}l-3,{5 * side}h6z"
    return f'<g class="pick{" corrected" * mark.corrected}"><path d="{arrow}"/>{label}{safe(name)}</text></g>'


def _scale_bar(gain: float, top: float) -> str:
    """The largest round voltage that fits beside the time axis."""
    most = (_BOTTOM - 10) / gain
    power = 10.0 ** math.floor(math.log10(most))
    size = max(each * power for each in (1, 2, 5) if each * power <= most * 1.000001)
    bar = f'<path class="scale-bar" d="M{_RIGHT + 20},{top + 3:.1f}h6m-3,0v{size * gain:.1f}m-3,0h6"/>'
    return bar + text(_RIGHT + 32, top + 8 + size * gain / 2, f"{size:.3g} µV", "start", "level")
