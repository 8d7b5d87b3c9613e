"""Fit a rig's gains to a lab's own normal listeners."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import msgspec

from stillear.acq.ipc.threads import single_threaded
from stillear.dsp.errors import InputError
from stillear.jobs.profile_cases import (
    DEFAULT_OPTIONS,
    ProfileOptions,
    Progress,
    load_cases,
    simulated_profilers,
)
from stillear.profiler import evidence
from stillear.profiler.norms import LEAST_LISTENERS, Norms, fit_norms

_NORMAL_DB_HL = 20


@single_threaded
def norms(
    paths: Sequence[str | Path],
    out: str | Path,
    options: ProfileOptions = DEFAULT_OPTIONS,
    *,
    progress: Progress = None,
) -> Norms:
    """Write the norms of these sessions or tables, whose listeners are all taken to have profile N."""
    cases, notes = load_cases(paths, options, progress)
    first = {(case.subject, case.ear): case for case in reversed(cases) if case.recordings}
    cases = [case for case in cases if first.get((case.subject, case.ear)) is case]
    if len(cases) < LEAST_LISTENERS:
        raise InputError(
            f"Norms need {LEAST_LISTENERS} ears or more, ideally 20, and there are {len(cases)}."
        )
    if len({case.simulated for case in cases}) > 1:
        raise InputError("Some of these listeners are virtual and some are real. Give one kind only.")
    if len(sites := {case.site for case in cases}) > 1:
        raise InputError(
            f"Norms hold for one rig, and these come from {', '.join(sorted(sites))}. Fit each apart."
        )
    settings: dict[str, str] = {}
    for case in cases:
        for condition in evidence.profiled(case.conditions):
            for analysis in condition.analyses:
                setting = evidence.setting(condition, analysis)
                if settings.setdefault(analysis.name, setting) != setting:
                    raise InputError(
                        f"{analysis.name} is not the same for all: {settings[analysis.name]}, and for "
                        f"{case.label} {setting}. Give listeners of one protocol."
                    )
    if impaired := [case.label for case in cases if max((case.audiogram or {0: 0}).values()) > _NORMAL_DB_HL]:
        notes.append(
            f"Taken as normal despite thresholds above {_NORMAL_DB_HL} dB HL: {', '.join(impaired)}."
        )
    if progress and notes:
        progress("\n".join(notes))

    # A virtual listener without norms is expected to give the model's own amplitudes.
    plain = [dataclasses.replace(case, norms=None, simulated=True) for case in cases]
    profilers = simulated_profilers(plain, dataclasses.replace(options, norms=None), progress)
    amplitudes = [each.amplitudes(case.recordings) for case, each in zip(cases, profilers, strict=True)]
    fitted = fit_norms([each for each in amplitudes if each], settings, cases[0].simulated)
    try:
        Path(out).write_bytes(msgspec.json.format(msgspec.json.encode(fitted), indent=1) + b"\n")
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from error
    return fitted
