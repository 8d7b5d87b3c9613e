"""A recording in a BIDS data set, whose events are in a table beside it."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from stillear.acq.files.export import sample
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Head, Reader, reader_for
from stillear.acq.files.source import Source, marker_code
from stillear.configs import typed
from stillear.configs.tables import split_lines
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError

_MOST_BYTES = 500_000_000


def _events_of(path: Path) -> Path:
    return path.with_name(f"{path.stem.rpartition('_')[0]}_events.tsv")


def _sniff(head: Head) -> bool:
    return head.path.stem.endswith(("_eeg", "_ieeg", "_meg")) and (
        head.path.suffix != ".json" and _events_of(head.path).is_file()
    )


def _open(path: Path, options: AnalyzeOptions) -> Source:
    """Events go by their `trial_type`. Their `value`, and the recording's own markers, can be asked for."""
    source = reader_for(path, plain=True).open(path, options)
    if not isinstance(source, Source):
        raise InputError(f"{path} holds no continuous EEG. Check the data set.")
    table = _events_of(path)
    text = typed.read_text(table, _MOST_BYTES)
    separator = next((each for each in "\t;" if each in text[:2000]), ",")
    lines = list(split_lines(table, text, separator))
    top = next((at for at, line in enumerate(lines[:60]) if "onset" in map(typed.name, line.cells)), None)
    if top is None:
        raise InputError(f"{table} has no column `onset`. Add it, in seconds from the first sample.")
    names = [typed.name(cell) for cell in lines[top].cells]
    rows, untimed = [], 0
    for number, cells in lines[top + 1 :]:
        row = {name: cell for name, cell in zip(names, cells, strict=False) if not typed.not_measured(cell)}
        if np.isnan(sample(row.get("onset", "0"))):
            raise InputError(f"{table}, line {number}: the onset {row['onset'][:40]!r} is not a number.")
        untimed += "onset" not in row
        if "onset" in row and not row.get("trial_type", "").upper().startswith(("BAD_", "EDGE")):
            rows.append(row)
    if untimed:
        source.warnings.append(f"{table.name}: {untimed:,} event(s) have no onset, and are left out.")
    if not rows:
        return source
    onsets, stated = (np.array([sample(row.get(key, "")) for row in rows]) for key in ("onset", "sample"))
    samples = _samples(onsets * source.rate_hz, stated, source.rate_hz)
    values = defaultdict(list)
    for at, row in zip(samples, rows, strict=True):
        if "value" in row and 0 <= at < source.length:
            values[marker_code(row["value"])].append(at)
    source.aliases = {code: np.unique(each) for code, each in values.items()} | source.markers
    source.warnings = [each for each in source.warnings if "marker file" not in each]
    source.keep_markers(
        (at, marker_code(row.get("trial_type") or row.get("value") or "event"))
        for at, row in zip(samples, rows, strict=True)
    )
    return source


def _samples(onsets: Floats, stated: Floats, rate_hz: float) -> list[int]:
    """Onsets are often rounded to a millisecond, and `sample` counts from 0 or, in some data sets, 1."""
    if not (np.abs(stated - onsets) <= 1.5 + 0.001 * rate_hz).all():
        return [round(each) for each in onsets.tolist()]
    first = int(np.mean(stated - onsets) > 0.75)
    return [round(each) - first for each in stated.tolist()]


READER = Reader(title="BIDS", holds="eeg", sniff=_sniff, open=_open, wraps=True)
