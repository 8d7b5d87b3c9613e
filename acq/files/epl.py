"""Averages as the programs of the Eaton-Peabody Laboratories (EPL) save them."""

import re
from pathlib import Path

import numpy as np

from stillear.acq.files.export import Export, found, label, numbers, read_export, sample, setting
from stillear.acq.files.readers import Reader
from stillear.configs.tables import Line
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

_KEYS = re.compile(r"(?im)^:(DATA|LEVELS|RUN)")
_SECTIONS = re.compile(r"(?i)\s*\[(STANDARD|FAST) ABR\]")


def _epl(path: Path, text: str) -> Export:
    """A column for each level. A sweep of 17 ms is the sum of the polarities, then their difference."""
    export = Export({}, animal=True)
    head, data = (*re.split(r"(?im)^:DATA", text, maxsplit=1), "")[:2]
    levels = _levels(path, found(r"^:LEVELS:(.*)", head))
    period_us = setting(path, "SAMPLE", found(r"SAMPLE\s\(.{0,3}sec\): *([\d.,]+)", head), 1, 1000)
    values = numbers(path, _spaced(path, head, data, len(levels)), len(levels), export.warnings).T
    half = values.shape[1] // 2
    paired = 8.3 < half * period_us / 1000 < 8.7
    export.series[found(r"SW EAR: *(\w+)", head) or ""] = _level_series(
        levels,
        values[:, :half] if paired else values,
        values[:, -half:] if paired else None,
        rate_hz=1e6 / period_us,
        kilohertz=found(r"SW FREQ: *([\d.,]+)", head),
        sweeps=found(r"^\s*:Avgs: *(.*)", head) or found(r"# AVERAGES: *(\d+)", head),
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
    levels = _levels(path, found(r"^Levels=(.*)", head))
    values = numbers(path, _spaced(path, head, text[start.end() :], width), width, export.warnings).T
    if width - 1 not in (len(levels), 2 * len(levels)) or not values[0, -1] > values[0, 0]:
        raise InputError(f"{path}: the columns do not match the {len(levels)} levels. Export it again.")
    export.series[found(r"Destination=(\w)", head) or ""] = _level_series(
        levels,
        values[1 : len(levels) + 1],
        values[len(levels) + 1 :] if width - 1 > len(levels) else None,
        rate_hz=1000 * (values.shape[1] - 1) / float(values[0, -1] - values[0, 0]),
        kilohertz=found(r"^Frequency \(kHz\)=([\d.,]+)", head),
        sweeps=found(r"^Avgs=(.*)", head),
    )
    return export


def _levels(path: Path, listed: str | None) -> list[float]:
    return [setting(path, "LEVELS", each, -40, 150) for each in (listed or "").strip(" ;\t").split(";")]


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


def _parse(path: Path, text: str) -> Export:
    return _epl(path, text) if _KEYS.search(text) else _epl_sections(path, text)


READER = Reader(
    title="EPL text",
    holds="averages",
    sniff=lambda head: bool(_KEYS.search(head.text) or _SECTIONS.match(head.text)),
    open=lambda path, _: read_export(path, _parse),
)
