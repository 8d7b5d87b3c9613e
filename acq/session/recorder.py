"""The recorder's process, from opening the rig to storing the result."""

import contextlib
import itertools
import shutil
import time
from collections.abc import Iterator, Sequence
from importlib import import_module
from importlib.metadata import version

import msgspec

from stillear.acq.ipc import processes
from stillear.acq.session.check import check_rate
from stillear.acq.session.ear_session import EarSession, on_rig
from stillear.acq.session.operator_link import OperatorLink, Quit
from stillear.acq.session.plan import Finished, Plan, ProfileWanted
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.runner import Runner
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.core.lanes import listening_s
from stillear.dsp.core.train import SIDES
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.results import Result
from stillear.dsp.snapshot import Ending

RESERVE_BYTES = 8_000_000
"""Held on the disk during a session, so that a full one still has room for the result and the report."""


def record(plan: Plan, front: processes.Pipe, *profilers: processes.Pipe | None) -> None:
    """Run a session, with a profiler for each ear. The front gets snapshots, and then one Finished."""
    try:
        with contextlib.ExitStack() as locks:
            for each in plan.ears():
                locks.enter_context(SessionFolder(each.folder).locked())
            finished = Recorder(plan, front, profilers).run()
    except Exception as error:
        finished = Finished([], processes.explain(error))
    front.send(finished)


class Recorder:
    def __init__(self, plan: Plan, front: processes.Pipe, profilers: Sequence[processes.Pipe | None]) -> None:
        conditions = [
            on_rig(each, side)
            for steps in itertools.zip_longest(*(each.steps for each in plan.ears()))
            for step, side in zip(steps, SIDES, strict=False)
            if step
            for each in step.conditions()
        ]
        raws = (SessionFolder(each.folder).raw for each in plan.ears())
        self._rig_link = RigLink(plan.make_rig, plan.rig.lsl, conditions, *raws)
        sides = zip(plan.ears(), SIDES, profilers, strict=False)
        self._ears = [EarSession(*each, self._rig_link.positions) for each in sides]
        self._operator = OperatorLink(plan, self._ears, self._rig_link, front)
        self._runner = Runner(plan, self._rig_link, self._operator)

    def run(self) -> Finished:
        try:
            self._open()
            return self._conclude(*self._record())
        except Quit as reason:
            error = InputError(f"{reason} Nothing was played.")
            self._give_up("cancelled" if reason.by_operator else "interrupted", error)
            raise error from None
        except Exception as error:
            self._give_up("fault" if self._operator.begun else "not-started", processes.explain(error))
            raise
        finally:
            self._rig_link.close()
            self._operator.sender.flush(5)
            with contextlib.suppress(OSError):
                self._operator.close()

    def _give_up(self, ending: Ending, error: Exception) -> None:
        with contextlib.suppress(Exception):  # It must not hide the first error.
            self._operator.finish(ending, str(error))

    def _open(self) -> None:
        operator, rig_link = self._operator, self._rig_link
        operator.publish()
        operator.keep_profiles_up()
        # The engine imports it at its first look, which would stall the recorder while sound plays.
        import_module("scipy.special")
        rig_link.open(operator.attend)
        for ear in self._ears:
            self._fit(ear)
        self._check_space(self._ears[0].state.layouts)
        for ear in self._ears:
            ear.record(
                events.RunBegan(
                    format=events.FORMAT,
                    version=version("stillear"),
                    audio_rate_hz=rig_link.opened.audio_rate_hz,
                    streams=ear.state.layouts,
                )
            )
            # It would describe the session as it was before this run.
            ear.folder.result_path.unlink(missing_ok=True)
        operator.begun = True

    def _fit(self, ear: EarSession) -> None:
        """Give it the rig's streams. Raises InputError if they cannot carry its steps."""
        writers, state = self._rig_link.writers, ear.state
        layouts = {name: ear.layout(each.layout, self._rig_link.opened) for name, each in writers.items()}
        for name, before in state.layouts.items():
            if name in layouts and layouts[name].rate_hz != before.rate_hz:
                raise InputError(
                    f"The {name} stream runs at {layouts[name].rate_hz:g} Hz, and this session began at "
                    f"{before.rate_hz:g} Hz. Set it back to resume."
                )
        analyses = [each for condition in ear.plan.conditions() for each in condition.analyses]
        for writer in writers.values():
            check_rate(writer, analyses)
        state.layouts = layouts
        for step in ear.plan.steps:
            state.try_step(step)

    def _check_space(self, layouts: dict[str, events.Layout]) -> None:
        seconds = 30 + max(
            sum(
                listening_s((c, min(c.most, 3 * c.likely) * c.period_s) for c in step.conditions())
                for step in ear.state.remaining()
            )
            for ear in self._ears
        )
        needed = (
            seconds * sum(4 * each.rate_hz * len(each.channels) for each in layouts.values()) + RESERVE_BYTES
        )
        free = shutil.disk_usage(self._ears[0].folder.path).free
        if free < needed:
            raise InputError(
                f"This session may need {needed / 1e6:,.0f} MB, and the disk has {free / 1e6:,.0f} MB free. "
                "Free some space, or choose another --out."
            )

    @contextlib.contextmanager
    def _reserve(self) -> Iterator[None]:
        path = self._ears[0].folder.path / ".reserve"
        try:
            path.write_bytes(bytes(RESERVE_BYTES))
            yield
        finally:
            self._rig_link.close()
            path.unlink(missing_ok=True)

    def _record(self) -> tuple[events.RunEnded, Fault | None]:
        try:
            with self._reserve():
                for ear in self._ears:
                    for text in ear.plan.warnings:
                        ear.warn(text)
                return events.RunEnded(outcome="done", reason=self._runner.run()), None
        except Quit as reason:
            return events.RunEnded(
                outcome="operator" if reason.by_operator else "fault", reason=str(reason)
            ), None
        except Exception as error:
            losses = (ear.folder.loss() for ear in self._ears if isinstance(error, FileNotFoundError))
            loss = next(filter(None, losses), None)
            fault = Fault(loss or str(processes.explain(error)))
            return events.RunEnded(outcome="fault", reason=str(fault)), fault

    def _conclude(self, ending: events.RunEnded, fault: Fault | None) -> Finished:
        results = [self._ended(ear, ending) for ear in self._ears]
        results = [self._with_profile(*each) for each in zip(self._ears, results, strict=True)]
        for ear, result in zip(self._ears, results, strict=True):
            try:
                ear.folder.write_result(result)
            except OSError as error:
                fault = fault or Fault(f"The result could not be stored. {processes.explain(error)}")
        reason = str(fault) if fault else ending.reason
        self._operator.finish("fault" if fault else self._how(ending), reason, results)
        return Finished(results, fault)

    def _how(self, ending: events.RunEnded) -> Ending:
        """For a session that met no fault."""
        if ending.outcome == "operator":
            return "stopped" if any(ear.state.seconds for ear in self._ears) else "cancelled"
        return "complete" if ending.outcome == "done" else "interrupted"

    def _ended(self, ear: EarSession, ending: events.RunEnded) -> Result:
        try:
            ear.record(ending)
        except OSError:
            ear.state.apply(ending)
        ear.snapshots.expire()
        result = ear.state.result()
        # Stored before the profile, which must never cost the recordings their result.
        with contextlib.suppress(OSError):
            ear.folder.write_result(result)
        return result

    def _with_profile(self, ear: EarSession, result: Result) -> Result:
        operator, profile, problem = self._operator, None, None
        if any(each.trials for each in result.recordings):
            operator.say("profiling", "Working out the profile")
            try:
                first = self._ears[0].profiler.simulations
                wanted = ProfileWanted(
                    result.recordings, final=True, complete=result.whole, simulations=first
                )
                profile = ear.profiler.wait_for(wanted, operator.attend)
                problem = ear.profiler.problem
            except Quit as reason:
                problem = "the operator did not wait for it" if reason.by_operator else "it was interrupted"
        ear.profiler.problem = problem
        warnings = result.warnings
        if profile:
            wait_s = round(time.monotonic() - self._runner.last_epoch_at, 2)
            profile = msgspec.structs.replace(profile, wait_s=wait_s)
        elif problem:
            warnings = [*warnings, f"There is no profile: {problem}. `stillear profile` tries again."]
        return msgspec.structs.replace(
            result,
            profile=msgspec.to_builtins(profile),
            truth=msgspec.to_builtins(ear.plan.truth),
            warnings=warnings,
        )
