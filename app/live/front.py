"""Starts a session's processes, stands between them and the operator, and leaves the report."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator

import msgspec

from stillear.acq.ipc import processes
from stillear.acq.ipc.commands import Command
from stillear.acq.session.plan import Finished, Plan
from stillear.acq.session.recorder import record
from stillear.acq.store.folder import SessionFolder
from stillear.dashboard.screen import Screen, open_screen
from stillear.dashboard.terminal import can_draw, is_terminal
from stillear.dsp.errors import Fault
from stillear.dsp.results import Result
from stillear.dsp.snapshot import Headline, Snapshot
from stillear.live import profiler_process
from stillear.live.outcomes import Unfinished, Visit
from stillear.stored.sessions import completed, store

Watch = Callable[[Snapshot], Command | None]
"""Sees each snapshot that the front gets, and may answer with a command."""


class Operator(msgspec.Struct, frozen=True, kw_only=True):
    """Who runs the session."""

    dashboard: bool = False
    yes: bool = False
    """Answer yes to every question."""
    watch: Watch | None = None


def conduct(plan: Plan, operator: Operator) -> list[Result]:
    """Run a session to its end, and return each ear's result.

    Raises InputError if it cannot begin, and Unfinished after a fault.
    """
    folders = [SessionFolder(each.folder) for each in plan.ears()]
    with open_screen() if operator.dashboard else contextlib.nullcontext() as screen:
        attended = operator.watch is not None or (
            screen is not None and can_draw() and is_terminal(sys.stdin)
        )
        watched = bool(plan.publish or operator.watch or screen)
        plan = msgspec.structs.replace(plan, attended=attended, answers=_answers if watched else None)
        finished = _run_processes(plan, operator, screen)
    resume = "" if plan.timeline else f" Nothing is lost: `stillear run --resume {plan.folder}` carries on."
    for folder, result in zip(folders, finished.results, strict=False):
        if (loss := folder.loss()) and result.recordings:
            raise Unfinished(loss, msgspec.structs.replace(result, session=None))
    for folder in folders:
        if not folder.path.exists():
            raise Fault(folder.loss())
    if not finished.results:
        for folder in folders:
            folder.discard_if_unused()
        if finished.error or not plan.folder.exists():
            raise finished.error or Fault("The recorder's process ended before the session began.")
        raise Fault(f"The recorder's process has ended, and the sound with it.{resume}")
    results = [_leave_report(*each) for each in zip(folders, finished.results, strict=True)]
    if finished.error:
        message = f"{finished.error}{'' if all(each.complete for each in results) else resume}"
        raise Unfinished(message, results[0], Visit(sessions=results) if plan.partner else None)
    return results


def _answers(result: Result) -> list[Headline]:
    from stillear.reports.answers import headlines

    return headlines(result)


def _run_processes(plan: Plan, operator: Operator, screen: Screen | None) -> Finished:
    ours, recorders = processes.pipe()
    with contextlib.ExitStack() as stack:
        interrupted = stack.enter_context(_interruptions())
        profilers = [None if plan.timeline else _profiler(each, stack) for each in plan.ears()]
        stack.callback(
            processes.end, processes.spawn("recorder", record, plan, recorders, *profilers, grace_s=20), 20
        )
        # Closed first, so that after a failure here the recorder stops the sound and stores its result.
        stack.callback(ours.close)
        answered, latest = "", None
        while True:
            commands = screen.commands() if screen else []
            if interrupted.is_set():
                interrupted.clear()
                commands.append(Command("quit", "The operator pressed Ctrl-C."))
            try:
                message = ours.recv() if not commands and ours.poll(0.02) else None
            except (EOFError, OSError):
                break
            if isinstance(message, Finished):
                return message
            if message is not None:
                latest = message
                if message.state == "asking" and operator.yes:
                    commands += [Command("yes")] * (message.message != answered)
                    answered = message.message
                else:
                    answered = ""
                    if screen:
                        screen.show(message)
                if operator.watch and (command := operator.watch(message)):
                    commands.append(command)
            with contextlib.suppress(OSError):
                for command in commands:
                    ours.send(command)
    if plan.publish and latest and not latest.over:
        from stillear.live.farewell import announce_death

        announce_death(latest, plan.publish, plan.keys)
    return Finished([])


def _profiler(plan: Plan, stack: contextlib.ExitStack) -> processes.Pipe:
    asking, answering = processes.pipe()
    stack.callback(
        processes.end, processes.spawn("profiler", profiler_process.serve, answering, plan.folder), 0
    )
    return asking


@contextlib.contextmanager
def _interruptions() -> Iterator[threading.Event]:
    """Ctrl-C becomes a request to quit, so that the session ends in order."""
    pressed = threading.Event()
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(
                signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, lambda *_: pressed.set())
            )
        yield pressed


def _leave_report(folder: SessionFolder, result: Result) -> Result:
    try:
        result = completed(folder, result)
        store(folder, result)
    except Exception as error:
        warning = f"The report was not written: {processes.explain(error)} `stillear report` tries again."
        result = msgspec.structs.replace(result, warnings=[*result.warnings, warning])
    return result
