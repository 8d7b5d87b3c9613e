"""EEGLAB's data sets, continuous or in epochs, through MNE."""

from pathlib import Path
from typing import Any

from stillear.acq.files.matlab import check_matlab
from stillear.acq.files.mne_objects import source_of, through_mne
from stillear.acq.files.readers import Reader
from stillear.acq.files.source import Source


def _read(mne: Any, path: Path) -> Source:
    check_matlab(path)
    try:
        held = mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
        held = mne.read_epochs_eeglab(path)
    return source_of(path, held)


READER = Reader(
    title="EEGLAB (.set)",
    holds="eeg",
    # A data set is a MATLAB file, whose variables are compressed, so only its name tells it from epochs.
    sniff=lambda head: head.raw.startswith(b"MATLAB 5") and head.path.suffix.lower() == ".set",
    open=lambda path, _: through_mne(path, "EEGLAB", lambda mne: _read(mne, path)),
    suffixes=(".set",),
)
