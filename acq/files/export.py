"""What every reader of exported averages gives, and the parsing that they share."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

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
    """By ear and channel, where the file names them. Only the averages of one series make a threshold."""
    animal: bool = False
    """Whether it comes from a system that is used on animals only."""
    warnings: list[str] = field(default_factory=list)


def numbers(path: Path, lines: Sequence[Line], width: int, warnings: list[str]) -> Floats:
    """The first `width` cells of each line, lines × width. A last line that was cut short is left out."""
    if lines and not all((lines[-1].cells + [""] * width)[:width]):
        warnings.append(f"{path.name} was cut short in line {lines[-1].number}, which is left out.")
        lines = lines[:-1]
    if len(lines) < LEAST_SAMPLES:
        raise InputError(f"{path} holds only {len(lines)} samples, too few for a waveform. Export it again.")
    values = np.empty((len(lines), width))
    for row, (number, cells) in zip(values, lines, strict=True):
        cells = (cells + [""] * width)[:width]
        row[:] = [sample(cell) for cell in cells]
        if not np.isfinite(row).all():
            column = int(np.argmin(np.isfinite(row)))
            raise InputError(
                f"{path}, line {number}: cell {column + 1} ({cells[column][:40]!r}) is not a number. "
                "Correct it."
            )
    if abs(values[-1, -1]) > 1e4 * np.abs(values[:-1, -1]).max() > 0:
        warnings.append(f"{path.name} was cut short within its last number, whose line is left out.")
        return values[:-1]
    return values


def sample(cell: str) -> float:
    """A waveform's value, whose comma can only be a decimal one; NaN if it is no number."""
    try:
        value = float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        return np.nan
    return value if abs(value) < 1e12 else np.nan


def label(level_db: float | None, frequency_hz: float | None = None) -> str:
    tone = f"{frequency_hz / 1000:g}kHz-" if frequency_hz else ""
    return tone + ("average" if level_db is None else f"{level_db:g}dB")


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
