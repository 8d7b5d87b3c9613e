"""Stillear: a real-time recorder for hearing research. It is not a medical device.

What is listed here is the public API. Each name is imported when it is first used, so that the command line
starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from stillear.dsp.errors import Fault, InputError

if TYPE_CHECKING:
    from stillear.acq.ipc.commands import Command
    from stillear.dsp.results import Result
    from stillear.dsp.snapshot import Snapshot
    from stillear.jobs.analyze import analyze
    from stillear.jobs.cohort import cohort
    from stillear.jobs.correct import correct
    from stillear.jobs.export import export, to_evoked, to_raw, waveforms
    from stillear.jobs.judge import judge
    from stillear.jobs.profile import profile_session, profile_table
    from stillear.jobs.profile_cases import ProfileOptions
    from stillear.jobs.replay import replay
    from stillear.jobs.report import report
    from stillear.jobs.run import resume, run
    from stillear.jobs.simulate import simulate
    from stillear.jobs.visit import run_visit
    from stillear.live.outcomes import Unfinished, Visit
    from stillear.profiler.loudness.brainstem import abr_loudness
    from stillear.profiler.loudness.emission import emission_loudness
    from stillear.profiler.priors import Priors
    from stillear.stored.sessions import load_result

__all__ = [
    "Command", "Fault", "InputError", "Priors", "ProfileOptions", "Result", "Snapshot", "Unfinished",
    "Visit", "abr_loudness", "analyze", "cohort", "correct", "emission_loudness", "export", "judge",
    "load_result", "profile_session", "profile_table", "replay", "report", "resume", "run", "run_visit",
    "simulate", "to_evoked", "to_raw", "waveforms",
]  # fmt: skip

_HOMES = {
    "acq.ipc.commands": ("Command",),
    "dsp.results": ("Result",),
    "dsp.snapshot": ("Snapshot",),
    "jobs.export": ("export", "to_evoked", "to_raw", "waveforms"),
    "jobs.profile": ("profile_session", "profile_table"),
    "jobs.profile_cases": ("ProfileOptions",),
    "jobs.visit": ("run_visit",),
    "jobs.run": ("resume", "run"),
    "stored.sessions": ("load_result",),
    "live.outcomes": ("Unfinished", "Visit"),
    "profiler.loudness.brainstem": ("abr_loudness",),
    "profiler.loudness.emission": ("emission_loudness",),
    "profiler.priors": ("Priors",),
}
"""Any other name is in the job of that name."""


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'stillear' has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), f"jobs.{name}")
    return getattr(import_module(f"stillear.{home}"), name)


def __dir__() -> list[str]:
    return __all__
