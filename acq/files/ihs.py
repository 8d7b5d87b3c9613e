"""Averages as IHS SmartEP exports them."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from stillear.acq.files.export import Export, found, label, numbers, read_export, sample, setting
from stillear.acq.files.readers import Reader
from stillear.acq.files.records import ear_in
from stillear.configs import typed
from stillear.configs.tables import split_lines
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage


def _smart_ep(path: Path, text: str) -> Export:
    """Runs stand side by side, each with its settings above, and its two half averages ("buffers") below."""
    export = Export(defaultdict(list))
    separator = found(r'^"?Data Pnt[^,;\t]*([,;\t])', text) or ","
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

    columns = [index - 1 for index, heading in enumerate(headings) if heading == "average_uv"]
    # Runs at another rate or with another sound are no replicates.
    varied = [key for key in ("stim_rate", "stimulus") if len({text_of(key, at) for at in columns}) > 1]
    groups: dict[tuple[tuple[str, ...], float, float, float, float], list[tuple[Floats, int]]] = defaultdict(
        list
    )
    for column in columns:
        halves = [
            at
            for at in (column + 3, column + 5)
            if re.fullmatch(r"buffer_?\d_uv", "".join(headings[at : at + 1]))
        ]
        rows = values[:, halves].T
        if len(halves) < 2 or not rows.any(axis=1).all() or np.array_equal(*rows):
            rows = values[:, [column + 1]].T
        key = (
            tuple(text_of(key, column) for key in ("identifier", "ear", "channel", *varied)),
            setting(path, "Intensity", text_of("intensity", column), -40, 150),
            np.nan_to_num(sample(text_of("stim_freq", column))),
            setting(path, "Smp. Period", text_of("smp_period", column), 1, 10_000),
            setting(path, "Zero Position", text_of("zero_position", column), 0, values[-1, 0]),
        )
        sweeps = int(setting(path, "Sweeps", text_of("sweeps", column), 0, 1e7))
        if sweeps and rows.any():
            groups[key] += [(row, max((sweeps + half) // len(rows), 1)) for half, row in enumerate(rows)]
    for ((subject, ear, channel, *settings), level, frequency, period_us, zero), runs in groups.items():
        replicates = np.array([row for row, _ in runs])
        # The device pads the time that it did not record with zeros.
        recorded = replicates != 0
        first, last = (
            int(recorded.argmax(axis=1).max()),
            len(values) - int(recorded[:, ::-1].argmax(axis=1).min()),
        )
        export.series[" ".join(f"{key} {value}" for key, value in zip(varied, settings, strict=True))].append(
            ExportedAverage(
                name=label(level, frequency),
                subject=subject or None,
                ear=ear_in(ear),
                channel=channel or None,
                level_db=level,
                frequency_hz=float(frequency) or None,
                rate_hz=1e6 / period_us,
                start_ms=float(values[first, 0] - max(zero, 1)) * period_us / 1000,
                replicates=replicates[:, first:last],
                sweeps=tuple(count for _, count in runs),
            )
        )
    return export


READER = Reader(
    title="IHS SmartEP text",
    holds="averages",
    sniff=lambda head: bool(re.search(r'(?im)^"?(Data Pnt|Smp\. Period)', head.text)),
    open=lambda path, _: read_export(path, _smart_ep),
)
