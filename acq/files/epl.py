"""Averages as the programs of the Eaton-Peabody Laboratories (EPL) save them.

Each level has the mean of its two polarities, and half their difference. The difference holds the cochlear
microphonic and the stimulus artefact, and in older files much else, so it is no measure of the noise.
"""

import math
import re
from pathlib import Path

import numpy as np

from stillear.acq.files.export import Export, found, label, numbers, read_export, sample, setting
from stillear.acq.files.readers import Reader
from stillear.acq.files.records import ear_in
from stillear.configs.tables import Line
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

_KEYS = re.compile(r"(?im)^:(DATA|LEVELS|RUN)")
_SECTIONS = re.compile(r"(?i)\s*\[((STANDARD|FAST) ABR|[\w ]*(VsEP|CAP)[\w ]*)\]")
_LEAST_HALF_MS = 6
"""A shorter sweep has been cut down to its first half already."""


def _keyed(path: Path, text: str) -> Export:
    """The older layout: a column for each level, whose first half is the mean."""
    head, data = (*re.split(r"(?im)^:DATA", text, maxsplit=1), "")[:2]
    if re.search(r"(?i)\bf2\b.*\bf1\b|\bf1\b.*\bf2\b|2f1", text[:3000]) and ":LEVELS" not in head.upper():
        raise InputError(f"{path} is an EPL file of DPOAEs, which Stillear does not read. Give one of ABRs.")
    levels, warnings = _levels(path, found(r"^:LEVELS:(.*)", head)), list[str]()
    period_us = setting(path, "SAMPLE", found(r"SAMPLE\s\(.{0,3}sec\):\s*([\d.,]+)", head), 1, 1000)
    values = numbers(path, _spaced(path, head, data, len(levels)), len(levels), warnings).T
    half = values.shape[1] // 2
    parts = (values[:, :half], values[:, -half:]) if half * period_us / 1000 >= _LEAST_HALF_MS else (values,)
    return _export(path, head, levels, 1e6 / period_us, warnings, *parts)


def _sectioned(path: Path, text: str) -> Export:
    """The newer layout: time, then for each level a "Neural" column, then a "CM" one (the difference)."""
    # The first row of numbers can stand on the line of the headings.
    start = re.search(r"(?im)^\[DATA\]\s*Time \(ms\)((?:\s+[a-z]+_\S+)+)", text)
    if not start:
        raise InputError(f"{path} was cut short before its data. Copy or export it again.")
    head, width = text[: start.end()], len(start[1].split()) + 1
    levels, warnings = _levels(path, found(r"^Levels=(.*)", head)), list[str]()
    values = numbers(path, _spaced(path, head, text[start.end() :], width), width, warnings).T
    if width - 1 not in (len(levels), 2 * len(levels)) or not values[0, -1] > values[0, 0]:
        raise InputError(f"{path}: the columns do not match the {len(levels)} levels. Export it again.")
    rate_hz = 1000 * (values.shape[1] - 1) / float(values[0, -1] - values[0, 0])
    return _export(
        path, head, levels, rate_hz, warnings, *values[1:].reshape(-1, len(levels), values.shape[1])
    )


def _levels(path: Path, listed: str | None) -> list[float | None]:
    """An unmasked control is minus infinity. A file of one waveform may give no level."""
    if listed is not None and not listed.strip(" ;\t"):
        return [None]
    return [
        -math.inf if each.strip().lower() == "-inf" else setting(path, "LEVELS", each, -1000, 150)
        for each in (listed or "").strip(" ;\t").split(";")
    ]


def _spaced(path: Path, head: str, data: str, width: int) -> list[Line]:
    lines = [Line(number, line.split()) for number, line in enumerate(data.split("\n"), head.count("\n") + 1)]
    if long := next((line for line in lines if len(line.cells) > width), None):
        raise InputError(
            f"{path}, line {long.number} has more values than there are levels. Export it again."
        )
    return [line for line in lines if line.cells]


def _export(
    path: Path,
    head: str,
    levels: list[float | None],
    rate_hz: float,
    warnings: list[str],
    means: Floats,
    differences: Floats | None = None,
) -> Export:
    kilohertz = found(r"(?:SW FREQ: *|^(?:Stimulus\.)?Frequency \(kHz\)=)([\d.,]+)(?!\S)", head)
    click = re.search(r"(?im)^Stimulus\.Waveform=click", head)
    frequency = None if click else float(np.nan_to_num(1000 * sample(kilohertz or ""))) or None
    sweeps = found(r"^\s*:?Avgs[:=] *(.*)", head) or found(r"(?:# AVERAGES: *|Averages=)(\d+)", head)
    counts = [int(each) for each in re.findall(r"\d{1,9}", sweeps or "")]
    counts = counts if len(counts) == len(levels) else (counts or [0])[:1] * len(levels)
    controls = (-math.inf, sample((found(r"^:Control:(.*)", head) or "").strip(" ;\t")))
    signal = found(r"^:Vary signal level: *(true|false)", head)
    masked = signal.lower() == "false" if signal else any(level in controls for level in levels)
    if masked:
        warnings.append(
            f"{path.name} is a masker series. Its levels are the masker's, and give no threshold."
        )
    # Files are named as ABR-52-3 or XYZ9-ABR-15-1000, of the animal 52 or XYZ9.
    animal = re.match(r"(?:ABR|CAP)-(\w+)-\d+|(.+)-(?:ABR|CAP)-\d+", path.name)
    series = []
    order = sorted(enumerate(levels), key=lambda each: (each[1] not in controls, each[1] or 0))
    for index, level in order if masked else enumerate(levels):
        name = label(level, frequency)
        if level in controls:
            name = f"control{sum(each in controls for each in levels[: index + 1])}"
        elif masked:
            name = f"masker{label(level)}"
        if not means[index].any():
            warnings.append(f"{path.name}: {name} holds only zeros, and is left out.")
            continue
        series.append(
            ExportedAverage(
                name=name,
                subject=animal and (animal[1] or animal[2]),
                ear=ear_in(found(r"(?:SW EAR: *|Destination=)(\w+)", head) or ""),
                level_db=None if masked or level in controls else level,
                frequency_hz=frequency,
                masked=masked,
                rate_hz=rate_hz,
                replicates=means[index][None],
                sweeps=(counts[index],) if counts[index] else (),
                difference=None if differences is None else differences[index],
            )
        )
    return Export({"": series}, animal=True, warnings=warnings)


def _parse(path: Path, text: str) -> Export:
    if re.search(r"(?i)vsep", path.name) or re.search(r"(?im)^(\[|:RUN).*vsep|\bjerk\b|g/ms", text[:3000]):
        raise InputError(
            f"{path} holds vestibular potentials (VsEP), which give no hearing threshold, and whose waves "
            "Stillear does not pick. Give a file of ABRs."
        )
    return _keyed(path, text) if _KEYS.search(text) else _sectioned(path, text)


READER = Reader(
    title="EPL text",
    holds="averages",
    sniff=lambda head: bool(_KEYS.search(head.text) or _SECTIONS.match(head.text)),
    open=lambda path, _: read_export(path, _parse),
)
