"""Fit a rig's gains to a lab's own normal listeners."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

from stillear.acq.ipc.threads import single_threaded
from stillear.dsp.errors import InputError
from stillear.jobs.profile_cases import (
    DEFAULT_OPTIONS,
    ProfileOptions,
    Progress,
    load_cases,
    simulated_profilers,
)
from stillear.profiler import grounds
from stillear.profiler.norms import Norms, write_norms
from stillear.profiler.norms_fit import LEAST_LISTENERS, Visit, fit_norms

_NORMAL_DB_HL = 20
_YOUNG_YEARS = 35


@single_threaded
def norms(
    paths: Sequence[str | Path],
    out: str | Path,
    options: ProfileOptions = DEFAULT_OPTIONS,
    *,
    progress: Progress = None,
) -> Norms:
    """Write the norms of these sessions or tables, whose listeners are all taken to have profile N."""
    loaded, notes = load_cases(paths, options, progress)
    if len({case.simulated for case in loaded}) > 1:
        raise InputError("Some of these listeners are virtual and some are real. Give one kind only.")
    if len(sites := {case.site for case in loaded if case.recordings}) > 1:
        raise InputError(
            f"Norms hold for one rig, and these come from {', '.join(sorted(sites))}. Fit each apart."
        )
    _check_count(len({(case.person, case.ear) for case in loaded if case.recordings}), notes=[])
    # Without norms, the amplitudes expect the model's own values.
    cases = [dataclasses.replace(case, norms=None, baseline=None, other_ear=None) for case in loaded]
    ears: dict[tuple[str, str | None], list[Visit]] = {}
    left_out = []
    for case, profiler in zip(cases, simulated_profilers(cases, options, progress), strict=True):
        if not (amplitudes := profiler.amplitudes(case.recordings)):
            continue
        doubt = grounds.of_recordings(case.recordings, amplitudes, case.complete)
        # Leaving out the ears that gave no response would raise the norms.
        if doubt and doubt.verdict != grounds.NO_RESPONSE.verdict:
            left_out.append(f"{case.label} is left out, as {doubt.reason}. {doubt.remedy}")
        else:
            ears.setdefault((case.person, case.ear), []).append((case, amplitudes))
    _check_count(len(ears), left_out[:1])
    firsts = [visits[0][0] for visits in ears.values()]
    if impaired := [
        case.label for case in firsts if max((case.audiogram or {0: 0}).values()) > _NORMAL_DB_HL
    ]:
        notes.append(
            f"Taken as normal despite thresholds above {_NORMAL_DB_HL} dB HL: {', '.join(impaired)}."
        )
    if older := [case.label for case in firsts if (case.age or 0) > _YOUNG_YEARS]:
        notes.append(f"Taken as normal despite an age over {_YOUNG_YEARS}: {', '.join(older)}.")
    if progress and (notes or left_out):
        progress("\n".join([*notes, *left_out]))
    fitted = fit_norms(list(ears.values()))
    write_norms(fitted, Path(out))
    return fitted


def _check_count(ears: int, notes: Sequence[str]) -> None:
    if ears < LEAST_LISTENERS:
        problem = f"Norms need {LEAST_LISTENERS} ears or more, ideally of 30 people, and there are {ears}."
        raise InputError(" ".join([problem, *notes]))
