"""What the operator can tell a running session."""

from typing import Literal

import msgspec

Action = Literal["pause", "mute", "skip", "redo", "extend", "note", "yes", "no", "quit"]


class Command(msgspec.Struct, frozen=True):
    """`pause` also resumes; `mute` only silences. `yes` and `no` answer the session's question."""

    action: Action
    text: str = ""
    """The note, or why the session ends."""
