"""What live recording hands back, beside a Result."""

from stillear.dsp.errors import Fault
from stillear.dsp.results import Result


class Unfinished(Fault):
    """A fault ended the session. What was recorded is in `result`, and on disk."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result
