"""Raw data as numbered BrainVision segments, which stay readable wherever the writing stops."""

import contextlib
import os
import re
import time
from collections.abc import Iterable, Sequence
from io import FileIO
from pathlib import Path

import numpy as np

from stillear.dsp.core.arrays import Floats

_RENAME_WAITS_S = (0.01, 0.05, 0.2, 0.5)


def segment_path(raw: Path, stream: str, number: int) -> Path:
    return raw / f"{stream}-{number:03}.vhdr"


def segment_paths(raw: Path, stream: str) -> list[Path]:
    return [segment_path(raw, stream, number) for number in _numbers(raw, stream, "vhdr")]


def _numbers(raw: Path, stream: str, suffix: str) -> list[int]:
    """Copies that a file manager or a cloud drive left, such as "eeg-001 2.vhdr", are no segments."""
    names = (re.fullmatch(rf"{stream}-([0-9]{{3,}})\.{suffix}", path.name) for path in raw.glob("*"))
    return sorted(int(match[1]) for match in names if match)


def write_all(file: FileIO, data: bytes | memoryview) -> None:
    """An unbuffered write may be short, as on a nearly full disk."""
    view = memoryview(data).cast("B")
    while view:
        view = view[file.write(view) :]


def trim_torn_line(path: Path) -> None:
    """Drop a last line that was cut short, so that the file can be read by others or appended to."""
    data = path.read_bytes()
    if data and not data.endswith(b"\n"):
        os.truncate(path, data.rfind(b"\n") + 1)


class SegmentWriter:
    """Opens the stream's next segment. Samples are float32, multiplexed.

    The folders `also` get the same segment. It is a hard link where the disk allows, so the samples are
    stored once, and each folder stays whole if another is moved or deleted.
    """

    def __init__(
        self,
        raw: Path,
        stream: str,
        rate_hz: float,
        names: Sequence[str],
        units: Sequence[str],
        also: Sequence[Path] = (),
    ):
        self.number = max((n for each in (raw, *also) for n in _numbers(each, stream, "eeg")), default=0) + 1
        self._headers = [segment_path(each, stream, self.number) for each in (raw, *also)]
        data, markers = (self._headers[0].with_suffix(suffix) for suffix in (".eeg", ".vmrk"))
        common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={data.name}\n"
        self._files: list[FileIO] = []
        for header in self._headers:
            header.parent.mkdir(exist_ok=True)
            if not (self._files and _linked(data, header.with_suffix(".eeg"))):
                self._files.append(FileIO(header.with_suffix(".eeg"), "x"))
            text = f"Brain Vision Data Exchange Marker File, Version 1.0\n\n{common}\n[Marker Infos]\n"
            replace_file(header.with_suffix(".vmrk"), text.encode())
        channels = "".join(
            f"Ch{number}={_field(name)},,1,{unit}\n"
            for number, (name, unit) in enumerate(zip(names, units, strict=True), 1)
        )
        self._text = (
            f"Brain Vision Data Exchange Header File Version 1.0\n; Written by Stillear\n\n{common}"
            f"MarkerFile={markers.name}\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
            f"NumberOfChannels={len(names)}\nSamplingInterval={1e6 / rate_hz!r}\n\n"
            f"[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n\n[Channel Infos]\n{channels}"
        )

    def append(self, samples: Floats) -> None:
        for file in self._files:
            write_all(file, np.ascontiguousarray(samples, "<f4").data)
        # The header comes whole and after the first samples, so every header that exists can be opened.
        while self._headers:
            self.sync()
            replace_file(self._headers.pop(), self._text.encode())

    def sync(self) -> None:
        for file in self._files:
            os.fsync(file.fileno())

    def close(self) -> None:
        for file in self._files:
            file.close()


def _linked(source: Path, link: Path) -> bool:
    try:
        os.link(source, link)
    except OSError:
        return False
    return True


def _field(name: str) -> str:
    return " ".join(name.split()).replace(",", r"\1")


def replace_file(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        _rename(partial, path)
        sync_folder(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def sync_folder(path: Path) -> None:
    """Make a new name in it survive a power cut. Windows and some network drives have no such call."""
    with contextlib.suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while another program has either file open, as a virus scanner briefly does."""
    for wait_s in _RENAME_WAITS_S:
        try:
            source.replace(target)
            return
        except PermissionError:
            time.sleep(wait_s)
    source.replace(target)


class MarkerWriter:
    """Adds markers to segments, for other programs. Stillear itself reads onsets from the log."""

    def __init__(self, raw: Path) -> None:
        self._raw = raw
        self._counts: dict[Path, int] = {}

    def add(self, stream: str, segment: int, markers: Iterable[tuple[int, int]]) -> None:
        """`markers` are samples, counted from 0, with their codes."""
        path = segment_path(self._raw, stream, segment).with_suffix(".vmrk")
        first = self._counts.get(path, 0) + 1
        lines = [f"Mk{n}=Stimulus,S{code:3},{at + 1},1,0\n" for n, (at, code) in enumerate(markers, first)]
        self._counts[path] = first - 1 + len(lines)
        with FileIO(path, "a") as file:
            write_all(file, "".join(lines).encode())


class SegmentReader:
    """Reads a segment, also while it grows, counting samples from `origin`."""

    def __init__(self, raw: Path, stream: str, number: int, channels: int, origin: int = 0) -> None:
        self.path = segment_path(raw, stream, number).with_suffix(".eeg")
        self._file = FileIO(self.path) if self.path.is_file() else None
        self._channels = channels
        self._origin = origin
        self.fell_short = False

    def read(self, start: int, stop: int) -> Floats | None:
        """Samples × channels, or None if any of them is not in the file."""
        samples = np.empty((stop - start, self._channels), "<f4")
        if self._file is not None and self._origin + start >= 0:
            self._file.seek((self._origin + start) * 4 * self._channels)
            if self._file.readinto(samples.data) == samples.nbytes:
                return samples
        self.fell_short = True
        return None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
