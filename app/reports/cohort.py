"""A cohort's report."""

from pathlib import Path

from stillear.profiler.results import Cohort
from stillear.reports.file import write_page
from stillear.views.cohort import cohort_paragraphs, cohort_plots, cohort_tables


def write_cohort_report(cohort: Cohort, path: Path) -> None:
    ears = len({(each.subject, each.ear) for each in cohort.listeners})
    write_page(
        path,
        "cohort.html",
        title=f"A cohort of {ears} ears",
        paragraphs=cohort_paragraphs(cohort),
        contents=cohort_tables(cohort),
        plots=cohort_plots(cohort),
        simulated=cohort.simulated,
    )
