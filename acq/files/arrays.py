"""Single epochs as arrays: in a MATLAB file, a NumPy file, or from Python."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stillear.acq.files.epochs import Epochs
from stillear.acq.files.export import LEAST_SAMPLES, label, microvolts_of, time_axis
from stillear.acq.files.matlab import MOST_BYTES, check_matlab
from stillear.acq.files.nel import is_nel
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import Head, Reader
from stillear.configs import typed
from stillear.dsp.errors import InputError

_NAMES = {
    "epochs": r"(epochs?|sweeps?|trials?|counts|data|eeg|abr|x)(_[mun]?v)?",
    "rate": r"fs|sr|srate|sfreq|rate|(sample|sampling)_?(rate|freq|frequency)|(fs|rate)_hz",
    "time": r"(t|times?)(_m?s)?",
    "start": r"tmin|start_m?s",
    "scale": r"uv_per_count",
    "level": r"(levels?|spl|intensity|db)(_db\w*)?",
    "frequency": r"freq(uency)?(_hz)?",
    "polarity": r"polarity|polarities",
}
Arrays = Mapping[str, NDArray[Any]]


def epochs_of(path: Path, arrays: Arrays, options: AnalyzeOptions) -> Epochs:
    """Finds the epochs, and what describes them, by the arrays' names."""
    arrays = {
        typed.name(key): np.squeeze(each)
        for key, each in arrays.items()
        if each.dtype.kind in "fiu" and each.size
    }
    names = {
        role: next((key for key in arrays if re.fullmatch(form, key)), "") for role, form in _NAMES.items()
    }
    found = {
        role: arrays[key].astype(float).ravel() for role, key in names.items() if key and role != "epochs"
    }
    if not all(np.isfinite(each).all() for each in found.values()):
        raise InputError(f"{path} has a rate, time or level that is not a number. Save it again.")
    key = _epochs_name(path, arrays)
    epochs, notes = arrays[key], list[str]()
    if epochs.ndim == 2:
        # MATLAB's users often keep a column for each epoch. Times, or else a value for each, show that.
        sizes = [len(found[role]) for role in ("level", "polarity") if role in found]
        turned = len(found["time"]) == len(epochs) if "time" in found else epochs.shape[1] in sizes
        epochs = (epochs.T if turned and len(epochs) != epochs.shape[1] else epochs)[:, None]
    start_ms, rate_hz = _timing(path, names, found, options)
    if len(found.get("time", epochs[0, 0])) != epochs.shape[2]:
        raise InputError(f"{path}: `{names['time']}` does not fit `{key}`. Save epochs × channels × samples.")
    if "scale" in found and not options.unit:
        scale = float(found["scale"][0])
    else:
        # Single epochs are larger than averages, and the largest are artefacts.
        with np.errstate(over="ignore", invalid="ignore"):
            usual = float(np.median(np.abs(np.nan_to_num(epochs[:1000] - 1.0 * epochs[:1000, :, :1]))))
        scale = microvolts_of(path, options.unit or typed.unit_of(key), usual, notes)
    with np.errstate(over="ignore", invalid="ignore"):
        microvolts = epochs.astype(np.float32) * np.float32(scale)
    channels = [str(number + 1) for number in range(epochs.shape[1])]
    source = Epochs(path, microvolts, rate_hz, start_ms, _codes(path, len(epochs), found), channels)
    if unused := sorted(arrays.keys() - {key, *names.values()}):
        notes.append(f"These arrays are not understood, and not used: {', '.join(unused[:20])}.")
    if "time" not in found and not _smoother_along_rows(microvolts[:500, 0, :5000]):
        raise InputError(
            f"{path}: `{key}` seems to have a column for each epoch. Save it with a row for each, or with "
            "its times as `time`."
        )
    source.warnings += notes
    return source


def _epochs_name(path: Path, arrays: Arrays) -> str:
    tables = [key for key, each in arrays.items() if each.ndim in (2, 3) and each.size > 4 * LEAST_SAMPLES]
    if len(tables) > 1:
        tables = [key for key in tables if re.fullmatch(_NAMES["epochs"], key)]
    if len(tables) != 1:
        held = ", ".join(f"{key} {each.shape}" for key, each in list(arrays.items())[:12])
        raise InputError(
            f"{path} has no single array of epochs × samples. It holds: {held or 'no numbers'}. "
            "Save the epochs as `epochs`, and their sampling rate as `fs`."
        )
    return tables[0]


def _timing(path: Path, names: dict[str, str], found: Arrays, options: AnalyzeOptions) -> tuple[float, float]:
    start_ms, rate_hz = 0.0, options.rate_hz or float(found.get("rate", [0])[0])
    if "time" in found:
        start_ms, from_times = time_axis(path, names["time"], found["time"], [1] * len(found["time"]))
        rate_hz = rate_hz or from_times
    elif "start" in found:
        start_ms = float(found["start"][0]) * (1 if names["start"].endswith("ms") else 1000)
    if not rate_hz:
        raise InputError(
            f"{path} has epochs, but no sampling rate. Give it with --rate (in Python, rate_hz)."
        )
    return start_ms if options.start_ms is None else options.start_ms, rate_hz


def _smoother_along_rows(epochs: NDArray[Any]) -> bool:
    """Neighbouring samples are more alike than neighbouring epochs, even in white noise not much less."""
    epochs = np.nan_to_num(epochs.astype(float), posinf=0, neginf=0)
    epochs = epochs - epochs.mean(axis=0) - epochs.mean(axis=1, keepdims=True) + epochs.mean()
    return bool(np.abs(np.diff(epochs, axis=1)).mean() <= 1.5 * np.abs(np.diff(epochs, axis=0)).mean())


def _codes(path: Path, count: int, found: Arrays) -> list[str]:
    """Each epoch's condition, such as "16kHz-80dB/positive"."""
    named = re.search(r"(?i)(\d+(?:\.\d+)?)[ _]?db|spl[ _]?(\d+)", path.stem)
    defaults = {"level": float(named[1] or named[2]) if named else None, "frequency": None, "polarity": None}
    columns = []
    for role, default in defaults.items():
        values = found[role].tolist() if role in found else [default]
        if len(values) not in (1, count):
            raise InputError(f"{path} has {count} epochs, and a {role} for {len(values)}. Give one for each.")
        columns.append(values * (count // len(values)))
    signs = sorted(set(columns[2]), key=lambda sign: sign or 0)
    if len(signs) > 2:
        raise InputError(f"{path} has over two polarities. Give each epoch's as 1 or -1.")
    endings = dict(zip(signs, ("/negative", "/positive") if len(signs) == 2 else ("",), strict=True))
    return [
        (path.stem if level is None and not hertz else label(level, hertz)) + endings[sign]
        for level, hertz, sign in zip(*columns, strict=True)
    ]


def _flat(variables: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """A MATLAB structure's fields count as variables."""
    for key, value in variables.items():
        if isinstance(value, Mapping):
            yield from _flat(value)
        elif isinstance(value, np.ndarray | int | float):
            yield key, np.asarray(value)


def load_arrays(path: Path) -> Arrays:
    if path.stat().st_size > MOST_BYTES:
        raise ValueError(f"it is over the limit of {MOST_BYTES / 1e9:g} GB")
    with path.open("rb") as file:
        start = file.read(6)
    if start == b"MATLAB":
        from scipy.io import loadmat

        check_matlab(path)
        return dict(_flat(loadmat(path, simplify_cells=True)))
    if start == b"\x93NUMPY":
        return {"epochs": np.array(np.load(path, mmap_mode="r"))}
    with zipfile.ZipFile(path) as archive:
        if sum(each.file_size for each in archive.infolist()) > MOST_BYTES:
            raise ValueError(f"unpacked, it is over the limit of {MOST_BYTES / 1e9:g} GB")
    with np.load(path) as arrays:
        return dict(_flat(arrays))


def read_arrays(path: Path) -> Arrays:
    """`load_arrays`, with any damage as an InputError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return load_arrays(path)
    except Exception as error:  # NumPy and SciPy meet damage with many kinds of exception.
        raise InputError(f"{path} cannot be read as arrays ({str(error)[:200]}). Save it again.") from error


def _open(path: Path, options: AnalyzeOptions) -> Epochs:
    return epochs_of(path, read_arrays(path), options)


def _sniff(head: Head) -> bool:
    if head.raw.startswith(b"MATLAB 5"):
        return head.path.suffix.lower() != ".set" and not is_nel(head)
    return head.raw.startswith(b"\x93NUMPY") or bool(re.match(rb"PK\x03\x04.{26,200}\.npy", head.raw, re.S))


READER = Reader(
    title="epochs (.mat, .npz, .npy)",
    holds="eeg",
    sniff=_sniff,
    open=_open,
    suffixes=(".mat", ".npz", ".npy"),
)
