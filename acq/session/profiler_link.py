"""The recorder's end of its pipe to the profiler, which may be slow or die without harm."""

import time
from collections.abc import Callable

from stillear.acq.ipc.processes import Pipe, Sender
from stillear.acq.session.plan import ProfileReady, ProfileWanted
from stillear.dsp.profile import Profile
from stillear.dsp.results import RecordingResult

EVERY_S = 3.0
PATIENCE_S = 600.0


class ProfilerLink:
    def __init__(self, connection: Pipe | None) -> None:
        self._connection = connection
        self._sender = Sender(connection) if connection else None
        self._busy = False
        self._answered = -EVERY_S
        self.profile: Profile | None = None
        self.progress = ""
        self.problem: str | None = None
        self.simulations = b""

    def keep_up(self, recordings: Callable[[], list[RecordingResult]]) -> None:
        """Take the profiler's news, and now and then send it ours. It never waits."""
        self._listen()
        if self._connection and not self._busy and time.monotonic() - self._answered > EVERY_S:
            self._ask(ProfileWanted(recordings()))

    def wait_for(self, wanted: ProfileWanted, waiting: Callable[[], None]) -> Profile | None:
        """The profile of exactly these recordings, or None if there is none to be had."""
        self._wait(waiting)
        self._ask(wanted)
        self._wait(waiting)
        return self.profile

    def _ask(self, wanted: ProfileWanted) -> None:
        if self._connection and self._sender:
            self._sender.send(wanted)
            self._busy = True

    def _wait(self, waiting: Callable[[], None]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while self._busy:
            self._listen(0.02)
            waiting()
            if time.monotonic() > deadline:
                self._give_up("it did not answer")

    def _listen(self, wait_s: float = 0.0) -> None:
        try:
            while self._connection and self._connection.poll(wait_s):
                message, wait_s = self._connection.recv(), 0.0
                if isinstance(message, ProfileReady):
                    self.profile, self.problem = message.profile, message.problem
                    self.simulations = message.simulations
                    self._busy, self._answered, self.progress = False, time.monotonic(), ""
                else:
                    self.progress = message
        except (EOFError, OSError):
            self._give_up("its process ended")

    def _give_up(self, problem: str) -> None:
        self._connection = self.profile = None
        self._busy, self.problem = False, problem
