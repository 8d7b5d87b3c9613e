"""MNE's own files: a continuous recording, epochs, or averages."""

import struct
from pathlib import Path

from stillear.acq.files.export import Export
from stillear.acq.files.mne_objects import export_of, source_of, through_mne
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Head, Reader
from stillear.acq.files.source import Source
from stillear.dsp.errors import InputError

_FILE_ID = struct.pack(">3i", 100, 31, 20)
_EVOKED, _EPOCHS = (struct.pack(">5i", 104, 3, 4, 0, block) for block in (104, 373))
"""The tags that start these blocks."""


def _averaged(head: Head) -> bool:
    return head.raw.startswith(_FILE_ID) and (
        _EVOKED in head.raw or head.path.stem.endswith(("-ave", "_ave"))
    )


def _check_chain(path: Path) -> None:
    """Each tag says where the next one is. MNE would follow a circle of them until the memory ran out."""
    with path.open("rb") as file:
        if file.read(len(_FILE_ID)) != _FILE_ID:
            return
        at, seen = 0, set()
        while at >= 0 and file.seek(at) == at and len(tag := file.read(16)) == 16:
            size, after = struct.unpack(">8x2i", tag)
            if at in seen or size < 0:
                raise InputError(f"{path} is damaged near byte {at:,}. Copy or export it again.")
            seen.add(at)
            at = after or at + 16 + size


def _open(path: Path, _: AnalyzeOptions) -> Source:
    _check_chain(path)
    with path.open("rb") as file:
        epochs = _EPOCHS in file.read(1_000_000) or "epo.fif" in path.name
    source: Source = through_mne(
        path, "FIF", lambda mne: source_of(path, (mne.read_epochs if epochs else mne.io.read_raw_fif)(path))
    )
    return source


def _open_averages(path: Path, options: AnalyzeOptions) -> Export:
    _check_chain(path)
    return export_of(path, through_mne(path, "FIF", lambda mne: mne.read_evokeds(path)), options)


READER = Reader(
    title="FIF",
    holds="eeg",
    sniff=lambda head: (
        (head.raw.startswith(_FILE_ID) and not _averaged(head)) or head.path.name.endswith(".fif.gz")
    ),
    open=_open,
    suffixes=(".fif",),
)
AVERAGES = Reader(title="FIF averages", holds="averages", sniff=_averaged, open=_open_averages)
