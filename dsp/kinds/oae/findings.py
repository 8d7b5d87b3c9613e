"""What emission recordings and their probe checks show together."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import msgspec

from stillear.dsp.core.details import Details
from stillear.dsp.core.scales import SPL
from stillear.dsp.kinds.oae.details import DpoaeDetails, EmissionDetails, ProbeDetails
from stillear.dsp.kinds.oae.forward import PLOTS, at_eardrum
from stillear.dsp.kinds.oae.grams import dpoae_plots, dpoae_points, growth_functions, thresholds
from stillear.dsp.kinds.oae.probe import faults, level_warning, movement_db, slipped
from stillear.dsp.results import Metric, RecordingResult, Result

_TESTS = ("dpoae", "teoae")
_DOUBTFUL_DB = 12.0
"""An emission this close to an assumed distortion could come from a poor rig."""


class DpoaeThreshold(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    f2_hz: float | None
    tones: Literal["steady", "swept"]
    cubic_db_spl: Metric
    linear_db_spl: Metric
    criterion_db_spl: Metric | None = None
    """An animal has this one alone."""
    scale: str | None = None
    """Of its thresholds, if that is not dB SPL, whatever their names end with."""
    note: str


class ProbeCheck(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    step: str
    played_db_spl: float | None
    before_db_spl: float | None
    after_db_spl: float | None
    moved_db: float | None
    fit: Literal["good", "bad", "not checked throughout"]
    least_correction_db: float | None = None
    most_correction_db: float | None = None
    """For a step in forward pressure."""


class Emissions(msgspec.Struct, frozen=True, kw_only=True):
    """`emissions` in a result."""

    distortion: str | None = None
    thresholds: list[DpoaeThreshold] = []
    probe_checks: list[ProbeCheck] = []


class _Checked(NamedTuple):
    """A step's probe checks, and the emissions between them."""

    checks: list[RecordingResult]
    emitted: list[RecordingResult]

    @property
    def fault(self) -> str | None:
        step = ProbeDetails.of(self.checks[0]).step
        return next(iter(faults(self.checks)), None) or slipped(step, dpoae_points(self.emitted))


def with_emissions(result: Result) -> Result:
    """Adds `emissions`, its plots and its warnings. Probe checks move there from `recordings`."""
    steps = _by_step(result.recordings)
    spoiled = {each.name: fault for step in steps.values() if (fault := step.fault) for each in step.emitted}
    checked = {
        each.name: at_eardrum(each, step.checks[0]) for step in steps.values() for each in step.emitted
    }
    recordings = [checked.get(each.name, each) for each in result.recordings if each.test != "probe"]
    recordings = [_spoiled(each, spoiled[each.name]) if each.name in spoiled else each for each in recordings]
    emitted = [each for each in recordings if each.test in _TESTS and each.name not in spoiled]
    ear = [each for each in emitted if not Details.of(each).control]
    coupler = [each for each in emitted if Details.of(each).control]
    emissions = Emissions(
        distortion=" and ".join(sorted({EmissionDetails.of(each).distortion for each in ear})) or None,
        thresholds=[_threshold_row(group) for group in growth_functions(dpoae_points(ear))],
        probe_checks=[_check_row(name, step) for name, step in steps.items()],
    )
    firsts = (step.checks[0] for step in steps.values() if ProbeDetails.of(step.checks[0]).in_ear)
    corrections = [plot for each in firsts for plot in each.plots if plot.title.startswith(PLOTS)]
    warnings = [warning for step in steps.values() if (warning := _probe_warning(step))]
    return msgspec.structs.replace(
        result,
        recordings=recordings,
        emissions=msgspec.to_builtins(emissions),
        warnings=result.warnings + warnings + _distortion_warnings(ear),
        plots=result.plots + dpoae_plots(ear) + dpoae_plots(coupler) + corrections,
    )


def _by_step(recordings: Sequence[RecordingResult]) -> dict[str, _Checked]:
    """Recordings come in their steps' order, so a step's own follow its first check."""
    steps: dict[str, _Checked] = {}
    name = None
    for each in recordings:
        if each.test == "probe":
            step = ProbeDetails.of(each).step
            name = None if step in steps else step
            steps.setdefault(step, _Checked([], [])).checks.append(each)
        elif name and each.test in _TESTS and each.name.startswith(name):
            steps[name].emitted.append(each)
    return steps


def _spoiled(recording: RecordingResult, fault: str) -> RecordingResult:
    """A loose probe weakens an emission just as lost hair cells do, so nothing may be built on this one."""
    response = "present" if recording.response == "present" else "inconclusive"
    return msgspec.structs.replace(
        recording, stop="fault", stop_detail=fault, response=response, upper_bound=None
    )


def _threshold_row(points: Sequence[RecordingResult]) -> DpoaeThreshold:
    found = thresholds(points)
    levels = {rule: each.l2_db for rule, each in found.items()}
    return DpoaeThreshold(
        f2_hz=points[0].frequency_hz,
        tones="swept" if DpoaeDetails.of(points[0]).swept else "steady",
        cubic_db_spl=levels.get("cubic", Metric(None)),
        linear_db_spl=levels.get("linear", Metric(None)),
        criterion_db_spl=levels.get("criterion"),
        scale=None if points[0].level_scale == SPL else points[0].level_scale,
        note="; ".join(f"{rule}: {each.problem}" for rule, each in found.items() if each.problem),
    )


def _check_row(name: str, step: _Checked) -> ProbeCheck:
    checks = step.checks
    levels = {
        each.name.rpartition("-")[2]: round(level.value, 1)
        for each in checks
        if (level := each.metrics.get("in_ear_db_spl")) and level.value is not None
    }
    moved, ear = movement_db(checks), ProbeDetails.of(checks[0]).in_ear
    return ProbeCheck(
        step=name,
        played_db_spl=checks[0].level_db,
        before_db_spl=levels.get("before"),
        after_db_spl=levels.get("after"),
        moved_db=None if moved is None else round(moved, 1),
        fit="bad" if step.fault else "good" if len(levels) == 2 else "not checked throughout",
        least_correction_db=min(map(min, ear.corrections_db)) if ear else None,
        most_correction_db=max(map(max, ear.corrections_db)) if ear else None,
    )


def _probe_warning(step: _Checked) -> str | None:
    return step.fault or next(filter(None, map(level_warning, step.checks)), None)


def _distortion_warnings(results: Sequence[RecordingResult]) -> list[str]:
    doubtful = [
        each.name
        for each in results
        if each.response == "present"
        and (details := EmissionDetails.of(each)).distortion == "assumed"
        and (each.metrics[f"{each.test}_db_spl"].value or 0) < details.distortion_db_spl + _DOUBTFUL_DB
    ]
    if not doubtful:
        return []
    return [
        f"The rig's own distortion is assumed, not measured, and {', '.join(doubtful)} "
        f"{'lies' if len(doubtful) == 1 else 'lie'} close to it. Measure it with the `coupler` protocol."
    ]
