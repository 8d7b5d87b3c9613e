"""One average as bare values, one on each line, as BioSig exports a record without its header."""

import re
from pathlib import Path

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
    values = numbers(path, lines, 1, export.warnings).T
    values *= microvolts_of(path, options.unit, abs(values).max(), export.warnings)
    export.series[""] = [
        ExportedAverage(
            name=path.stem, rate_hz=options.rate_hz, start_ms=options.start_ms or 0.0, replicates=values
        )
    ]
    return export


READER = Reader(title="a column of values", holds="averages", sniff=_sniff, open=_open)
