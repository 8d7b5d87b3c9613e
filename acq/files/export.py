"""What every reader of exported averages gives, and the parsing that they share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stillear.acq.streams.units import microvolts_per_unit
from stillear.configs import typed
from stillear.configs.tables import Line
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

MOST_BYTES = 50_000_000
LEAST_SAMPLES = 16


@dataclass
class Export:
    series: dict[str, list[ExportedAverage]]
    """By sitting or condition, or under "". Subjects, ears, channels and frequencies are kept apart too."""
    animal: bool = False
    """Whether it comes from a system that is used on animals only."""
    warnings: list[str] = field(default_factory=list)
    montage: bool = False
    """Whether its reader has applied `--channel` and `--reference`."""


def numbers(path: Path, lines: Sequence[Line], width: int, warnings: list[str]) -> Floats:
    """The first `width` cells of each line, lines × width. A last line that was cut short is left out."""
    if lines and not all((lines[-1].cells + [""] * width)[:width]):
        warnings.append(f"{path.name} was cut short in line {lines[-1].number}, which is left out.")
        lines = lines[:-1]
    if len(lines) < LEAST_SAMPLES:
        raise InputError(f"{path} holds only {len(lines)} samples, too few for a waveform. Export it again.")
    values = np.array([samples(path, number, (cells + [""] * width)[:width]) for number, cells in lines])
    if width and abs(values[-1, -1]) > 1e4 * np.abs(values[:-1, -1]).max() > 0:
        warnings.append(f"{path.name} was cut short within its last number, whose line is left out.")
        return values[:-1]
    return values


def samples(path: Path, line: int, cells: Sequence[str], before: int = 0) -> Floats:
    """Cells that must all be numbers. `before` is how many others precede them in their line."""
    values = np.array([sample(cell) for cell in cells])
    if not np.isfinite(values).all():
        at = int(np.argmin(np.isfinite(values)))
        raise InputError(
            f"{path}, line {line}: cell {before + at + 1} ({cells[at][:40]!r}) is not a number. Correct it."
        )
    return values


def sample(cell: str) -> float:
    """A waveform's value, whose comma can only be a decimal one; NaN if it is no number."""
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return np.nan
    return value if abs(value) < 1e12 else np.nan


def microvolts_of(path: Path, unit: str | None, peak: float, warnings: list[str]) -> float:
    """The size of a unit. Where there is none, that of the one which the largest value shows."""
    if size := microvolts_per_unit(unit or ""):
        return size
    if 1e-3 <= peak < 0.01 or peak > 500:
        raise InputError(
            f"{path} names no unit, and its values (up to {peak:g}) do not show it. Give --unit."
        )
    unit, size = ("V", 1e6) if peak < 1e-3 else ("µV", 1.0)
    warnings.append(f"{path.name} names no unit, so its values are taken as {unit}. --unit changes that.")
    return size


def time_axis(path: Path, heading: str, times: Floats, lines: list[int]) -> tuple[float, float]:
    """The first time in ms, and the rate in Hz."""
    span = float(times[-1] - times[0])
    step = span / max(len(times) - 1, 1)
    # Times are often rounded to a few digits, so each may be some way off.
    if len(times) < LEAST_SAMPLES or step <= 0 or np.abs(np.diff(times) / step - 1).max() > 0.6:
        worst = int(np.argmax(np.abs(np.diff(times, prepend=times[0] - step) - step)))
        raise InputError(
            f"{path}, line {lines[worst]}: the times do not rise in even steps. "
            "It needs a column headed `time`, with a row for each sample, or else --rate."
        )
    unit = typed.unit_of(typed.name(heading).replace("seconds", "s").replace("millis", "ms"))
    if not unit and step == 1 and times[0] in (0, 1):
        raise InputError(f"{path} seems to count samples, not time. Add a column headed `time_ms`.")
    try:
        to_ms = typed.factor(unit or ("s" if span < 1 else "ms" if span < 1000 else "us"), "ms")
    except ValueError:
        raise InputError(
            f"{path}: the first column, {heading!r}, is not a time. Head one `time_ms`."
        ) from None
    return float(times[0]) * to_ms, float(f"{1000 / (step * to_ms):.9g}")


def label(level_db: float | None, frequency_hz: float | None = None) -> str:
    tone = f"{frequency_hz / 1000:g}kHz-" if frequency_hz else ""
    return tone + ("average" if level_db is None else f"{level_db:g}dB")


def scale_in(text: str) -> str | None:
    """The scale of a level, such as "dB SPL", if the text names just one."""
    scales = typed.scales_in(text)
    return scales.pop() if len(scales) == 1 else None


def setting(path: Path, key: str, text: str | None, low: float, high: float) -> float:
    if text is None or not low <= sample(text) <= high:
        raise InputError(f"{path}: the header's `{key}` is missing or impossible. Export the file again.")
    return sample(text)


def found(pattern: str, text: str) -> str | None:
    match = re.search(pattern, text, re.I | re.M)
    return match[1] if match else None


def read_export(path: Path, parse: Callable[[Path, str], Export]) -> Export:
    """Parses a text file, in which anything may be missing."""
    text = typed.read_text(path, MOST_BYTES)
    try:
        return parse(path, text)
    except (LookupError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged or cut short. Copy or export it again.") from error
