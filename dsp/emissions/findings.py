"""What emission recordings and their probe checks show together."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec

from stillear.dsp.emissions.grams import dpoae_plots, dpoae_points, growth_functions, thresholds
from stillear.dsp.emissions.probe import faults, level_warning, movement_db
from stillear.dsp.results import RecordingResult, Result

_DOUBTFUL_DB = 12.0
"""An emission this close to an assumed distortion could come from a poor rig."""


def with_emissions(result: Result) -> Result:
    """Adds `emissions`, its plots and its warnings. Probe checks move there from `recordings`."""
    checks = defaultdict(list)
    for each in result.recordings:
        if each.test == "probe":
            checks[each.details["step"]].append(each)
    emitted = [each for each in result.recordings if each.test in ("dpoae", "teoae")]
    if not checks and not emitted:
        return result
    ear = [each for each in emitted if not each.details["control"]]
    coupler = [each for each in emitted if each.details["control"]]
    emissions = {
        "distortion": " and ".join(sorted({each.details["distortion"] for each in ear})) or None,
        "thresholds": [_threshold_row(group) for group in growth_functions(dpoae_points(ear))],
        "probe_checks": [_check_row(step, each) for step, each in checks.items()],
    }
    warnings = [warning for each in checks.values() for warning in _probe_warnings(each)]
    return msgspec.structs.replace(
        result,
        recordings=[each for each in result.recordings if each.test != "probe"],
        emissions=emissions,
        warnings=result.warnings + warnings + _distortion_warnings(ear),
        plots=result.plots + dpoae_plots(ear) + dpoae_plots(coupler),
    )


def _threshold_row(points: Sequence[RecordingResult]) -> dict[str, Any]:
    found = thresholds(points)
    return {
        "f2_hz": points[0].frequency_hz,
        "tones": "swept" if points[0].details["swept"] else "steady",
        **{f"{rule}_db_spl": msgspec.to_builtins(each.l2_db) for rule, each in found.items()},
        "note": "; ".join(f"{rule}: {each.problem}" for rule, each in found.items() if each.problem),
    }


def _check_row(step: str, checks: Sequence[RecordingResult]) -> dict[str, Any]:
    levels = {
        f"{each.name.rpartition('-')[2]}_db_spl": round(level.value, 1)
        for each in checks
        if (level := each.metrics.get("in_ear_db_spl")) and level.value is not None
    }
    moved = movement_db(checks)
    return {
        "step": step,
        "played_db_spl": checks[0].level_db,
        "before_db_spl": None,
        "after_db_spl": None,
        **levels,
        "moved_db": None if moved is None else round(moved, 1),
        "fit": "bad" if faults(checks) else "good" if len(levels) == 2 else "not checked throughout",
    }


def _probe_warnings(checks: Sequence[RecordingResult]) -> list[str]:
    return (faults(checks) or [warning for each in checks if (warning := level_warning(each))])[:1]


def _distortion_warnings(results: Sequence[RecordingResult]) -> list[str]:
    doubtful = [
        each.name
        for each in results
        if each.response == "present"
        and each.details["distortion"] == "assumed"
        and (each.metrics[f"{each.test}_db_spl"].value or 0)
        < each.details["distortion_db_spl"] + _DOUBTFUL_DB
    ]
    if not doubtful:
        return []
    return [
        f"The rig's own distortion is assumed, not measured, and {', '.join(doubtful)} "
        f"{'lies' if len(doubtful) == 1 else 'lie'} close to it. Measure it with the `coupler` protocol."
    ]
