"""Averages as TDT BioSigRZ exports them as CSV: a row for each, with its settings and then its samples."""

import re
from pathlib import Path

import numpy as np

from stillear.acq.files.export import MOST_BYTES, Export, microvolts_of, sample, samples
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Reader
from stillear.acq.files.records import Record, ear_in, export_of, variable
from stillear.configs import typed
from stillear.configs.tables import split_lines
from stillear.dsp.errors import InputError

_HEADINGS = re.compile(
    r'(?im)^.{0,2000}?(?:level|atten|freq)[^\n]{0,2000}?([,;\t]) *"?0(?:\.0)?"? *\1 *"?1(?:\.0)?"? *\1 *"?2'
)
_NO_VARIABLES = re.compile(r"[tv]\d+|data|samp_per|o_s_time|")


def _open(path: Path, options: AnalyzeOptions) -> Export:
    text = typed.read_text(path, MOST_BYTES)
    top = _HEADINGS.search(text)
    assert top
    above = text.count("\n", 0, top.start())
    headings, *lines = (line for line in split_lines(path, text, top[1]) if line.number > above)
    first = next(at for at, cell in enumerate(headings.cells) if cell in ("0", "0.0"))
    names = [typed.name(cell) for cell in headings.cells[:first]]
    variables = {
        at: (match[1], match[2])
        for at, cell in enumerate(headings.cells[:first])
        if (match := re.fullmatch(r"(.*?) *[(\[](.*)[)\]]", cell))
        and not _NO_VARIABLES.fullmatch(typed.name(match[1]))
    }
    if not variables:
        raise InputError(f"{path} has no column such as `Level(dB)`. Head the levels and frequencies so.")
    if "samp_per" not in names and not options.rate_hz:
        raise InputError(f"{path} has no column `Samp. Per.`. Give its sampling rate with --rate.")
    records: list[Record] = []
    warnings: list[str] = []
    sittings: dict[tuple[str, ...], int] = {}
    for line in lines:
        cells = dict(zip(names, line.cells, strict=False))
        waveform = line.cells[first:]
        while waveform and not waveform[-1]:
            waveform.pop()
        stated = sample(cells.get("no_samps", ""))
        if not waveform or len(waveform) < stated:
            warnings.append(f"{path.name}: line {line.number} holds no whole average, and is left out.")
            continue
        if len(waveform) > len(headings.cells) - first and not len(waveform) <= stated:
            raise InputError(
                f"{path}, line {line.number} has more cells than there are headings. If its numbers have "
                "decimal commas, separate the cells with semicolons."
            )
        notes = tuple(cells.get(key, "") for key in ("sub_ref_1", "sub_ref_2", "sub_memo"))
        period_us = sample(cells.get("samp_per", ""))
        records.append(
            Record(
                subject=cells.get("sub_id", ""),
                ear=ear_in(*notes[:2], cells.get("ear", "")),
                channel=cells.get("chan", ""),
                sitting=f"group {sittings.setdefault(notes, len(sittings))}",
                variables=dict(
                    variable(name, unit, 0.0 if line.cells[at].lower() == "click" else sample(line.cells[at]))
                    for at, (name, unit) in variables.items()
                    if line.cells[at]
                ),
                rate_hz=options.rate_hz or (1e6 / period_us if period_us else 0.0),
                start_ms=sample(cells.get("o_s_time") or "0"),
                microvolts=samples(path, line.number, waveform[: int(stated) if stated > 0 else None], first),
                sweeps=int(np.nan_to_num(sample(cells.get("no_avgs", "")))),
            )
        )
    unit = next((name.removeprefix("data_") for name in names if name.startswith("data_")), "")
    peak = max((np.abs(each.microvolts).max() for each in records), default=1.0)
    scale = microvolts_of(path, options.unit or unit, peak, warnings)
    return export_of(path, (each._replace(microvolts=each.microvolts * scale) for each in records), warnings)


READER = Reader(
    title="TDT BioSigRZ CSV",
    holds="averages",
    sniff=lambda head: bool(_HEADINGS.search(head.text[:10_000])),
    open=_open,
)
