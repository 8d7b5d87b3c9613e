"""The middle-ear reflex as a table."""

import msgspec

from stillear.dsp.kinds.reflex.answers import VIRTUAL, interval_text, threshold_text
from stillear.dsp.kinds.reflex.details import Reflex
from stillear.dsp.results import Result
from stillear.views.words import estimate


def reflex_rows(result: Result) -> tuple[list[str], list[list[str]]]:
    """A header and rows: names and values for one series, and a row each for several."""
    found = [(each.get("series"), msgspec.convert(each, Reflex)) for each in result.reflex]
    if len(found) != 1:
        return ["Series", "Threshold", "95% interval", "Size at the top level", ""], [
            [series or each.name, threshold_text(each), interval_text(each), _size(each), each.check]
            for series, each in found
        ]
    reflex = found[0][1]
    interval, growth = interval_text(reflex), reflex.growth_db_per_db
    rows = [
        ["Threshold", threshold_text(reflex) + f" ({interval})" * bool(interval)],
        [f"Size at {reflex.loudest_db:g} dB", _size(reflex)],
        ["Growth", "" if growth.value is None else estimate(growth, "dB/dB")],
        ["Note", " ".join(filter(None, (reflex.check, VIRTUAL * result.simulated)))],
    ]
    return [], [row for row in rows if row[1]]


def _size(reflex: Reflex) -> str:
    return "" if reflex.size_db.value is None else estimate(reflex.size_db, "dB")
