"""Opens a continuous recording, telling its format by its content."""

from pathlib import Path

from stillear.acq.files.brainvision import BrainVision
from stillear.acq.files.edf import Edf
from stillear.acq.files.source import Source
from stillear.acq.files.xdf import Xdf
from stillear.dsp.errors import InputError

FORMATS = "BrainVision (.vhdr), BDF, EDF and XDF"
_SUFFIXES: dict[str, type[BrainVision | Edf | Xdf]] = {
    ".vhdr": BrainVision,
    ".bdf": Edf,
    ".edf": Edf,
    ".xdf": Xdf,
    ".xdfz": Xdf,
}


def open_recording(path: str | Path) -> Source:
    """Raises InputError if nothing of it can be read; lesser damage is in the source's `warnings`."""
    path = _header_of(Path(path))
    reader = _reader(path)
    if reader is None:
        raise InputError(f"{path} is not a continuous recording that Stillear reads. It reads {FORMATS}.")
    source = reader(path)
    if not (source.length and 0 < source.rate_hz <= 1e6):
        raise InputError(f"{path} has no samples, or an impossible sampling rate. Copy or export it again.")
    return source


def is_recording(path: Path) -> bool:
    return _reader(_header_of(path)) is not None


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            head = file.read(512)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else str(error.strerror).lower()
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from error
    if not head:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")
    return head


def _header_of(path: Path) -> Path:
    """Any of a BrainVision recording's three files stands for it."""
    if path.suffix.lower() not in (".eeg", ".vmrk"):
        return path
    if not path.with_suffix(".vhdr").is_file():
        raise InputError(f"{path} needs its header, {path.with_suffix('.vhdr').name}, beside it.")
    return path.with_suffix(".vhdr")


def _reader(path: Path) -> type[BrainVision | Edf | Xdf] | None:
    head = first_bytes(path)
    if head.startswith(b"XDF:"):
        return Xdf
    if head.startswith(b"\xffBIOSEMI") or (head.startswith(b"0       ") and b"\n" not in head):
        return Edf
    return _SUFFIXES.get(path.suffix.lower())
