"""What live recording hands back, beside a Result."""

import textwrap
from typing import Any

import msgspec

from stillear.dsp.errors import Fault
from stillear.dsp.results import Result


class Visit(msgspec.Struct, frozen=True, kw_only=True):
    """One person's sessions of one sitting, as `run_visit` returns them.

    Attributes:
        format: The version of this layout in JSON.
        sessions: Each ear's result, the right first.
        listener_s: The time from the first sound to the last, in s. A virtual rig counts its playing time.
        ears: How the left ear differs from the right: its `profile["ears"]`. None without both.

    Example:
        >>> for result in stillear.run_visit("quick", speed="max").sessions:
        ...     print(result.ear, result.profile["best"])
    """

    format: int = 1
    sessions: list[Result]
    listener_s: float | None = None
    ears: dict[str, Any] | None = None

    def __repr__(self) -> str:
        return "\n".join(["Visit", *(textwrap.indent(repr(each), "  ") for each in self.sessions)])


class Unfinished(Fault):
    """A fault ended a session or a visit. What was recorded is here, and on disk.

    Args:
        message: What went wrong, and what to do.
        result: The result of the last ear that has one.
        visit: From `run_visit`: each ear so far, the finished one too. Otherwise None.

    Example:
        >>> try:
        ...     result = stillear.run("quick", speed="max")
        ... except stillear.Unfinished as fault:
        ...     result = fault.result
    """

    def __init__(self, message: str, result: Result, visit: Visit | None = None) -> None:
        super().__init__(message)
        self.result, self.visit = result, visit
