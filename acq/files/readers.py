"""The registry of file readers. Ours and those of other packages enter it in the same way."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import msgspec

from stillear.acq.files.export import Export
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.source import Pressure, Source
from stillear.configs.typed import decode
from stillear.dsp.core.plugins import Plugins
from stillear.dsp.errors import InputError

Holds = Literal["eeg", "microphone", "averages"]
_HEAD_BYTES = 80_000
_LAST_RESORT = "table"


class Head(NamedTuple):
    """The start of a file, as bytes and as text."""

    raw: bytes
    text: str


class Reader(msgspec.Struct, frozen=True, kw_only=True):
    """One file format, under the entry points `stillear.readers`."""

    title: str
    holds: Holds
    sniff: Callable[[Head], bool]
    """Whether a file that starts so is in this format."""
    open: Callable[[Path, AnalyzeOptions], Source | Pressure | Export]
    """Gives what `holds` says, in that order of types. Raises InputError if nothing can be read."""
    suffixes: tuple[str, ...] = ()
    """In lower case. They pick files out of a folder, and decide where no reader knows the content."""


@cache
def installed_readers() -> Plugins[Reader]:
    return Plugins("stillear.readers", Reader)


def formats(holds: Holds | None = None) -> str:
    """Their titles, for a message."""
    readers = sorted(installed_readers().found.values(), key=lambda each: get_args(Holds).index(each.holds))
    return ", ".join(each.title for each in readers if holds in (None, each.holds))


def reader_for(path: Path) -> Reader:
    """By the file's content, or else by its name. Any other file is tried as a table."""
    path, readers = _header_of(path), installed_readers().found
    head = _head(path)
    known = (each for each in readers.values() if each.sniff(head))
    named = (each for each in readers.values() if path.suffix.lower() in each.suffixes)
    return next(known, None) or next(named, readers[_LAST_RESORT])


def recordings_in(folder: Path) -> list[Path]:
    """Its continuous EEG; or if it has none, its microphone recordings; or else its averages."""
    files = sorted(each for each in folder.iterdir() if each.is_file() and not each.name.startswith("."))
    for holds in get_args(Holds):
        readers = (each for each in installed_readers().found.values() if each.holds == holds)
        suffixes = {suffix for each in readers for suffix in each.suffixes}
        if found := [each for each in files if each.suffix.lower() in suffixes]:
            return found
    return []


def open_recording(path: str | Path) -> Source:
    """Raises InputError if nothing of it can be read; lesser damage is in the source's `warnings`."""
    path = _header_of(Path(path))
    reader = reader_for(path)
    source = reader.open(path, AnalyzeOptions()) if reader.holds == "eeg" else None
    if not isinstance(source, Source):
        raise InputError(
            f"{path} is not a continuous recording that Stillear reads. It reads {formats('eeg')}."
        )
    if not (source.length and 0 < source.rate_hz <= 1e6):
        raise InputError(f"{path} has no samples, or an impossible sampling rate. Copy or export it again.")
    return source


def open_pressure(path: Path, options: AnalyzeOptions) -> Pressure:
    pressure = reader_for(path).open(path, options)
    assert isinstance(pressure, Pressure)
    return pressure


def open_export(path: Path, options: AnalyzeOptions) -> Export:
    export = reader_for(path).open(path, options)
    assert isinstance(export, Export)
    if not any(export.series.values()):
        raise InputError(f"{path} holds no whole average. Export it again.")
    return export


def _head(path: Path) -> Head:
    try:
        with path.open("rb") as file:
            raw = file.read(_HEAD_BYTES)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else str(error.strerror).lower()
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from error
    if not raw:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")
    return Head(raw, decode(raw).replace("\r\n", "\n").replace("\r", "\n"))


def _header_of(path: Path) -> Path:
    """Any of a BrainVision recording's three files stands for it."""
    if path.suffix.lower() not in (".eeg", ".vmrk"):
        return path
    if not path.with_suffix(".vhdr").is_file():
        raise InputError(f"{path} needs its header, {path.with_suffix('.vhdr').name}, beside it.")
    return path.with_suffix(".vhdr")
