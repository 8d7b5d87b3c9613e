"""The one interface to a rig, real, virtual or replayed. A rig lives in a process of its own.

Sound comes in takes. A take is an unbroken run of blocks on the rig's audio clock, and the session keeps
two blocks ahead. Its first block is silent, with trigger pulses alone, so that the recorder can find the
schedule in each stream before any sound. A pause, a gap or a dropout ends the take; none is played late.
"""

from collections.abc import Iterable, Sequence
from typing import Protocol

import msgspec

from stillear.acq.streams.description import StreamSpec
from stillear.dsp.core.arrays import Ints
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.sound import Sound
from stillear.dsp.core.train import Masker, Poisson, Side

PULSE_S = 0.002
"""The length of the trigger pulse that starts with a presentation."""


class Presentation(msgspec.Struct, frozen=True):
    at: int
    """Audio samples from the start of the take."""
    train: str | None
    """None for a trigger pulse without sound."""
    polarity: int = 1
    pulse: bool = True
    """Whether a trigger pulse marks it. If not, its onset is known from the pulses around it."""


class Block(msgspec.Struct, frozen=True):
    """Audio samples [start, stop) of a take. Its presentations are in order, and may sound on past it."""

    start: int
    stop: int
    presentations: tuple[Presentation, ...]
    last: bool = False
    """The take ends with this block."""
    maskers: tuple[str, ...] = ()
    """The labels of those that play throughout it."""


class Take(msgspec.Struct, frozen=True):
    number: int
    """Counts up through the session."""
    key: tuple[str, int, int]
    """The step, the attempt and the take within that attempt, which key a virtual rig's random streams."""
    position: int = 0
    """Where in a replayed file it starts, in samples; may be negative."""
    idle: bool = False
    """It only keeps the streams of a rig that is not live going, for the operator to see."""


class Cue(msgspec.Struct, frozen=True):
    """A train as a rig needs to know it."""

    sound: Sound
    period_s: float
    control: bool = False
    streams: tuple[str, ...] = ("eeg",)
    """Those that are analysed while it plays."""
    side: Side = "test"
    tests: tuple[str, ...] = ()
    """The kinds of the analyses that are locked to it."""
    company: str = ""
    """Trains of one side and one company sound at the same time, wherever they share a block."""
    delay_s: float | None = 0.0
    """When it starts within its period. None: at random."""
    probed: bool = True
    """Whether the probe's microphone is in its ear."""
    maskers: tuple[Masker, ...] = ()


def cues(conditions: Iterable[Condition]) -> dict[str, Cue]:
    """By the name of each train that has a sound."""
    found = {}
    for each in conditions:
        probed = [each.train_of(one).side for one in each.analyses if one.stream == "microphone"] or ["test"]
        for group in each.groups():
            for train in group.trains:
                if train.sound:
                    found[train.name] = Cue(
                        sound=train.sound,
                        period_s=group.timing.period_s,
                        control=each.control,
                        streams=tuple(one.stream for one in each.analyses),
                        side=train.side,
                        tests=tuple(one.test for one in each.analyses if each.train_of(one) is train),
                        company="" if each.lane else each.name,
                        delay_s=None if isinstance(group.timing, Poisson) else train.delay_s,
                        probed=train.side in probed,
                        maskers=each.maskers,
                    )
    return found


class Opened(msgspec.Struct, frozen=True, kw_only=True):
    audio_rate_hz: float
    streams: tuple[StreamSpec, ...]
    live: bool
    """Whether its streams run on by the wall clock, as an amplifier's do, even when nothing plays."""
    other_late_ms: float | None = 0.0
    """How much later a sound arrives in the other ear than in the tested one. None: unknown."""


class Started(msgspec.Struct, frozen=True):
    """The take's first block is about to play."""

    take: int
    samples: dict[str, int] = {}
    """Samples that each stream had sent before it, if the rig knows."""


class Stopped(msgspec.Struct, frozen=True):
    """The rig is silent. Each take gets one, however it ended."""

    take: int
    played: int
    """Audio samples of the take that are known to have played intact."""
    problem: str | None = None
    """A dropout, a lapsed lease or a missing block; None if it was told to stop or played its last block."""


class Rig(Protocol):
    """Every method returns promptly, and raises InputError or Fault with the remedy."""

    def open(self, conditions: Sequence[Condition]) -> Opened:
        """Open the devices and outlets, and refuse any sound that it cannot play safely."""

    def add(self, conditions: Sequence[Condition]) -> None:
        """Between takes, learn more conditions for the streams that are open. It refuses as `open` does."""

    def start(self, take: Take, blocks: tuple[Block, ...]) -> None: ...

    def queue(self, block: Block) -> None:
        """Add a block to the running take. Without one it is ignored."""

    def stop(self) -> None:
        """Go silent at once."""

    def renew(self, stored: dict[str, int]) -> None:
        """Renew the lease with each stream's count of samples on disk; it comes about every 0.1 s.

        A live rig goes silent if one of the counts has not grown for 0.8 s. Others stay within reach of them.
        """

    def work(self) -> tuple[list[Started | Stopped], float]:
        """Do what is due. Returns what has happened, and how many seconds may pass before the next call."""

    def close(self) -> None: ...


class Timeline(msgspec.Struct, frozen=True):
    """The presentations of a recorded file, in order: each one's sample, train and polarity."""

    samples: Ints
    trains: list[str]
    polarities: Ints
