"""The recorder's link to the operator: it takes the keys, logs them and sends the snapshots."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from stillear.acq.ipc.commands import Command
from stillear.acq.ipc.processes import Pipe, Sender
from stillear.acq.rigs.choose import new_run_id
from stillear.acq.session import changes
from stillear.acq.session.ear_session import EarSession
from stillear.acq.session.forecast import Countdown
from stillear.acq.session.leads import LeadView
from stillear.acq.session.plan import Plan
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.snapshots import seconds_left
from stillear.acq.store import events
from stillear.acq.store.syncer import Syncer
from stillear.dsp.results import Result
from stillear.dsp.snapshot import Ending, Snapshot, State

if TYPE_CHECKING:
    from stillear.acq.ipc.publish import Publisher

SNAPSHOT_S = 0.2
NEWS_S = 10.0
"""How long the screens show a reply, or a trouble that is over."""


_WAITING = ("paused", "asking")


def _fresh(news: tuple[str, float]) -> str:
    return news[0] if time.monotonic() < news[1] else ""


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
        self._troubled = False
        self._publisher: Publisher | None = None
        self.begun = False
        """Whether the logs are open for notes."""
        self.sender = Sender(front)
        self.passing: list[str] = []
        """Warnings that hold just now, such as a noisy electrode."""
        self.leads = LeadView(rig_link, plan.rig.mains_hz)
        self._countdown = Countdown()
        self._trouble = self._reply = "", 0.0
        """Each with the time until which it shows."""
        self._syncer = Syncer([ear.folder for ear in ears])

    def publish(self) -> None:
        if self._plan.publish:
            from stillear.acq.ipc.publish import Publisher

            self._publisher = Publisher(self._plan.publish, self._plan.keys)

    def record(self, event: events.Event) -> None:
        """In each ear's log."""
        for ear in self.ears:
            ear.record(event)

    def tell_of(self, trouble: str) -> None:
        self.warn(trouble)
        self._trouble = trouble, time.monotonic() + NEWS_S

    def forget_trouble(self) -> None:
        self._trouble = "", 0.0

    def warn(self, text: str) -> None:
        """In the results. The screens show only what still holds."""
        for ear in self.ears:
            ear.warn(text)

    def say(self, state: State, message: str = "", trouble: bool = False) -> None:
        if (self._status, self._troubled) != ((state, message), trouble):
            self._status, self._troubled = (state, message), trouble
            self.show()

    def finish(self, ending: Ending, reason: str, results: Sequence[Result] = ()) -> None:
        """Send the last snapshot. Without results it is for monitors alone, as the front gets an error."""
        orderly = bool(results) and ending in ("complete", "stopped", "cancelled")
        self._status, self._troubled = ("done" if orderly else "fault", reason), False
        self.passing = []
        last = {"ending": ending, "seconds_left": None, "dose_forecast_percent": None}
        found: list[dict[str, Any]] = [
            {"recordings": [r.brief() for r in each.recordings], "profile": each.profile, "truth": each.truth}
            for each in results
        ]
        if self._plan.answers:
            with contextlib.suppress(Exception):  # Wording must not cost a session its ending.
                for fields, result in zip(found, results, strict=True):
                    fields["answers"] = self._plan.answers(result)
        self.show(*(last | each for each in found or [{}] * len(self.ears)), front=bool(results))

    def show(self, *fields: dict[str, Any], front: bool = True) -> None:
        """`fields` replace those of the snapshot, for each ear in turn."""
        began = time.monotonic()
        self._sequence += 1
        if self.begun and self._plan.timeline is None:
            self.leads.refresh()
        forecasts = [ear.snapshots.forecast() for ear in self.ears]
        left_s = self._countdown.follow(seconds_left(forecasts), self.ears[0].state.seconds)
        snapshot, *others = (
            self._completed(ear, ear.snapshots.snapshot(forecast), {"seconds_left": left_s} | own)
            for ear, forecast, own in zip(self.ears, forecasts, fields or [{}] * len(self.ears), strict=True)
        )
        snapshot = msgspec.structs.replace(
            snapshot,
            partner=others[0] if others else None,
            eeg=self.leads.eeg,
            leads=self.leads.leads,
            reply=_fresh(self._reply),
        )
        if front:
            self.sender.send(snapshot, latest=True)
        if self._publisher:
            self._publisher.send(snapshot)
        # On a slow machine the screens give way to the recording.
        self._due = time.monotonic() + min(max(SNAPSHOT_S, 8 * (time.monotonic() - began)), 1.0)

    def _completed(self, ear: EarSession, snapshot: Snapshot, own: dict[str, Any]) -> Snapshot:
        state, message = self._status
        advice = [each.advice for each in self.leads.electrodes] if state in _WAITING else self.passing
        passing = [text for text in (_fresh(self._trouble), *advice) if text not in message]
        fields = {
            "run": self._run,
            "sequence": self._sequence,
            "sent": time.time(),
            "state": state,
            "trouble": self._troubled,
            "message": ear.profiler.progress or message if state == "profiling" else message,
            "warnings": [*snapshot.warnings, *passing],
            "profile": msgspec.to_builtins(ear.profiler.profile),
            "profile_problem": ear.profiler.problem,
        }
        return msgspec.structs.replace(snapshot, **(fields | own))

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
                elif command.action == "show":
                    for ear in self.ears:
                        ear.snapshots.held = command.name * (ear is changes.addressed(command, self.ears))
                    self._due = 0.0
                else:
                    self._commands.append(command)
        except (EOFError, ConnectionError):
            raise Abort("The dashboard's process ended.") from None
        if time.monotonic() > self._due:
            self.show()

    def tick(self, wait_s: float = 0.02) -> None:
        """One turn of the recorder's housekeeping."""
        self._rig_link.poll(wait_s)
        self._syncer.check()
        if self._status[0] in _WAITING and self._plan.attended and self._plan.timeline is None:
            self._rig_link.idle()
        self.attend()
        self.keep_profiles_up()

    def keep_profiles_up(self) -> None:
        for ear in self.ears:
            ear.profiler.keep_up(ear.snapshots.recordings)

    def command(self) -> Command | None:
        """The operator's next key, which is logged. A change to the session is made here and now."""
        while self._commands:
            command = self._commands.popleft()
            action = command.action
            self.record(events.Note(text=command.text) if action == "note" else events.Key(action=action))
            if action not in changes.ACTIONS:
                return command
            self._reply = changes.change(command, self.ears), time.monotonic() + NEWS_S
            self.forecast_anew()
        return None

    def forecast_anew(self) -> None:
        self._countdown.reset()
        self._due = 0.0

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
        self._syncer.close()
        for ear in self.ears:
            ear.close()
        if self._publisher:
            self._publisher.close()
