"""Averages as IHS SmartEP, EPL and TDT BioSig export them, told apart by content."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stillear.configs import typed
from stillear.configs.tables import Line, split_lines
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


def read_vendor(path: Path, text: str) -> Export | None:
    """None if the text is in none of these formats."""
    head = text[:20_000]
    try:
        if re.search(r'(?im)^"?Data Pnt', head) or re.search(r'(?im)^"?Smp\. Period', head):
            return _smart_ep(path, text)
        if re.search(r"(?im)^:(DATA|LEVELS|RUN)", head):
            return _epl(path, text)
        if re.match(r"\s*\[(STANDARD|FAST) ABR\]", head, re.I):
            return _epl_sections(path, text)
        if "Group Header" in head and "Record Number" in head:
            return _biosig(path, text)
    except (LookupError, ArithmeticError) as error:
        raise InputError(f"{path} is damaged or cut short. Copy or export it again.") from error
    return None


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


def _setting(path: Path, key: str, text: str | None, low: float, high: float) -> float:
    if text is None or not low <= sample(text) <= high:
        raise InputError(f"{path}: the header's `{key}` is missing or impossible. Export the file again.")
    return sample(text)


def _found(pattern: str, text: str) -> str | None:
    match = re.search(pattern, text, re.I | re.M)
    return match[1] if match else None


def _smart_ep(path: Path, text: str) -> Export:
    """Runs stand side by side, each with its settings above, and its two half averages ("buffers") below."""
    export = Export(defaultdict(list))
    separator = _found(r'^"?Data Pnt[^,;\t]*([,;\t])', text) or ","
    lines = list(split_lines(path, text, separator))
    top = next((at for at, line in enumerate(lines[:200]) if typed.name(line.cells[0]) == "data_pnt"), -1)
    if top < 0:
        raise InputError(f"{path} has no line that starts with `Data Pnt`. Copy or export it again.")
    header = {typed.name(line.cells[0]): line.cells for line in lines[:top]}
    headings = [typed.name(cell) for cell in lines[top].cells]
    while not headings[-1]:
        headings.pop()
    values = numbers(path, lines[top + 1 :], len(headings), export.warnings)
    if (np.diff(values[:, 0]) != 1).any():
        line = lines[top + 2 + int(np.argmax(np.diff(values[:, 0]) != 1))].number
        raise InputError(f"{path}, line {line}: a data point is missing or out of order. Export it again.")

    def text_of(key: str, column: int) -> str:
        cells = header.get(key, [])
        return cells[column] if column < len(cells) else ""

    groups: dict[tuple[str, float, float, float, float], list[tuple[Floats, int]]] = defaultdict(list)
    for column in (index - 1 for index, heading in enumerate(headings) if heading == "average_uv"):
        halves = [
            at
            for at in (column + 3, column + 5)
            if re.fullmatch(r"buffer_?\d_uv", "".join(headings[at : at + 1]))
        ]
        rows = values[:, halves].T
        if len(halves) < 2 or not rows.any(axis=1).all() or np.array_equal(*rows):
            rows = values[:, [column + 1]].T
        key = (
            f"{text_of('ear', column)}{text_of('channel', column)}",
            _setting(path, "Intensity", text_of("intensity", column), -40, 150),
            np.nan_to_num(sample(text_of("stim_freq", column))),
            _setting(path, "Smp. Period", text_of("smp_period", column), 1, 10_000),
            _setting(path, "Zero Position", text_of("zero_position", column), 0, values[-1, 0]),
        )
        sweeps = int(_setting(path, "Sweeps", text_of("sweeps", column), 0, 1e7))
        if sweeps and rows.any():
            groups[key] += [(row, max((sweeps + half) // len(rows), 1)) for half, row in enumerate(rows)]
    for (series, level, frequency, period_us, zero), runs in groups.items():
        replicates = np.array([row for row, _ in runs])
        # The device pads the time that it did not record with zeros.
        recorded = replicates != 0
        first, last = (
            int(recorded.argmax(axis=1).max()),
            len(values) - int(recorded[:, ::-1].argmax(axis=1).min()),
        )
        export.series[series].append(
            ExportedAverage(
                name=label(level, frequency),
                level_db=level,
                frequency_hz=float(frequency) or None,
                rate_hz=1e6 / period_us,
                start_ms=float(values[first, 0] - max(zero, 1)) * period_us / 1000,
                replicates=replicates[:, first:last],
                sweeps=tuple(count for _, count in runs),
            )
        )
    return export


def _epl(path: Path, text: str) -> Export:
    """A column for each level. A sweep of 17 ms is the sum of the polarities, then their difference."""
    export = Export({}, animal=True)
    head, data = (*re.split(r"(?im)^:DATA", text, maxsplit=1), "")[:2]
    levels = _levels(path, _found(r"^:LEVELS:(.*)", head))
    period_us = _setting(path, "SAMPLE", _found(r"SAMPLE\s\(.{0,3}sec\): *([\d.,]+)", head), 1, 1000)
    values = numbers(path, _spaced(path, head, data, len(levels)), len(levels), export.warnings).T
    half = values.shape[1] // 2
    paired = 8.3 < half * period_us / 1000 < 8.7
    export.series[_found(r"SW EAR: *(\w+)", head) or ""] = _level_series(
        levels,
        values[:, :half] if paired else values,
        values[:, -half:] if paired else None,
        rate_hz=1e6 / period_us,
        kilohertz=_found(r"SW FREQ: *([\d.,]+)", head),
        sweeps=_found(r"^\s*:Avgs: *(.*)", head) or _found(r"# AVERAGES: *(\d+)", head),
    )
    return export


def _epl_sections(path: Path, text: str) -> Export:
    """The newer layout: time, then for each level a "Neural" column, then a "CM" one (the difference)."""
    export = Export({}, animal=True)
    # The first row of numbers can stand on the line of the headings.
    start = re.search(r"(?im)^\[DATA\]\s*Time \(ms\)((?:\s+[a-z]+_\S+)+)", text)
    if not start:
        raise InputError(f"{path} was cut short before its data. Copy or export it again.")
    head, width = text[: start.end()], len(start[1].split()) + 1
    levels = _levels(path, _found(r"^Levels=(.*)", head))
    values = numbers(path, _spaced(path, head, text[start.end() :], width), width, export.warnings).T
    if width - 1 not in (len(levels), 2 * len(levels)) or not values[0, -1] > values[0, 0]:
        raise InputError(f"{path}: the columns do not match the {len(levels)} levels. Export it again.")
    export.series[_found(r"Destination=(\w)", head) or ""] = _level_series(
        levels,
        values[1 : len(levels) + 1],
        values[len(levels) + 1 :] if width - 1 > len(levels) else None,
        rate_hz=1000 * (values.shape[1] - 1) / float(values[0, -1] - values[0, 0]),
        kilohertz=_found(r"^Frequency \(kHz\)=([\d.,]+)", head),
        sweeps=_found(r"^Avgs=(.*)", head),
    )
    return export


def _levels(path: Path, listed: str | None) -> list[float]:
    return [_setting(path, "LEVELS", each, -40, 150) for each in (listed or "").strip(" ;\t").split(";")]


def _spaced(path: Path, head: str, data: str, width: int) -> list[Line]:
    lines = [Line(number, line.split()) for number, line in enumerate(data.split("\n"), head.count("\n") + 1)]
    if long := next((line for line in lines if len(line.cells) > width), None):
        raise InputError(
            f"{path}, line {long.number} has more values than there are levels. Export it again."
        )
    return [line for line in lines if line.cells]


def _level_series(
    levels: list[float],
    sums: Floats,
    differences: Floats | None,
    *,
    rate_hz: float,
    kilohertz: str | None,
    sweeps: str | None,
) -> list[ExportedAverage]:
    frequency = float(np.nan_to_num(1000 * sample(kilohertz or ""))) or None
    counts = [int(each) for each in re.findall(r"\d{1,9}", sweeps or "")]
    counts = counts if len(counts) == len(levels) else (counts or [0])[:1] * len(levels)
    series = []
    for index, level in enumerate(levels):
        rows = sums[index][None]
        if differences is not None and differences[index].any():
            rows = rows + np.outer([1, -1], differences[index])
        series.append(
            ExportedAverage(
                name=label(level, frequency),
                level_db=level,
                frequency_hz=frequency,
                rate_hz=rate_hz,
                replicates=rows,
                sweeps=(counts[index] // len(rows),) * len(rows) if counts[index] > 1 else (),
                polarities=rows if len(rows) == 2 else None,
            )
        )
    return series


def _biosig(path: Path, text: str) -> Export:
    """Records follow one another, each with its settings and then a value in volts on each line."""
    export = Export({"": []}, animal=True)
    groups: dict[tuple[float | None, float | None, int, float, float], list[tuple[Floats, int]]] = (
        defaultdict(list)
    )
    for record in text.split("Record Number:")[1:]:
        values = np.array(
            [sample(each) for each in re.findall(r"(?m)^ *(-?[\d.,]+(?:[eE][-+]?\d+)?) *$", record)][1:]
        )
        if (
            len(values) < LEAST_SAMPLES
            or len(values) != sample(_found(r"No\. Points: *(\d+)", record) or "")
            or np.isnan(values).any()
        ):
            export.warnings.append(
                f"{path.name}: record {''.join(record.split()[:1])} is incomplete, and is left out."
            )
            continue
        level, frequency = (_found(rf"^\s*{key}\w* = (-?[\d.,]+)", record) for key in ("Level", "Freq"))
        key = (
            None if level is None else _setting(path, "Level", level, -40, 150),
            None if frequency is None else _setting(path, "Freq", frequency, 0, 200_000),
            len(values),
            _setting(path, "Aqu. Duration", _found(r"Aqu\. Duration: *([\d.,]+)", record), 0.1, 10_000),
            _setting(path, "Onset Delay", _found(r"Onset Delay: *(-?[\d.,]+)", record) or "0", -100, 100),
        )
        groups[key].append((values * 1e6, int(_found(r"No\. Averages: *(\d{1,9})", record) or 1) or 1))
    for (level_db, frequency_hz, count, duration_ms, start_ms), runs in groups.items():
        export.series[""].append(
            ExportedAverage(
                name=label(level_db, frequency_hz),
                level_db=level_db,
                frequency_hz=frequency_hz or None,
                rate_hz=1000 * count / duration_ms,
                start_ms=start_ms,
                replicates=np.array([row for row, _ in runs]),
                sweeps=tuple(sweeps for _, sweeps in runs),
            )
        )
    return export
