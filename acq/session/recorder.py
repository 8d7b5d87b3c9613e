"""The recorder's process, from opening the rig to storing the result."""

import contextlib
import shutil
import time
from collections.abc import Iterator
from importlib import import_module
from importlib.metadata import version

import msgspec

from stillear.acq.ipc import processes
from stillear.acq.session.check import check_rate
from stillear.acq.session.operator_link import OperatorLink, Quit
from stillear.acq.session.plan import Finished, Plan, ProfileWanted
from stillear.acq.session.rig_link import RigLink
from stillear.acq.session.runner import Runner
from stillear.acq.session.state import SessionState
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.dsp.errors import Fault, InputError
from stillear.dsp.results import Result

RESERVE_BYTES = 8_000_000
"""Held on the disk during a session, so that a full one still has room for the result and the report."""


def record(plan: Plan, front: processes.Pipe, profiler: processes.Pipe | None) -> None:
    """Run a session. The front gets snapshots, and then one Finished."""
    try:
        folder = SessionFolder(plan.folder)
        with folder.locked():
            finished = Recorder(plan, folder, front, profiler).run()
    except Exception as error:
        finished = Finished(None, processes.explain(error))
    front.send(finished)


class Recorder:
    def __init__(
        self, plan: Plan, folder: SessionFolder, front: processes.Pipe, profiler: processes.Pipe | None
    ) -> None:
        self._plan, self._folder = plan, folder
        self._rig_link = RigLink(plan.make_rig, plan.rig.lsl, plan.conditions(), folder.raw)
        self._state = SessionState(folder, plan.steps)
        folder.mend_markers()
        self._state.follow_log()
        self._operator = OperatorLink(plan, self._state, self._rig_link, front, profiler)
        self._runner = Runner(plan, self._state, self._rig_link, self._operator)

    def run(self) -> Finished:
        try:
            try:
                self._open()
            except Quit as reason:
                raise InputError(f"{reason} Nothing was played.") from None
            return self._conclude(*self._record())
        finally:
            self._rig_link.close()
            self._operator.sender.flush(5)
            with contextlib.suppress(OSError):
                self._operator.close()

    def _open(self) -> None:
        operator, state, rig_link = self._operator, self._state, self._rig_link
        operator.publish()
        operator.profiler.keep_up(operator.snapshots.recordings)
        # The engine imports it at its first look, which would stall the recorder while sound plays.
        import_module("scipy.special")
        rig_link.open(operator.attend)
        layouts = {name: writer.layout for name, writer in rig_link.writers.items()}
        for name, before in state.layouts.items():
            if name in layouts and layouts[name].rate_hz != before.rate_hz:
                raise InputError(
                    f"The {name} stream runs at {layouts[name].rate_hz:g} Hz, and this session began at "
                    f"{before.rate_hz:g} Hz. Set it back to resume."
                )
        analyses = [each for condition in self._plan.conditions() for each in condition.analyses]
        for writer in rig_link.writers.values():
            check_rate(writer, analyses)
        state.layouts = layouts
        for step in self._plan.steps:
            state.try_step(step)
        self._check_space(layouts)
        rate_hz = rig_link.opened.audio_rate_hz
        operator.record(
            events.RunBegan(
                format=events.FORMAT, version=version("stillear"), audio_rate_hz=rate_hz, streams=layouts
            )
        )
        # It would describe the session as it was before this run.
        self._folder.result_path.unlink(missing_ok=True)

    def _check_space(self, layouts: dict[str, events.Layout]) -> None:
        conditions = [each for step in self._state.remaining() for each in step.conditions()]
        seconds = sum(min(each.most, 3 * each.likely) * each.period_s for each in conditions) + 30
        needed = (
            seconds * sum(4 * each.rate_hz * len(each.channels) for each in layouts.values()) + RESERVE_BYTES
        )
        free = shutil.disk_usage(self._folder.path).free
        if free < needed:
            raise InputError(
                f"This session may need {needed / 1e6:,.0f} MB, and the disk has {free / 1e6:,.0f} MB free. "
                "Free some space, or choose another --out."
            )

    @contextlib.contextmanager
    def _reserve(self) -> Iterator[None]:
        path = self._folder.path / ".reserve"
        try:
            path.write_bytes(bytes(RESERVE_BYTES))
            yield
        finally:
            self._rig_link.close()
            path.unlink(missing_ok=True)

    def _record(self) -> tuple[events.RunEnded, Fault | None]:
        try:
            with self._reserve():
                for text in self._plan.warnings:
                    self._operator.warn(text)
                return events.RunEnded(outcome="done", reason=self._runner.run()), None
        except Quit as reason:
            return events.RunEnded(
                outcome="operator" if reason.by_operator else "fault", reason=str(reason)
            ), None
        except Exception as error:
            loss = self._folder.loss() if isinstance(error, FileNotFoundError) else None
            fault = Fault(loss or str(processes.explain(error)))
            return events.RunEnded(outcome="fault", reason=str(fault)), fault

    def _conclude(self, ending: events.RunEnded, fault: Fault | None) -> Finished:
        operator = self._operator
        try:
            operator.record(ending)
        except OSError:
            self._state.apply(ending)
        result = self._state.result()
        # Stored before the profile, which must never cost the recordings their result.
        with contextlib.suppress(OSError):
            self._folder.write_result(result)
        result = self._with_profile(result)
        operator.say("fault" if fault else "done", ending.reason)
        recordings = [each.brief() for each in result.recordings]
        operator.show(recordings=recordings, profile=result.profile, truth=result.truth, seconds_left=None)
        try:
            self._folder.write_result(result)
        except OSError as error:
            fault = fault or Fault(f"The result could not be stored. {processes.explain(error)}")
        return Finished(result, fault)

    def _with_profile(self, result: Result) -> Result:
        operator, profile, problem = self._operator, None, None
        if any(each.trials for each in result.recordings):
            operator.say("profiling", "Working out the profile")
            try:
                profile = operator.profiler.wait_for(
                    ProfileWanted(result.recordings, final=True), operator.attend
                )
                problem = operator.profiler.problem
            except Quit:
                problem = "the operator did not wait for it"
        warnings = result.warnings
        if profile:
            wait_s = round(time.monotonic() - self._runner.last_epoch_at, 2)
            profile = msgspec.structs.replace(profile, wait_s=wait_s)
        elif problem:
            warnings = [*warnings, f"There is no profile: {problem}. `stillear profile` tries again."]
        return msgspec.structs.replace(
            result,
            profile=msgspec.to_builtins(profile),
            truth=msgspec.to_builtins(self._plan.truth),
            warnings=warnings,
        )
