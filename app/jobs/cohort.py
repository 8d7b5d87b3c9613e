"""The published analyses of a group of listeners, beside each one's own profile."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import msgspec

from stillear.acq.ipc.threads import single_threaded
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.profile import read_profile
from stillear.jobs.profile import listener_profile
from stillear.jobs.profile_cases import (
    DEFAULT_OPTIONS,
    ProfileOptions,
    Progress,
    counted,
    load_cases,
    simulated_profilers,
    visit_order,
)
from stillear.profiler.case import Case
from stillear.profiler.cohort.consistency import search
from stillear.profiler.cohort.groups import compare_groups, read_groups
from stillear.profiler.cohort.measurements import grand_averages, measurements
from stillear.profiler.cohort.metrics import RAM_EFR, Member
from stillear.profiler.cohort.places import ear_visits
from stillear.profiler.cohort.sites import across_sites
from stillear.profiler.cohort.visits import by_ear, changes
from stillear.profiler.results import Cohort
from stillear.reports.cohort import write_cohort_report


@single_threaded
def cohort(
    paths: Sequence[str | Path],
    out: str | Path = "cohort",
    options: ProfileOptions = DEFAULT_OPTIONS,
    *,
    groups: str | Path | None = None,
    site: str | None = None,
    redraws: int = 100,
    seed: int = 0,
    progress: Progress = None,
) -> Cohort:
    """Profile a group, and classify it, scale its sites and compare its groups and visits.

    Args:
        paths: Sessions, folders of sessions, or tables.
        out: The folder for `cohort.json`, `cohort.html` and `figures`. An interrupted run resumes from it.
        options: The priors, the norms and where to simulate.
        groups: A table of `subject` and `group`, for sessions or in place of a table's own column.
        site: The site whose labels the others borrow. By default the largest.
        redraws: How often the measurements are redrawn within their noise, from 2 to 100,000.
        seed: Seeds the redraws.
        progress: Gets a line of text at each stage.

    Returns:
        What `cohort.json` holds, as attributes.

    Example:
        >>> found = stillear.cohort(["sessions"], "cohort")
        >>> found.forward_backward["best"]
    """

    if not 2 <= redraws <= 100_000:
        raise InputError(f"--redraws is {redraws}. Give 2 to 100,000.")
    cases, notes = load_cases(paths, options, progress, by_visit=True)
    if len(cases) < 2:
        raise InputError("A cohort needs two rows or sessions at least. For one ear, use `stillear profile`.")
    if groups:
        cases = _grouped(cases, Path(groups), notes)
    names = {case.site for case in cases}
    if site is not None and site not in names:
        raise InputError(f"There is no site {site!r}. The sites are: {', '.join(sorted(names)) or 'none'}.")
    if len({case.simulated for case in cases}) > 1:
        notes.append("This cohort mixes virtual listeners with real ones.")
    out = Path(out)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}. Choose another --out.") from error

    checkpoint = out / "unfinished.jsonl"
    pairs = list(zip(cases, simulated_profilers(cases, options, progress, checkpoint), strict=True))
    listeners = [listener_profile(*each) for each in counted(pairs, "Profiling ear", progress)]
    order = visit_order(cases)
    members = [Member.of(pairs[at][1], read_profile(listeners[at].profile)) for at in order]
    if unused := [f"{each.case.label} {each.case.visit}".strip() for each in members if not each.compared]:
        notes.append(f"Left out of the analyses, for want of a usable EFR or ABR: {', '.join(unused)}.")
    first_visits = [visits[0] for visits in by_ear(members) if visits[0].measured]

    sites, compared = None, first_visits
    sizes = Counter(each.case.site for each in first_visits if RAM_EFR in each.measured)
    if len(sizes) > 1 and (site is not None or max(sizes.values()) > 1):
        site = sizes.most_common(1)[0][0] if site is None else site
        sites, compared = (
            across_sites(first_visits, site),
            [each for each in first_visits if each.case.site == site],
        )
        notes.append(
            f"Sites differ in gain, so forward-backward classification is of the site {site!r} alone."
        )
    if progress:
        progress("Classifying.")
    found = search(compared, redraws, generator(seed, "redraws"))
    if found is None:
        notes.append(
            "Forward-backward classification needs two ears that both show a RAM-EFR or a click ABR."
        )
    result = Cohort(
        simulated=any(case.simulated for case in cases),
        listeners=listeners,
        forward_backward=found,
        sites=sites,
        visits=changes(members),
        groups=compare_groups(members),
        notes=notes,
        measurements=[each for _, each in sorted(zip(order, measurements(members), strict=True))],
        visit_names=ear_visits(members)[1],
        grand_averages=grand_averages(members),
    )
    (out / "cohort.json").write_bytes(msgspec.json.encode(result) + b"\n")
    write_cohort_report(result, out / "cohort.html")
    checkpoint.unlink(missing_ok=True)
    return result


def _grouped(cases: list[Case], path: Path, notes: list[str]) -> list[Case]:
    groups = read_groups(path)
    if missing := dict.fromkeys(case.subject for case in cases if not groups.get(case.person)):
        notes.append(f"{path} gives no group for: {', '.join(missing)}.")
    return [dataclasses.replace(case, group=groups.get(case.person) or case.group) for case in cases]
