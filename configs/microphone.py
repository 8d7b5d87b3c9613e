"""Reads a maker's table of a microphone's frequency response."""

from pathlib import Path

import numpy as np

from stillear.configs.tables import read_table
from stillear.dsp.core.probe import Response, response_db
from stillear.dsp.errors import InputError


def read_response(path: Path) -> Response:
    """A table of a microphone's sensitivity in dB by frequency, against any reference."""
    columns = {
        "frequency_hz": ["frequency", "freq", "hz", "f"],
        "response_db": ["response", "gain", "gain_db", "sensitivity", "magnitude", "level", "level_db", "db"],
    }
    gains: dict[float, float] = {}
    for row in read_table(path, columns, required=list(columns)).rows:
        if (frequency := row.number("frequency_hz", 0.001, 200_000)) in gains:
            raise row.error("frequency_hz", "is there twice. Keep one row")
        gains[frequency] = row.number("response_db", -120, 120)
    # Such a table may start at 10 or 20 Hz, so only its top can show that it is in kHz.
    if max(gains) <= 200:
        gains = {1000 * frequency: gain for frequency, gain in gains.items()}
    if not min(gains) <= 1000 <= max(gains) or max(gains) < 4000:
        raise InputError(
            f"{path} covers {min(gains):g} to {max(gains):g} Hz. It must cover 1000 Hz, where the sensitivity"
            " holds, and reach 4000 Hz or more."
        )
    rows = tuple(sorted(gains.items()))
    reference = float(response_db(rows, np.array(1000.0)))
    if far := [frequency for frequency, gain in rows if abs(gain - reference) > 40]:
        raise InputError(
            f"In {path}, {far[0]:g} Hz is over 40 dB from 1000 Hz. Correct that row, or remove it."
        )
    return tuple((frequency, round(gain - reference, 3)) for frequency, gain in rows)
