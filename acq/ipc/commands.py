"""What the operator can tell a running session."""

from typing import Literal

import msgspec

Action = Literal["pause", "mute", "skip", "redo", "extend", "note", "yes", "no", "quit", "abort"]


class Command(msgspec.Struct, frozen=True):
    """What a `watch` function can tell a running session.

    Args:
        action: "pause" (which also resumes), "mute" (which only silences), "skip", "redo", "extend", "note"
            or "quit"; or "yes" or "no", to answer the session's question. "abort" is a quit that the operator
            did not choose.
        text: The note, or why the session ends.

    Example:
        >>> def watch(snapshot):
        ...     if snapshot.seconds > 60:
        ...         return stillear.Command("quit", "Out of time.")
    """

    action: Action
    text: str = ""
