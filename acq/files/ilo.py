"""DP-grams as Otodynamics' ILOv6 exports them as CSV: a row for each f2."""

import re
from pathlib import Path

from stillear.acq.files.readers import Reader
from stillear.configs import typed
from stillear.configs.tables import Row, read_table
from stillear.dsp.core.scales import SPL
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.details import DpoaeDetails
from stillear.dsp.results import Metric, RecordingResult

_RATIO = 1.22
_COLUMNS = {
    "freq_hz": ["freq", "frequency"],
    "f1_db": ["f1"],
    "f2_db": ["f2"],
    "dp_db": ["dp"],
    "noise_2sd_db": ["noise_2sd"],
    "noise_1sd_db": ["noise_1sd"],
}
_LEAST_SNR_DB = 6.0
"""Over the mean noise, as for a profile's table. The emission must also pass the noise plus 2 SD."""


def _level(row: Row, column: str) -> float | None:
    line, text = row.cells.get(column, (row.line, ""))
    row.cells[column] = line, text.rstrip(" *")
    return row.optional(column, -100, 130, scales=[SPL])


def _open(path: Path) -> list[RecordingResult]:
    points = []
    for row in read_table(path, _COLUMNS, required=["freq_hz", "f2_db", "dp_db", "noise_2sd_db"]).rows:
        l1_db, l2_db, level, upper, middle = (_level(row, column) for column in list(_COLUMNS)[1:])
        if level is None or upper is None or l2_db is None:
            continue
        f2_hz = row.frequency("freq_hz")
        noise = upper if middle is None else round(2 * middle - upper, 2)
        present = level > upper and level >= noise + _LEAST_SNR_DB
        point = RecordingResult(
            name=f"{f2_hz:g}Hz-{l2_db:.0f}dB",
            test="dpoae",
            trials=0,
            stop="end",
            response="present" if present else "inconclusive",
            snr_db=round(level - noise, 2),
            level_db=l2_db,
            level_scale=SPL,
            frequency_hz=f2_hz,
            metrics={"dpoae_db_spl": Metric(level, detected=present), "noise_db_spl": Metric(noise)},
        )
        details = DpoaeDetails(f1_hz=f2_hz / _RATIO, l1_db=l1_db, measured_l1_db=l1_db, measured_l2_db=l2_db)
        points.append(details.onto(point))
    if not points:
        raise InputError(f"{path} holds no measured emission. Export it again.")
    return points


READER = Reader(
    title="Otodynamics DP-gram CSV",
    holds="emissions",
    sniff=lambda head: any(
        re.search(r"dp_db.*noise_2sd|noise_2sd.*dp_db", typed.name(line))
        for line in head.text.split("\n")[:60]
    ),
    open=lambda path, _: _open(path),
)
