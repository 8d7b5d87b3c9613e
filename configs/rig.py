"""The schema of a rig file."""

from typing import Literal

from stillear.configs.table import Table
from stillear.configs.virtual import Virtual


class Onsets(Table):
    """Where a stream shows the start of each presentation."""

    source: Literal["trigger", "copy", "clock", "timestamps"] = "trigger"
    """A trigger word, an analogue copy of the pulse or the stimulus, or marks on the sound card's clock."""
    channel: str = "Trigger"
    mask: int = 0xFFFF
    style: Literal["level", "change"] = "level"
    """Whether the word holds its level, or is -1 except on a change."""


class Eeg(Table):
    source: Literal["virtual", "lsl", "brainflow", "sound-card"] = "virtual"
    rate_hz: float | None = None
    vertex: str = "Cz"
    left: str | None = "A1"
    right: str | None = "A2"
    onsets: Onsets = Onsets()


class Lsl(Table):
    session: str = "stillear"
    """Streams see each other only within one session id. Vendor apps use "default"."""
    peers: tuple[str, ...] = ()
    """Other computers to look for streams on. Without any, nothing leaves this one."""


class RigConfig(Table):
    description: str = ""
    kind: Literal["virtual", "real"] = "virtual"
    mains_hz: Literal[50, 60] | None = None
    max_transient_db: float = 105.0
    max_sustained_db: float = 85.0
    norms: str | None = None
    """A file of this rig's gains, fitted to the lab's own normal listeners."""
    lsl: Lsl = Lsl()
    eeg: Eeg | None = None
    virtual: Virtual = Virtual()
