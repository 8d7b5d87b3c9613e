"""Lays a plot out on the unit square, so that braille and SVG draw the same picture."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.core.arrays import Floats
from stillear.dsp.plots import Mark, Plot, Trace

_LARGEST = 1e100
_ROLE_ORDER = ("noise", "target", "model", "earlier", "replicate-b", "replicate-a", "signal")
SERIES = ("signal", "second", "third", "fourth", "fifth")
"""Pens for a plot's signals. More than these are a stack, all in the first pen, named at their ends."""
EARLIER_PENS = 3


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    """The ends, as powers of ten if `log`."""
    log: bool
    flipped: bool = False

    def place(self, values: ArrayLike) -> Floats:
        """From 0 to 1 along the axis; NaN for a value that it cannot show."""
        along = (_scaled(values, self.log) - self.low) / (self.high - self.low)
        return 1 - along if self.flipped else along


@dataclass(frozen=True)
class Curve:
    """A trace on the unit square, with y upward."""

    trace: Trace
    pen: str
    x: Floats
    y: Floats
    band: tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Chart:
    curves: list[Curve]
    """Back to front."""
    marks: list[tuple[Mark, float, float]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    base: float
    """The height from which bars rise."""
    legend: list[Curve]
    stack: list[Curve]
    """Curves to name at their ends, being too many for a legend."""


def lay_out(plot: Plot, x_ticks: int, y_ticks: int) -> Chart | None:
    """At most about this many ticks on each axis. None if there is nothing to draw."""
    points = [_points(trace, plot) for trace in plot.traces]
    drawn = [(trace, each) for trace, each in zip(plot.traces, points, strict=True) if each.size]
    if not drawn:
        return None
    bars = any(trace.style == "bars" for trace, _ in drawn)
    xs = np.concatenate([each[0] for _, each in drawn])
    ys = np.concatenate([each[1:].ravel() for _, each in drawn] + [[0.0] * bars, plot.y_span or []])
    if plot.x_names:
        across = Axis(-0.6, len(plot.x_names) - 0.4, log=False)
        x_values = list(enumerate(plot.x_names))
    else:
        lines_only = all(trace.style == "line" for trace, _ in drawn)
        across = _axis(xs, plot.log_x, 0.0 if lines_only else 0.05)
    up = _axis(ys, plot.log_y, 0.14 if plot.marks else 0.06, plot.downward)
    if bars and not plot.log_y and ys.min() == 0 < ys.max():
        up = Axis(0.0, up.high, False, plot.downward)

    measured = [np.zeros(0), *(each[0] for trace, each in drawn if "points" in trace.style)]
    signals = [trace for trace, _ in drawn if trace.role == "signal"]
    stacked = len(signals) > len(SERIES)
    pens = iter(SERIES)
    visits = list(dict.fromkeys(trace.label for trace, _ in drawn if trace.role == "earlier"))
    curves: list[Curve] = []
    for trace, (x, y, low, high) in drawn:
        pen: str = trace.role
        if pen == "earlier":
            pen = f"earlier-{visits.index(trace.label) % EARLIER_PENS + 1}"
        elif pen == "signal" and not stacked:
            pen = next(pens)
        elif pen == "noise" and not signals and not trace.low:
            pen = SERIES[0]  # Here the noise is the subject of the plot.
        if plot.x_names and trace.style == "points":  # Side by side, or one would hide the next.
            x = x + min(0.13, 0.6 / len(drawn)) * (len(curves) - (len(drawn) - 1) / 2)
        band = (up.place(low), up.place(high)) if trace.low and trace.high else None
        curves.append(Curve(trace, pen, across.place(x), up.place(y), band))
    stack = [each for each in curves if stacked and each.trace.role == "signal"]
    named = {each.trace.label: each for each in curves if not (stacked and each.trace.role == "signal")}
    marks = [(mark, float(across.place(mark.x)), float(up.place(mark.y))) for mark in plot.marks]
    return Chart(
        curves=sorted(curves, key=lambda each: (each.pen in SERIES, _ROLE_ORDER.index(each.trace.role))),
        marks=[(mark, x, y) for mark, x, y in marks if 0 <= x <= 1 and 0 <= y <= 1],
        x_ticks=(
            [(float(across.place(index)), name) for index, name in x_values]
            if plot.x_names
            else _ticks(across, x_ticks, xs, np.unique(np.concatenate(measured)))
        ),
        y_ticks=_ticks(up, y_ticks, ys),
        base=float(np.clip(np.nan_to_num(up.place(0.0)), 0, 1)),
        legend=[each for label, each in named.items() if label],
        stack=stack,
    )


def _scaled(values: ArrayLike, log: bool) -> Floats:
    array = np.asarray(values, dtype=float)
    array = np.where(np.abs(array) < _LARGEST, array, np.nan)
    return np.log10(np.where(array > 1 / _LARGEST, array, np.nan)) if log else array


def _points(trace: Trace, plot: Plot) -> Floats:
    """Rows x, y, low and high, without the points that the axes cannot show."""
    rows = [trace.x, trace.y, trace.low or trace.y, trace.high or trace.y]
    count = min(map(len, rows))
    table = np.array([row[:count] for row in rows], dtype=float)
    table[2:] = np.where(np.isfinite(_scaled(table[2:], plot.log_y)), table[2:], table[1])
    return table[:, np.isfinite(_scaled(table[0], plot.log_x) + _scaled(table[1], plot.log_y))]


def _axis(values: Floats, log: bool, margin: float, flipped: bool = False) -> Axis:
    scaled = _scaled(values, log)
    low, high = float(np.nanmin(scaled)), float(np.nanmax(scaled))
    if high - low <= 1e-9 * max(abs(low), abs(high), 1e-9):
        pad = 0.3 if log else max(abs(low) / 2, 1.0 if abs(low) < 1e-9 else 0.0)
    else:
        pad = (high - low) * margin
    return Axis(low - pad, high + pad, log, flipped)


def _ticks(axis: Axis, most: int, data: Floats, measured: Floats | None = None) -> list[tuple[float, str]]:
    most = max(2, most)
    if not axis.log:
        values = round_steps(axis.low, axis.high, most)
        if np.all(data % 1 == 0):  # There is no half of an ear, or of a trial.
            values = [value for value in values if abs(value - round(value)) < 1e-9]
    elif measured is not None and 1 < len(measured) <= 12:
        # An audiogram or a DP-gram is read at its own frequencies, and at the octaves if it has many.
        octaves = measured[np.log2(measured / 1000) % 1 == 0]
        values = []
        for value in (octaves if len(octaves) > 3 else measured).tolist():
            if not values or math.log10(value / values[-1]) >= (axis.high - axis.low) / (most + 2):
                values.append(value)
    else:
        values = _decades(axis, most)
    return [(float(axis.place(value)), f"{value + 0.0:.6g}") for value in values]


def round_steps(low: float, high: float, most: int) -> list[float]:
    """The finest steps of 1, 2 or 5 that give no more ticks than asked, but at least two."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    chosen: list[float] = []
    for step in (power * each for each in (0.5, 1, 2, 5, 10, 20)):
        values = [k * step for k in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]
        if len(values) >= 2 and (not chosen or len(chosen) > most):
            chosen = values
    return chosen


def _decades(axis: Axis, most: int) -> list[float]:
    powers = range(math.floor(axis.low), math.ceil(axis.high) + 1)
    values: list[float] = []
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        candidates = (each * 10.0**power for power in powers for each in multiples)
        inside = [value for value in candidates if axis.low <= math.log10(value) <= axis.high]
        if len(inside) < 2:
            break
        values = inside
        if len(values) <= most:
            break
    return (
        values[:: math.ceil(len(values) / most)]
        if values
        else round_steps(10**axis.low, 10**axis.high, most // 2 + 1)
    )
