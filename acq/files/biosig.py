"""Averages as TDT BioSig exports them as text, with or without the headers of their groups."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stillear.acq.files.export import LEAST_SAMPLES, Export, found, read_export, sample, setting
from stillear.acq.files.readers import Reader
from stillear.acq.files.records import Record, ear_in, export_of, variable

_VALUE = re.compile(r"(?m)^[ \t]*(-?[\d.,]+(?:[eE][-+]?\d+)?)[ \t]*$")
_VARIABLE = re.compile(r"(?m)^[ \t]*(\S[^=\n]{0,30}) = (-?[\d.,]+(?:[eE][-+]?\d+)?)(.*)")


def _biosig(path: Path, text: str) -> Export:
    warnings: list[str] = []
    groups = filter(str.strip, re.split(r"(?m)^.{0,20}Group Header.*", text))
    records = [
        record for place, group in enumerate(groups) for record in _records(path, group, place, warnings)
    ]
    return export_of(path, records, warnings)


def _records(path: Path, group: str, place: int, warnings: list[str]) -> Iterator[Record]:
    """Records follow one another, each with its settings and then a value in volts on each line."""
    head, *records = group.split("Record Number:")
    if len(_VALUE.findall(head)) >= LEAST_SAMPLES:
        warnings.append(f"{path.name} starts with values that have no record's header. They are left out.")
    subject, *references = (
        (found(rf"{key}:(.*)", head) or "").strip() for key in ("Subject ID", "Reference #1", "Reference #2")
    )
    for record in records:
        values = np.array([sample(each) for each in _VALUE.findall(record)][1:])
        if len(values) != sample(found(r"No\. Points: *(\d+)", record) or "") or np.isnan(values).any():
            warnings.append(
                f"{path.name}: record {''.join(record.split()[:1])} is incomplete, and is left out."
            )
            continue
        duration_ms = setting(path, "Aqu. Duration", found(r"Aqu\. Duration: *([\d.,]+)", record), 0.1, 1e4)
        yield Record(
            subject=subject,
            ear=ear_in(*references),
            channel=found(r"^\s*Chan(?:nel)?: *(\w+)", record) or "",
            sitting=f"group {place}",
            variables=dict(
                variable(name, unit, sample(value)) for name, value, unit in _VARIABLE.findall(record)
            ),
            rate_hz=1000 * len(values) / duration_ms,
            start_ms=sample(found(r"Onset Delay: *(-?[\d.,]+)", record) or "0"),
            microvolts=values * 1e6,
            sweeps=int(found(r"No\. Averages: *(\d{1,9})", record) or 0),
        )


READER = Reader(
    title="TDT BioSig text",
    holds="averages",
    sniff=lambda head: "Record Number:" in head.text and "No. Points" in head.text,
    open=lambda path, _: read_export(path, _biosig),
)
