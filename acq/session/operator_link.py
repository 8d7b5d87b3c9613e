"""The recorder's link to the operator: it takes the keys, logs them and sends the snapshots."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from stillear.acq.ipc.commands import Command
from stillear.acq.ipc.processes import Pipe, Sender
from stillear.acq.rigs.choose import new_run_id
from stillear.acq.session.ear_session import EarSession
from stillear.acq.session.plan import Plan
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.snapshots import seconds_left
from stillear.acq.store import events
from stillear.dsp.snapshot import Snapshot, State

if TYPE_CHECKING:
    from stillear.acq.ipc.publish import Publisher

SNAPSHOT_S = 0.2


class Quit(Exception):
    """The session is to end, for the reason given."""

    by_operator = True


class Abort(Quit):
    """It was the system that asked, or the front was killed."""

    by_operator = False


class OperatorLink:
    def __init__(self, plan: Plan, ears: Sequence[EarSession], rig_link: RigLink, front: Pipe) -> None:
        self._plan, self.ears, self._rig_link, self._front = plan, ears, rig_link, front
        self._commands: deque[Command] = deque()
        self._run, self._sequence, self._due = new_run_id(), 0, 0.0
        self._status: tuple[State, str] = "starting", "Opening the rig"
        self._publisher: Publisher | None = None
        self.begun = False
        """Whether the logs are open for notes."""
        self.sender = Sender(front)
        self.passing: list[str] = []
        """Warnings that hold just now, such as a noisy electrode."""

    def publish(self) -> None:
        if self._plan.publish:
            from stillear.acq.ipc.publish import Publisher

            self._publisher = Publisher(self._plan.publish, self._plan.keys)

    def record(self, event: events.Event) -> None:
        """In each ear's log."""
        for ear in self.ears:
            ear.record(event)

    def warn(self, text: str) -> None:
        for ear in self.ears:
            ear.warn(text)

    def say(self, state: State, message: str = "") -> None:
        if self._status != (state, message):
            self._status = state, message
            self.show()

    def show(self, *changes: dict[str, Any]) -> None:
        """`changes` replace fields of the snapshot, for each ear in turn."""
        began = time.monotonic()
        self._sequence += 1
        left_s = seconds_left([ear.snapshots for ear in self.ears])
        snapshot, *others = (
            self._snapshot(ear, {"seconds_left": left_s} | own)
            for ear, own in zip(self.ears, changes or [{}] * len(self.ears), strict=True)
        )
        if others:
            snapshot = msgspec.structs.replace(snapshot, partner=others[0])
        self.sender.send(snapshot, latest=True)
        if self._publisher:
            self._publisher.send(snapshot)
        # On a slow machine the screens give way to the recording.
        self._due = time.monotonic() + min(max(SNAPSHOT_S, 8 * (time.monotonic() - began)), 1.0)

    def _snapshot(self, ear: EarSession, changes: dict[str, Any]) -> Snapshot:
        (state, message), snapshot = self._status, ear.snapshots.snapshot()
        fields = {
            "run": self._run,
            "sequence": self._sequence,
            "sent": time.time(),
            "state": state,
            "message": ear.profiler.progress or message if state == "profiling" else message,
            "warnings": [*snapshot.warnings, *self.passing],
            "profile": msgspec.to_builtins(ear.profiler.profile),
        }
        return msgspec.structs.replace(snapshot, **(fields | changes))

    def attend(self) -> None:
        """Keep the screens fresh and take in the keys. Raises Quit."""
        try:
            while self._front.poll():
                command = self._front.recv()
                if command.action == "quit":
                    raise Quit(command.text or "The operator ended the session.")
                if command.action == "abort":
                    raise Abort(command.text or "The session was aborted.")
                if command.action == "note" and self.begun:
                    self.record(events.Note(text=command.text))
                else:
                    self._commands.append(command)
        except (EOFError, ConnectionError):
            raise Abort("The dashboard's process ended.") from None
        if time.monotonic() > self._due:
            self.show()

    def tick(self, wait_s: float = 0.02) -> None:
        """One turn of the recorder's housekeeping."""
        self._rig_link.poll(wait_s)
        self.attend()
        self.keep_profiles_up()

    def keep_profiles_up(self) -> None:
        for ear in self.ears:
            ear.profiler.keep_up(ear.snapshots.recordings)

    def command(self) -> Command | None:
        """The operator's next key, which is logged."""
        if not self._commands:
            return None
        command = self._commands.popleft()
        self.record(
            events.Note(text=command.text) if command.action == "note" else events.Key(action=command.action)
        )
        return command

    def wait_until(self, done: Callable[[], bool], patience_s: float) -> bool:
        deadline = time.monotonic() + patience_s
        while not done() and time.monotonic() < deadline:
            self.tick()
        return done()

    def ask(self, question: str) -> bool:
        """Wait in silence for a yes or a no. An answer given before the question does not count."""
        self.attend()
        self._commands = deque(each for each in self._commands if each.action not in ("yes", "no"))
        self.say("asking", question)
        while (command := self.command()) is None or command.action not in ("yes", "no"):
            self.tick()
        self.record(events.Answered(question=question, yes=command.action == "yes"))
        self.say("recording")
        return command.action == "yes"

    def close(self) -> None:
        for ear in self.ears:
            ear.close()
        if self._publisher:
            self._publisher.close()
