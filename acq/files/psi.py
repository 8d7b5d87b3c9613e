"""psiexperiment's average waveforms: rows that describe each column, a row `time`, then seconds and volts."""

import re
from pathlib import Path

import numpy as np

from stillear.acq.files.export import MOST_BYTES, Export, microvolts_of, numbers, sample, time_axis
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Head, Reader
from stillear.acq.files.records import Record, ear_in, export_of
from stillear.configs import typed
from stillear.configs.tables import split_lines
from stillear.dsp.core.scales import SPL
from stillear.dsp.errors import InputError

_LEVELS = re.compile(r'(?im)^[ "]*level[ "]*([,;\t])')
_TIME = re.compile(r'(?im)^[ "]*time[ ",;\t]*$')
_NO_VARIABLES = re.compile(r"epoch_.*|subject|ear|channel")


def _sniff(head: Head) -> bool:
    levels = _LEVELS.search(head.text)
    return bool(levels and _TIME.search(head.text, levels.end()))


def _open(path: Path, options: AnalyzeOptions) -> Export:
    text = typed.read_text(path, MOST_BYTES)
    levels = _LEVELS.search(text)
    assert levels
    lines = list(split_lines(path, text, levels[1]))
    top = next((at for at, line in enumerate(lines) if typed.name(line.cells[0]) == "time"), len(lines))
    described = {typed.name(line.cells[0]): line for line in lines[:top] if any(line.cells[1:])}
    if "level" not in described:
        raise InputError(f"{path} has no levels in its row `level`. Export it again.")
    width = max(at for at, cell in enumerate(described["level"].cells) if cell) + 1
    warnings: list[str] = []
    times, *waves = numbers(path, lines[top + 1 :], width, warnings).T
    start_ms, rate_hz = time_axis(path, "time", times, [line.number for line in lines[top + 1 :]])
    peak = float(np.abs(waves).max())
    scale = microvolts_of(path, options.unit or ("V" if peak < 0.01 else ""), peak, warnings)
    records = []
    for column, wave in enumerate(waves, 1):
        cells = {key: "".join(line.cells[column : column + 1]) for key, line in described.items()}
        variables = {
            key: 0.0 if cell.lower() == "click" else sample(cell)
            for key, cell in cells.items()
            if not _NO_VARIABLES.fullmatch(key)
        }
        for key in [key for key, value in variables.items() if np.isnan(value)]:
            if key in ("level", "frequency"):
                raise InputError(
                    f"{path}, line {described[key].number}: the {key} {cells[key][:40]!r} is not a number. "
                    "Correct it."
                )
            warnings.append(f"{path.name}: the row {key!r} is not understood, and is not used.")
            del variables[key]
        records.append(
            Record(
                subject=cells.get("subject", ""),
                ear=ear_in(cells.get("ear", "")),
                channel=cells.get("channel", ""),
                sitting="",
                variables=variables,
                rate_hz=rate_hz,
                start_ms=start_ms,
                microvolts=wave * scale,
                sweeps=int(np.nan_to_num(sample(cells.get("epoch_n", "")))),
            )
        )
    return export_of(path, records, warnings, SPL)


READER = Reader(title="psiexperiment averages", holds="averages", sniff=_sniff, open=_open)
