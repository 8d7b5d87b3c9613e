"""`events.jsonl`: all that happened, a line each, only ever appended to.

The log and the raw data are the session. A live recorder acts on each event as it writes it, and a later
analysis acts on the same events in the same way.
"""

import os
import time
from collections.abc import Iterator
from io import FileIO
from pathlib import Path
from typing import Literal

import msgspec

from stillear.acq.store.raw import trim_torn_line, write_all
from stillear.dsp.core.probe import ProbeSetup
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.loudness.judgements import Scale

FORMAT = 1

Outcome = Literal["done", "skipped", "redone", "unneeded"]


class Layout(msgspec.Struct, frozen=True, kw_only=True):
    """A stream as it is stored."""

    rate_hz: float
    channels: list[str]
    units: list[str]
    electrodes: dict[str, str]
    delay_ms: float | None = None
    least_rms: float | None = None
    probe: ProbeSetup = ProbeSetup()


class Entry(msgspec.Struct, kw_only=True, tag_field="event"):
    time: float = 0.0
    """Unix time."""
    samples: dict[str, tuple[int, int]] = {}
    """For each stream, the segment being written and its length so far."""


class RunBegan(Entry, tag="run"):
    """A recorder has started, for the first time or to resume."""

    format: int
    version: str
    audio_rate_hz: float
    streams: dict[str, Layout]


class AttemptBegan(Entry, tag="attempt"):
    step: str


class TakeBegan(Entry, tag="take"):
    step: str


class Scheduled(Entry, tag="schedule"):
    """A block went to the rig: audio sample, train and polarity of each presentation."""

    presentations: list[tuple[int, str, int]]
    seconds: float
    dose_percent: float
    other_dose_percent: float = 0.0
    """What the ear that is not tested got."""


class Heard(Entry, tag="epochs"):
    """A block's presentations, found in the raw data."""

    origins: dict[str, tuple[int, int]]
    """For each stream, the segment and the sample in it from which onsets count."""
    presentations: list[tuple[str, int]]
    onsets: dict[str, list[float | None]]
    """None where the trigger was lost."""
    spoiled: str | None = None
    """Why none of this block's EEG counts."""


class TakeEnded(Entry, tag="take-end"):
    problem: str | None
    drift_ppm: float | None
    lost_triggers: int
    extra_triggers: int


class Stopped(Entry, tag="stop"):
    """A recording stopped by its own rule. It is a record only: an analysis applies the rule again."""

    recording: str
    stop: str
    trials: int


class Adjusted(Entry, tag="adjust"):
    """A check in the ear has set these conditions' levels, for the rest of the attempt."""

    step: str
    gains_db: dict[str, list[list[float]]]


class Extended(Entry, tag="extend"):
    step: str
    recordings: list[str]


class AttemptEnded(Entry, tag="attempt-end"):
    step: str
    outcome: Outcome
    reason: str = ""


class Reopened(Entry, tag="redo"):
    """A finished step is to be recorded again."""

    step: str


class Aimed(Entry, tag="goal"):
    """The operator changed when a step's recordings stop, in this attempt and any later one."""

    step: str
    target: float | None
    cap: int | None
    text: str


class Ordered(Entry, tag="order"):
    """The operator chose, or added, the step that comes next. `session.json` holds an added one."""

    step: str
    steps: list[str]
    text: str


class Key(Entry, tag="key"):
    action: str


class Answered(Entry, tag="answer"):
    question: str
    yes: bool


class Note(Entry, tag="note"):
    text: str


class Warned(Entry, tag="warning"):
    text: str


class Corrected(Entry, tag="correction"):
    recording: str
    wave: int
    latency_ms: float
    trough_ms: float | None = None


class Chosen(Entry, tag="choice"):
    step: str
    attempt: int


class Judged(Entry, tag="judgement"):
    """How loud the listener said that a burst was. 0 is unheard."""

    round: int
    """Counts the tasks and the tables that were added to the session."""
    planned: int
    """The answers that this round was to have for this tone and scale."""
    frequency_hz: float
    scale: Scale
    level_db: float
    value: float
    exponent: float | None = None
    simulated: bool = False


class RunEnded(Entry, tag="end"):
    outcome: Literal["done", "operator", "fault"]
    reason: str


Event = (
    RunBegan | AttemptBegan | TakeBegan | Scheduled | Heard | TakeEnded | Stopped | Extended | AttemptEnded
    | Reopened | Aimed | Ordered | Key | Answered | Note | Warned | Corrected | Chosen | Judged | RunEnded
    | Adjusted
)  # fmt: skip

_DECODER = msgspec.json.Decoder(Event)


def check_format(path: Path, found: object, known: int) -> None:
    if isinstance(found, int) and found > known:
        raise InputError(
            f"{path} has format {found}, and this Stillear reads up to {known}. Upgrade Stillear to open it."
        )


class Damaged(InputError):
    """A whole line of the log cannot be read. What came before it is sound."""


def read_events(path: Path) -> Iterator[Event]:
    """The events in order. A torn last line is left out."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            if not line.endswith(b"\n"):
                return
            try:
                event = _DECODER.decode(line)
            except (msgspec.DecodeError, UnicodeError) as error:
                raise Damaged(
                    f"Line {number} of {path} is damaged ({error}). Restore it from a copy."
                ) from None
            if isinstance(event, RunBegan):
                check_format(path, event.format, FORMAT)
            yield event


class EventWriter:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = FileIO(path, "a")
        self._torn = True

    def write(self, event: Event) -> None:
        if self._torn:
            trim_torn_line(self._path)
        event.time = round(time.time(), 3)
        self._torn = True
        write_all(self._file, msgspec.json.encode(event) + b"\n")
        self._torn = False

    def close(self) -> None:
        os.fsync(self._file.fileno())
        self._file.close()
