"""Averages as Bio-logic's AEP-to-ASCII program writes them. The first line is personal, and is not read."""

import re
from pathlib import Path

from stillear.acq.files.export import Export, found, label, numbers, read_export, sample, scale_in, setting
from stillear.acq.files.readers import Reader
from stillear.acq.files.records import ear_in
from stillear.configs.tables import Line, split_lines
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

_BANK = re.compile(r'(?im)^[ "]*Chan (\d+) Bank \d+[ "]*([\t,;]?)')


def _biologic(path: Path, text: str) -> Export:
    """Three lines of settings, a line of marked latencies, then a value in µV on each line."""
    export = Export({"": []})
    bank, *more = _BANK.finditer(text)
    if more:
        raise InputError(
            f"{path} is a Bio-logic export of several waveforms, whose layout Stillear does not know. "
            "Export one waveform to each file."
        )
    above = list(split_lines(path, text[: bank.start()], bank[2] or "\t"))
    timing, stimulus = above[-2].cells, above[-1].cells
    epoch_ms = setting(path, "epoch", timing[3], 1, 10_000)
    count = setting(path, "number of samples", timing[4], 16, 1e6)
    below = enumerate(text[bank.start() :].split("\n")[1:], text.count("\n", 0, bank.start()) + 2)
    lines = [Line(number, [cell]) for number, line in below if (cell := line.strip(' \t";,'))]
    if len(lines) != count:
        raise InputError(f"{path} has {len(lines):,} values, and its header says {count:g}. Export it again.")
    level = found(r"(-?[\d.,]+) *dB", stimulus[4])
    level_db = None if level is None else setting(path, "level", level, -40, 150)
    frequency_hz = sample(found(r"(\d{3,5}) *Hz", stimulus[2]) or "0") or None
    export.series[""].append(
        ExportedAverage(
            name=label(level_db, frequency_hz),
            ear=ear_in(stimulus[0]),
            channel=bank[1],
            level_db=level_db,
            level_scale=scale_in(stimulus[4]),
            frequency_hz=frequency_hz,
            rate_hz=1000 * count / epoch_ms,
            start_ms=setting(path, "start", timing[5], -1000, 1000),
            replicates=numbers(path, lines, 1, export.warnings).T,
        )
    )
    return export


READER = Reader(
    title="Bio-logic text",
    holds="averages",
    sniff=lambda head: bool(_BANK.search(head.text[:5000])),
    open=lambda path, _: read_export(path, _biologic),
)
