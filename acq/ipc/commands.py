"""What the operator can tell a running session."""

from typing import Literal

import msgspec

Action = Literal[
    "pause", "mute", "skip", "redo", "extend", "note", "yes", "no", "quit", "abort",
    "target", "cap", "level", "next", "pick", "show",
]  # fmt: skip


class Command(msgspec.Struct, frozen=True):
    """What a `watch` function can tell a running session.

    Args:
        action: "pause" (which also resumes), "mute" (which only silences), "skip", "redo", "extend", "note"
            or "quit"; or "yes" or "no", to answer the session's question. "abort" is a quit that the operator
            did not choose. "target" and "cap" change when a step's recordings stop, "level" adds or repeats
            a level of its sound, and "next" chooses the step to follow. "pick" places a wave's peak, and
            "show" puts a recording into `Snapshot.held`. `Snapshot.reply` says what came of a change.
        text: The note, why the session ends, the new number, or the next step's name. For "pick", the wave
            and its latency in ms, as "5 5.62".
        name: The step to change, by default the one in hand; or the recording to pick or show.
        ear: For "pick" and "show" where two ears are recorded, "left" or "right".

    Example:
        >>> def watch(snapshot):
        ...     if snapshot.seconds > 60:
        ...         return stillear.Command("quit", "Out of time.")
    """

    action: Action
    text: str = ""
    name: str = ""
    ear: str = ""
