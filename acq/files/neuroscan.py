"""Neuroscan's continuous recordings (.cnt), through MNE."""

import struct
from pathlib import Path
from typing import Any

from stillear.acq.files.mne_objects import source_of, through_mne
from stillear.acq.files.readers import Reader
from stillear.acq.files.source import Source

_EVENTS_POINTER = 886


def _read(mne: Any, path: Path) -> Source:
    source, size = source_of(path, mne.io.read_raw_cnt(path)), path.stat().st_size
    with path.open("rb") as file:
        file.seek(_EVENTS_POINTER)
        file.seek(start := struct.unpack("<I", file.read(4))[0])
        # The pointer overflows in a file of over 2 GB.
        if size < 2**31 and start + 9 + int.from_bytes(file.read(5)[1:], "little") > size:
            source.warnings.append(f"{path.name} was cut short within its markers. Some are missing.")
    return source


READER = Reader(
    title="Neuroscan (.cnt)",
    holds="eeg",
    # Neuroscan's averages and epochs start in the same way.
    sniff=lambda head: (
        head.raw.startswith(b"Version 3.0\0") and head.path.suffix.lower() not in (".avg", ".eeg")
    ),
    open=lambda path, _: through_mne(path, "Neuroscan", lambda mne: _read(mne, path)),
    suffixes=(".cnt",),
)
