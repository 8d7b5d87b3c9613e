"""A cohort's report."""

from pathlib import Path

from stillear.profiler.results import Cohort
from stillear.reports.file import write_page
from stillear.views.cohort import cohort_paragraphs, cohort_plots, cohort_tables


def write_cohort_report(cohort: Cohort, path: Path) -> None:
    ears = {(each.subject.casefold(), each.ear) for each in cohort.listeners}
    people = len({person for person, _ in ears})
    write_page(
        path,
        "cohort.html",
        title=f"A cohort of {people} people, with {len(ears)} ears"
        if people > 1
        else "One person's sessions",
        paragraphs=cohort_paragraphs(cohort),
        contents=cohort_tables(cohort),
        plots=cohort_plots(cohort),
        simulated=cohort.simulated,
    )
