"""A healthy ear's fibre counts along the cochlea, from a table."""

from pathlib import Path

import numpy as np

from stillear.configs.tables import read_table
from stillear.dsp.errors import InputError
from stillear.model.anatomy import CELL_CF_HZ
from stillear.model.fibres import PROFILES
from stillear.profiler.simulation import Counts

_TYPES = ("hsr", "msr", "lsr")
_COLUMNS = {
    "frequency": ["frequency_hz", "hz", "cf", "cf_hz", "freq"],
    "fibres": ["fibers", "total", "synapses", "count"],
    "hsr": ["high"],
    "msr": ["medium"],
    "lsr": ["low"],
}


def read_innervation(path: Path) -> Counts:
    """Counts for each hair cell, interpolated in log frequency and held beyond the table's ends.

    A row has ``frequency`` and either ``hsr``, ``msr`` and ``lsr``, or their sum, ``fibres``.
    """
    sheet = read_table(path, _COLUMNS, required=["frequency"])
    by_type = set(_TYPES) <= set(sheet.columns)
    if not by_type and "fibres" not in sheet.columns:
        raise InputError(f"{path} has no fibre counts. Add a column `fibres`, or `hsr`, `msr` and `lsr`.")
    shares = np.array(PROFILES["N"]) / sum(PROFILES["N"])
    counts: dict[float, list[float]] = {}
    for row in sheet.rows:
        if (hz := row.frequency("frequency")) in counts:
            raise row.error("frequency", "is there twice. Remove one of the rows")
        if by_type:
            counts[hz] = [row.number(column, 0, 100) for column in _TYPES]
        else:
            counts[hz] = (row.number("fibres", 0, 100) * shares).tolist()
    frequencies = sorted(counts)
    table = np.array([counts[hz] for hz in frequencies])
    if not table.any():
        raise InputError(f"Every count in {path} is 0. Give a healthy ear's, such as 19 fibres.")
    columns = [np.interp(np.log(CELL_CF_HZ), np.log(frequencies), each).tolist() for each in table.T]
    return tuple(zip(*columns, strict=True))
