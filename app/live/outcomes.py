"""What live recording hands back, beside a Result."""

import textwrap

import msgspec

from stillear.dsp.errors import Fault
from stillear.dsp.results import Result


class Visit(msgspec.Struct, frozen=True, kw_only=True):
    """One person's sessions of one sitting."""

    format: int = 1
    sessions: list[Result]

    def __repr__(self) -> str:
        return "\n".join(["Visit", *(textwrap.indent(repr(each), "  ") for each in self.sessions)])


class Unfinished(Fault):
    """A fault."""

    def __init__(self, message: str, result: Result, visit: Visit | None = None) -> None:
        super().__init__(message)
        self.result, self.visit = result, visit
