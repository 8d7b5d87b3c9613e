"""Numbers and sentences for the methods section of a report."""

import math
from collections.abc import Iterable
from typing import TypeGuard

from stillear.dsp.core.details import Details

MISSING = "–"


def is_number(value: object) -> TypeGuard[float]:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def number(value: object) -> str:
    """Three significant figures, but whole numbers in full and round ones without padding."""
    if not is_number(value):
        return MISSING
    if abs(value) >= 1e9 or 0 < abs(value) < 1e-4:
        return f"{value:.2e}"
    if abs(value) >= 99.95 or value == round(value):
        return f"{value + 0.0:,.0f}"
    return f"{value:#.3g}" if value != float(f"{value:.3g}") else f"{value:g}"


def span(values: Iterable[float | None] | None) -> str:
    """ "1 to 12", or one number if all are alike, or nothing if there are none."""
    numbers = sorted(each for each in values or () if is_number(each))
    return " to ".join(dict.fromkeys(number(each) for each in numbers[:1] + numbers[-1:]))


def window_sentences(details: Details) -> list[str]:
    origin = f" after {details.times_from}" if details.times_from else ""
    return [f"The analysis window ran from {span(details.window_ms)} ms{origin}."] * bool(details.window_ms)


def plain_methods(details: Details) -> list[str]:
    """What can be said of any kind. A setting that it lacks is left unsaid."""
    band = [f"The analysis band ran from {span(details.band_hz)} Hz."] * bool(details.band_hz)
    return [*band, *window_sentences(details), *details.methods]
