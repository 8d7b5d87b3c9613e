"""The session folder: where its files are, and the settings that it ran with."""

import contextlib
import datetime
import itertools
import math
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from stillear.acq.store import events, raw
from stillear.acq.store.locks import lock
from stillear.configs.protocol import Protocol
from stillear.dsp import results
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.kinds import kind_called
from stillear.dsp.core.plugins import Package
from stillear.dsp.core.step import Step
from stillear.dsp.errors import InputError
from stillear.dsp.profile import Sex
from stillear.dsp.signal.wav_sound import WavFile

FORMAT = 2
"""The newest that this release reads. A session that needs nothing of it is written as format 1."""
T = TypeVar("T")


class SessionInfo(msgspec.Struct, frozen=True, kw_only=True):
    """`session.json`. The protocol, rig and listener have every default spelt out, as defaults may change."""

    format: int = 1
    version: str
    subject: str
    visit: str
    ear: str | None
    started: str
    seed: int
    simulated: bool
    protocol_name: str
    protocol: dict[str, Any] | None
    """None for a replay without a protocol."""
    rig_name: str
    rig: dict[str, Any]
    listener: dict[str, Any] | None = None
    replay: dict[str, Any] | None = None
    audiogram: dict[int, float | None] | None = None
    """dB HL by frequency; None is no response."""
    calibration: dict[str, Any] | None = None
    distortion_db: dict[str, float] = {}
    gain_sd_db: float | None = None
    age: float | None = None
    sex: Sex | None = None
    baseline: str | None = None
    """The session that was named as this ear's baseline."""
    codes: dict[int, tuple[str, int]] = {}
    """The train and polarity of each marker code in the raw files."""
    packages: dict[str, Package] = {}
    """By test, the packages other than Stillear that the protocol needs."""
    pair: str | None = None
    """The code that two sessions share if their ears were recorded at the same time."""

    def hearing_levels(self) -> dict[int, float] | None:
        if self.audiogram is None:
            return None
        return {hz: math.inf if level is None else level for hz, level in self.audiogram.items()}


def folder_name(subject: str) -> str:
    """A name for the subject's folder that is safe on any system."""
    name = re.sub(r"[^\w-]+", "_", subject).strip("_-")[:64] or "subject"
    return f"{name}_" if re.fullmatch(r"con|prn|aux|nul|com\d|lpt\d", name, re.IGNORECASE) else name


def _read(path: Path, schema: type[T], known: int) -> T:
    try:
        document = msgspec.json.decode(path.read_bytes(), type=dict[str, Any])
        events.check_format(path, document.get("format"), known)
        return msgspec.convert(document, schema, str_keys=True)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise events.Damaged(f"{path} is damaged ({error}). Restore it from a copy.") from None


def _write(path: Path, document: object) -> None:
    raw.replace_file(path, msgspec.json.format(msgspec.json.encode(document), indent=1) + b"\n")


def _copy_sounds(info: SessionInfo, folder: Path) -> None:
    for step in (info.protocol or {}).get("steps", ()):
        if isinstance(step.get("wav"), dict):
            wav, own = msgspec.convert(step["wav"], WavFile), folder / folder_name(step["name"])
            own.mkdir(parents=True, exist_ok=True)
            (own / wav.name).write_bytes(wav.content)


class SessionFolder:
    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        if not self.holds_session(self.path):
            raise InputError(f"{path} is not a session: it has no session.json. Give a session's own folder.")
        self.info = _read(self.path / "session.json", SessionInfo, FORMAT)
        self.raw = self.path / "raw"
        self.log = self.path / "events.jsonl"
        self.result_path = self.path / "result.json"
        self.report_path = self.path / "report.html"

    @staticmethod
    def holds_session(path: Path) -> bool:
        return (path / "session.json").is_file()

    @classmethod
    def create(cls, out: Path, info: SessionInfo) -> "SessionFolder":
        """A new folder under `out`, which no other run has or gets."""
        parent = out / folder_name(info.subject)
        stem = f"{datetime.datetime.fromisoformat(info.started):%Y-%m-%dT%H%M}-{info.ear or 'replay'}"
        try:
            parent.mkdir(parents=True, exist_ok=True)
            for number in itertools.count(1):
                path = parent / (stem if number == 1 else f"{stem}-{number}")
                with contextlib.suppress(FileExistsError):
                    path.mkdir()
                    break
            _write(path / "session.json", info)
            _copy_sounds(info, path / "sounds")
            for each in (parent, out, out.absolute().parent):
                raw.sync_folder(each)
        except OSError as error:
            raise InputError(f"Cannot write in {out}: {error.strerror}. Choose another --out.") from None
        return cls(path)

    def amend(self, added: Step | None = None) -> None:
        """Before an operator's change is logged, which a release that reads only format 1 cannot follow."""
        info = msgspec.structs.replace(self.info, format=FORMAT)
        if added:
            protocol = self.protocol()
            protocol = msgspec.structs.replace(protocol, steps=(*protocol.steps, added))
            stored, codes = msgspec.to_builtins(protocol), marker_codes(protocol.conditions())
            info = msgspec.structs.replace(info, protocol=stored, codes=codes)
        if info != self.info:
            _write(self.path / "session.json", info)
            self.info = info

    def loss(self) -> str | None:
        """What has vanished from a session that has begun, if anything."""
        for path in (self.path, self.path / "session.json", self.log, self.raw):
            if not path.exists():
                what = "folder" if path == self.path else path.name
                return (
                    f"The session's {what} ({path}) is gone: it was deleted or moved, or its drive was"
                    " disconnected. If you can bring it back, `stillear run --resume` carries on. Otherwise"
                    " record the session again."
                )
        return None

    def discard_if_unused(self) -> None:
        """Remove a folder whose session was refused before it began."""
        if not (self.log.exists() and self.log.stat().st_size):
            shutil.rmtree(self.path, ignore_errors=True)
            with contextlib.suppress(OSError):
                self.path.parent.rmdir()

    def setting(self, stored: dict[str, Any] | None, schema: type[T]) -> T:
        """A part of `info` as its own type."""
        try:
            return msgspec.convert(stored, schema, str_keys=True)
        except msgspec.ValidationError as error:
            raise InputError(f"The settings in {self.path / 'session.json'} are damaged: {error}.") from None

    def protocol(self) -> Protocol:
        if self.info.protocol is None:
            raise InputError(f"{self.path} is a replay of a file, whose sounds are unknown. Give a session.")
        if problem := self.missing_package():
            raise InputError(problem)
        return self.setting(self.info.protocol, Protocol)

    def missing_package(self) -> str | None:
        """Why its raw data cannot be analysed here, if so."""
        for test, package in self.info.packages.items():
            if kind_called(test) is None:
                return (
                    f"{self.path} holds the test {test!r}, which needs the package {package.name} "
                    f"(it was recorded with {package.version}). Install that to work from its raw data."
                )
        return None

    def partner(self) -> "SessionFolder | None":
        """The session that was recorded together with this one, if it still lies beside it."""
        for path in self.path.resolve().parent.glob("*/session.json") if self.info.pair else ():
            with contextlib.suppress(InputError, OSError):
                other = SessionFolder(path.parent)
                if other.info.pair == self.info.pair and other.info.ear != self.info.ear:
                    return other
        return None

    def named_baseline(self) -> Path | None:
        """The folder of the session that was named as its baseline. The two may have been moved together."""
        if not self.info.baseline:
            return None
        named = Path(self.info.baseline)
        return named if named.exists() else self.path.parent / named.name

    def replayed_files(self) -> list[str]:
        return [str(file)] if (file := (self.info.replay or {}).get("file")) else []

    def events(self) -> Iterator[events.Event]:
        return events.read_events(self.log)

    def segments(self, stream: str) -> list[Path]:
        return raw.segment_paths(self.raw, stream)

    def mend_markers(self) -> None:
        """Trim torn marker lines, which MNE refuses. Only for a folder that nobody is writing to."""
        for path in self.raw.glob("*.vmrk"):
            raw.trim_torn_line(path)

    def read_result(self) -> results.Result:
        return _read(self.result_path, results.Result, results.FORMAT)

    def write_result(self, result: results.Result) -> None:
        _write(self.result_path, result)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder for writing."""
        with lock(self.path / ".lock") as taken:
            if not taken:
                raise InputError(f"{self.path} is being recorded. Wait until that run has ended.")
            yield


def marker_codes(conditions: Iterable[Condition]) -> dict[int, tuple[str, int]]:
    """Odd codes are positive polarity, and the next code the same train's negative."""
    names = (train.name for each in conditions for train in each.trains)
    return dict(enumerate(((name, polarity) for name in names for polarity in (1, -1)), 1))
