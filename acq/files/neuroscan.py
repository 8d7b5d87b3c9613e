"""Neuroscan's continuous recordings (.cnt), through MNE."""

from stillear.acq.files.mne_objects import source_of, through_mne
from stillear.acq.files.readers import Reader

READER = Reader(
    title="Neuroscan (.cnt)",
    holds="eeg",
    # Neuroscan's averages and epochs start in the same way.
    sniff=lambda head: (
        head.raw.startswith(b"Version 3.0\0") and head.path.suffix.lower() not in (".avg", ".eeg")
    ),
    open=lambda path, _: through_mne(
        path, "Neuroscan", lambda mne: source_of(path, mne.io.read_raw_cnt(path))
    ),
    suffixes=(".cnt",),
)
