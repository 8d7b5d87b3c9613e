"""The registry of file readers. Ours and those of other packages enter it in the same way."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple, get_args

import msgspec

from stillear.acq.files.export import Export
from stillear.acq.files.montage import channel_column
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.source import Pressure, Source
from stillear.acq.files.unread import unread
from stillear.configs.typed import decode
from stillear.dsp.core.plugins import Plugins
from stillear.dsp.errors import InputError
from stillear.dsp.results import RecordingResult

Holds = Literal["eeg", "microphone", "averages", "emissions", "reflex"]
_HEAD_BYTES = 80_000
_HEADERS = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}
_LAST_RESORT = "table"


class Head(NamedTuple):
    """The start of a file, as bytes and as text."""

    raw: bytes
    text: str
    path: Path = Path()


class Reader(msgspec.Struct, frozen=True, kw_only=True):
    """One file format, under the entry points `stillear.readers`."""

    title: str
    holds: Holds
    sniff: Callable[[Head], bool]
    """Whether a file that starts so is in this format."""
    open: Callable[[Path, AnalyzeOptions], Source | Pressure | Export | list[RecordingResult]]
    """Gives what `holds` says, in that order of types; the last is for "emissions" and "reflex" both.

    Raises InputError if nothing can be read.
    """
    suffixes: tuple[str, ...] = ()
    """In lower case. They pick files out of a folder, and decide where no reader knows the content."""
    wraps: bool = False
    """Whether it adds to a file that another reader opens, as BIDS does. It then comes first."""


@cache
def installed_readers() -> Plugins[Reader]:
    return Plugins("stillear.readers", Reader)


def formats(holds: Holds | None = None) -> str:
    """Their titles, for a message."""
    readers = sorted(installed_readers().found.values(), key=lambda each: get_args(Holds).index(each.holds))
    return ", ".join(each.title for each in readers if holds in (None, each.holds))


def recognised(path: Path, plain: bool = False) -> Reader | None:
    """The reader that knows the file's content. `plain` leaves out those that wrap others."""
    head = _head(path)
    readers = sorted(installed_readers().found.values(), key=lambda each: not each.wraps)
    return next((each for each in readers if not (plain and each.wraps) and each.sniff(head)), None)


def reader_for(path: Path, plain: bool = False) -> Reader:
    """By the file's content, or else by its name. Any other file is tried as a table."""
    path, readers = main_file(path), installed_readers().found
    if known := recognised(path, plain):
        return known
    if what := unread(_head(path).raw, path.suffix):
        raise InputError(f"{path} {what}")
    named = (each for each in readers.values() if path.suffix.lower() in each.suffixes)
    return next(named, readers[_LAST_RESORT])


def open_recording(path: str | Path, options: AnalyzeOptions | None = None) -> Source:
    """Raises InputError if nothing of it can be read; lesser damage is in the source's `warnings`."""
    path, options = main_file(Path(path)), options or AnalyzeOptions()
    reader = reader_for(path)
    source = reader.open(path, options) if reader.holds == "eeg" else None
    if not isinstance(source, Source):
        raise InputError(
            f"{path} is not a continuous recording that Stillear reads. It reads {formats('eeg')}."
        )
    return prepared(source, options)


def prepared(source: Source, options: AnalyzeOptions) -> Source:
    """The source, checked, and with the trigger that the options choose."""
    if not (source.length and 0 < source.rate_hz <= 1e6):
        raise InputError(
            f"{source.path} has no samples, or an impossible sampling rate. Copy or export it again."
        )
    if options.trigger or options.mask:
        column = channel_column(source.path, source.channels, options.trigger) if options.trigger else None
        source.use_trigger(column, options.mask)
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
    export.warnings = list(dict.fromkeys(export.warnings))
    return export


def open_emissions(path: Path, options: AnalyzeOptions) -> list[RecordingResult]:
    points = reader_for(path).open(path, options)
    assert isinstance(points, list)
    return points


def _head(path: Path) -> Head:
    try:
        with path.open("rb") as file:
            raw = file.read(_HEAD_BYTES)
    except OSError as error:
        cause = "it is a folder" if path.is_dir() else str(error.strerror).lower()
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from error
    if not raw:
        raise InputError(f"{path} is empty. Check that it was saved or copied whole.")
    return Head(raw, decode(raw).replace("\r\n", "\n").replace("\r", "\n"), path)


def main_file(path: Path) -> Path:
    """Any of the files of a BrainVision recording or an EEGLAB data set stands for it."""
    header = _HEADERS.get(path.suffix.lower())
    if header is None:
        return path
    if path.with_suffix(header).is_file():
        return path.with_suffix(header)
    if _head(path).raw.startswith(b"Version 3.0"):
        return path
    raise InputError(f"{path} needs its header, {path.with_suffix(header).name}, beside it.")
