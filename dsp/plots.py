"""Plots as data. A kind of test says what to draw; the dashboard, the monitors and the report draw it."""

from typing import Literal

import msgspec

Role = Literal["signal", "replicate-a", "replicate-b", "noise", "target", "model", "earlier"]


class Trace(msgspec.Struct, frozen=True):
    """A line or a set of points, all finite. `low` and `high`, if given, bound a band about it."""

    label: str
    x: list[float]
    y: list[float]
    role: Role = "signal"
    style: Literal["line", "points", "line-points", "bars"] = "line"
    low: list[float] | None = None
    high: list[float] | None = None


class Mark(msgspec.Struct, frozen=True):
    """A labelled point, such as a picked wave."""

    label: str
    x: float
    y: float
    corrected: bool = False
    """Whether an operator put it there."""


class Plot(msgspec.Struct, frozen=True):
    title: str
    x_label: str
    y_label: str
    traces: list[Trace]
    marks: list[Mark] = []
    log_x: bool = False
    log_y: bool = False
    downward: bool = False
    """Whether y grows downward, as on an audiogram."""
    x_names: list[str] = []
    """Names for x = 0, 1, 2..., where the axis holds categories."""
    y_span: tuple[float, float] | None = None
    """A range that the y axis always includes."""
