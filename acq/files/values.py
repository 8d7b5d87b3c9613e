"""Bare values, one on each line, as BioSig exports records without headers. An empty line parts averages."""

import re
from pathlib import Path

import numpy as np

from stillear.acq.files.export import LEAST_SAMPLES, MOST_BYTES, Export, microvolts_of, numbers
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Head, Reader
from stillear.configs import typed
from stillear.configs.tables import Line
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage

_VALUE = re.compile(r"[-+−]?\d*[.,]?\d+([eE][-+]?\d+)?")


def _sniff(head: Head) -> bool:
    lines = [line.strip() for line in head.text.split("\n") if line.strip()][:-1]
    return len(lines) >= LEAST_SAMPLES and all(map(_VALUE.fullmatch, lines))


def _open(path: Path, options: AnalyzeOptions) -> Export:
    if options.rate_hz is None:
        raise InputError(
            f"{path} holds values without times. Give their sampling rate with --rate. "
            "TDT's is usually 24414.0625."
        )
    text, export = typed.read_text(path, MOST_BYTES), Export({})
    lines = [Line(number, [line.strip()]) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    values = numbers(path, lines, 1, export.warnings)[:, 0]
    values *= microvolts_of(path, options.unit, abs(values).max(), export.warnings)
    starts = [at for at in range(1, len(values)) if lines[at].number > lines[at - 1].number + 1]
    blocks = np.split(values, starts)
    if len({len(each) for each in blocks}) > 1 or len(blocks[0]) < LEAST_SAMPLES:
        blocks = [values]
        if 0 < len(starts) <= len(values) / LEAST_SAMPLES:
            export.warnings.append(
                f"{path.name} has empty lines among its values, but is read as one average."
            )
    export.series[""] = [
        ExportedAverage(
            name=f"{path.stem}-{number}" if len(blocks) > 1 else path.stem,
            rate_hz=options.rate_hz,
            start_ms=options.start_ms or 0.0,
            replicates=block[None],
        )
        for number, block in enumerate(blocks, 1)
    ]
    return export


READER = Reader(title="a column of values", holds="averages", sniff=_sniff, open=_open)
