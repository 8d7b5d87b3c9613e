"""What `profile`, `cohort` and `norms` share: their ears, from sessions or a table, and their simulations."""

import datetime
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import open_emissions, recognised
from stillear.acq.files.records import ear_in
from stillear.acq.store.folder import SessionFolder
from stillear.configs.loader import load_protocol
from stillear.dsp.errors import InputError
from stillear.dsp.results import Result
from stillear.profiler.batch import simulate_all
from stillear.profiler.case import Case, linked
from stillear.profiler.innervation import read_innervation
from stillear.profiler.listener import Profiler
from stillear.profiler.priors import DEFAULT_PRIORS, Priors
from stillear.profiler.simulation import Predictions, Run
from stillear.profiler.table import read_cases
from stillear.stored.cases import case_of, with_norms
from stillear.stored.sessions import find_sessions, load_result

T = TypeVar("T")
Progress = Callable[[str], None] | None
_LONG_BYTES = 50_000


@dataclass(frozen=True, kw_only=True)
class ProfileOptions:
    """How `profile_session`, `profile_table` and `cohort` profile an ear.

    Args:
        protocol: What a table was recorded with; "standard" unless given. A session knows its own.
        priors: What listeners are taken to be like beforehand.
        norms: A file from `stillear norms`, in place of the rig's.
        fibres: A table of a healthy ear's fibre counts along the cochlea.
        jobs: How many processes simulate; one for each core unless given.
        scheduler: The address of a Dask scheduler to simulate on instead.

    Example:
        >>> options = stillear.ProfileOptions(priors=stillear.Priors(gain_sd_db=0), jobs=2)
    """

    protocol: str | Path | None = None
    priors: Priors = DEFAULT_PRIORS
    norms: Path | None = None
    fibres: Path | None = None
    jobs: int | None = None
    scheduler: str | None = None


DEFAULT_OPTIONS = ProfileOptions()


def is_table(path: Path) -> bool:
    if not path.exists():
        raise InputError(f"There is no {path}. Give a session's folder or a table such as listeners.csv.")
    return path.is_file() and path.name not in ("result.json", "session.json")


def load_cases(
    paths: Sequence[str | Path], options: ProfileOptions, progress: Progress = None, *, by_visit: bool = False
) -> tuple[list[Case], list[str]]:
    """The ears of tables, sessions and folders of sessions, each ear's visits in order, and notes on them.

    A table's baseline is an ear's first row or, with `by_visit`, its lowest number or earliest date.
    """
    tables = [Path(path) for path in paths if is_table(Path(path))]
    folders = [Path(path) for path in paths if Path(path) not in tables]
    if not paths:
        raise InputError("There is nothing to read. Give sessions or a table.")
    if options.protocol and not tables:
        raise InputError("--protocol is for tables: a session holds its own. Leave it out.")
    cases, notes = [], []
    protocol = options.protocol or "standard"
    for path in tables:
        if progress and path.stat().st_size > _LONG_BYTES:
            progress(f"Reading {path}.")
        if (reader := recognised(path)) and reader.holds == "emissions":
            # Its number of trials is unknown, and a point without trials would count as not measured.
            points = [replace(each, trials=1) for each in open_emissions(path, AnalyzeOptions())]
            cases.append(Case(subject=path.stem, ear=ear_in(path.stem), conditions=(), recordings=points))
            continue
        # A table's rig is unknown, so no sound is taken to cross the head.
        heard = {
            ear: load_protocol(protocol).for_session(ear, math.inf).conditions() for ear in ("right", "left")
        }
        rows, more = read_cases(path, heard, Path(protocol).stem)
        cases += [with_norms(each, options.norms) for each in rows]
        notes += more
    order = visit_order(cases) if by_visit else range(len(cases))
    cases = [case for _, case in sorted(zip(order, linked([cases[at] for at in order]), strict=True))]
    if folders:
        sessions = [
            session_case(path, options)
            for path in counted(find_sessions(folders), "Reading session", progress)
        ]
        sessions.sort(
            key=lambda each: datetime.datetime.fromisoformat(each[1].started or "2000-01-01").timestamp()
        )
        cases += [case for case, _ in sessions]
    return cases, list(dict.fromkeys(notes))


def visit_order(cases: Sequence[Case]) -> list[int]:
    """Their indices. Visits that are numbered or dated year first are sorted; others keep their order."""
    dated = all(each.visit_order for each in cases)
    return sorted(range(len(cases)), key=lambda at: cases[at].visit_order if dated else [])


def session_case(path: Path, options: ProfileOptions, baseline: Path | None = None) -> tuple[Case, Result]:
    folder = SessionFolder(path.parent if path.is_file() else path)
    folder.protocol()  # A replay is refused before its result is worked out.
    result = load_result(folder.path)
    return case_of(folder, result, options.norms, baseline), result


def counted(items: Sequence[T], doing: str, progress: Progress) -> Iterator[T]:
    """The items. Where there are several, it tells of the first at once, and then of one every 2 s."""
    due = 0.0
    for number, item in enumerate(items, 1):
        if progress and len(items) > 1 and time.monotonic() >= due:
            progress(f"{doing} {number:,} of {len(items):,}.")
            due = time.monotonic() + 2
        yield item


def simulated_profilers(
    cases: Sequence[Case], options: ProfileOptions, progress: Progress, checkpoint: Path | None = None
) -> list[Profiler]:
    """A profiler for each ear, with all its simulations done."""
    normal = read_innervation(options.fibres) if options.fibres else None
    done: dict[Run, Predictions] = {}
    profilers, runs = [], []
    for case in counted(cases, "Fitting the cochlea of ear", progress):
        profilers.append(Profiler(case, options.priors, normal, done))
        runs += profilers[-1].runs(case.recordings)
    # Starting workers takes as long as one ear's simulations.
    jobs = 1 if options.jobs is None and len(cases) == 1 else options.jobs
    done |= simulate_all(
        runs, jobs=jobs, scheduler=options.scheduler, checkpoint=checkpoint, progress=progress
    )
    return profilers
