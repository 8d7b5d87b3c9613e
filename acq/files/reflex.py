"""Finished spectra of the middle-ear reflex, in a NumPy file."""

import zipfile
from pathlib import Path

import numpy as np

from stillear.acq.files.arrays import Arrays, read_arrays
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Head, Reader
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.reflex.spectra import reflex_in_spectra
from stillear.dsp.results import RecordingResult

MOST_SPECTRA = 100_000
_LAYOUT = (
    "Save `change_db` as levels × frequencies, or as runs × levels × frequencies, with `elicitor_db` for the "
    "levels and `freq_hz` for the frequencies."
)


def _open(path: Path, options: AnalyzeOptions) -> list[RecordingResult]:
    """Each run's levels. A level with gaps, as NaN, was not recorded."""
    arrays = read_arrays(path)
    for key in ("change_db", "elicitor_db", "freq_hz"):
        if key not in arrays or arrays[key].dtype.kind not in "fiu" or not arrays[key].size:
            raise InputError(f"{path} has no numbers called `{key}`. {_LAYOUT}")
    changes, frequency_hz = arrays["change_db"].astype(float), arrays["freq_hz"].astype(float).ravel()
    changes = changes[None] if changes.ndim == 2 else changes
    levels = np.atleast_1d(arrays["elicitor_db"].astype(float).squeeze())
    shapes = (changes.shape[:2], changes.shape[1:2], changes.shape[:1] * (changes.shape[1:2] == (1,)))
    if changes.ndim != 3 or changes.shape[2] != len(frequency_hz) or levels.shape not in shapes:
        raise InputError(f"The arrays of {path} do not fit each other. {_LAYOUT}")
    if changes.size > MOST_SPECTRA * len(frequency_hz):
        raise InputError(f"{path} has over {MOST_SPECTRA:,} spectra. Split it.")
    if not np.all((frequency_hz >= 0) & (frequency_hz < 1e6)) or np.any(np.abs(changes) > 100):
        raise InputError(f"{path} has impossible values. Save frequencies in Hz, and changes in dB.")
    levels = np.broadcast_to(levels.reshape(-1, changes.shape[1]), changes.shape[:2])
    found = []
    for name, own, change in zip(_names(path, arrays, len(changes)), levels, changes, strict=True):
        whole = np.isfinite(own) & np.isfinite(change).all(axis=1)
        if len(set(own[whole])) < whole.sum() or np.any(np.abs(own[whole] - 55) > 95):
            raise InputError(f"{path} repeats a level in {name}, or has one that is not in dB. {_LAYOUT}")
        if not whole.any():
            raise InputError(f"{path} has no whole spectrum in {name}, as its values are NaN. Leave it out.")
        above_0 = frequency_hz > 0
        found += reflex_in_spectra(
            name, own[whole].tolist(), frequency_hz[above_0], change[whole][:, above_0], options
        )
        if not whole.all():
            found[-1].warnings.append(f"{name} has {np.sum(~whole)} level(s) with NaN, which are left out.")
    return found


def _names(path: Path, arrays: Arrays, count: int) -> list[str]:
    names = [str(each).strip() for each in arrays["name"].ravel()] if "name" in arrays else []
    if len(names) == count and all(names):
        return [f"{each} #{at + 1}" if names.count(each) > 1 else each for at, each in enumerate(names)]
    return [f"{path.stem} #{at + 1}" if count > 1 else path.stem for at in range(count)]


def _sniff(head: Head) -> bool:
    if not head.raw.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(head.path) as archive:
            return "change_db.npy" in archive.namelist()
    except Exception:  # Damage takes many forms. The reader of arrays says what is wrong.
        return False


READER = Reader(title="reflex spectra (.npz)", holds="reflex", sniff=_sniff, open=_open, wraps=True)
