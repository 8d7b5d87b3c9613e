"""Averages as TDT BioSig exports them as text."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from stillear.acq.files.export import (
    LEAST_SAMPLES,
    Export,
    found,
    label,
    read_export,
    sample,
    setting,
)
from stillear.acq.files.readers import Reader
from stillear.dsp.core.arrays import Floats
from stillear.dsp.kinds.abr.exported import ExportedAverage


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
            or len(values) != sample(found(r"No\. Points: *(\d+)", record) or "")
            or np.isnan(values).any()
        ):
            export.warnings.append(
                f"{path.name}: record {''.join(record.split()[:1])} is incomplete, and is left out."
            )
            continue
        level, frequency = (found(rf"^\s*{key}\w* = (-?[\d.,]+)", record) for key in ("Level", "Freq"))
        key = (
            None if level is None else setting(path, "Level", level, -40, 150),
            None if frequency is None else setting(path, "Freq", frequency, 0, 200_000),
            len(values),
            setting(path, "Aqu. Duration", found(r"Aqu\. Duration: *([\d.,]+)", record), 0.1, 10_000),
            setting(path, "Onset Delay", found(r"Onset Delay: *(-?[\d.,]+)", record) or "0", -100, 100),
        )
        groups[key].append((values * 1e6, int(found(r"No\. Averages: *(\d{1,9})", record) or 1) or 1))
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


READER = Reader(
    title="TDT BioSig text",
    holds="averages",
    sniff=lambda head: "Group Header" in head.text and "Record Number" in head.text,
    open=lambda path, _: read_export(path, _biosig),
)
