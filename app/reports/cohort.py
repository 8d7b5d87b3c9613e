"""A cohort's report, from whatever text, tables and plots its analysis gives."""

from collections.abc import Sequence
from pathlib import Path

from stillear.dsp.plots import Plot
from stillear.reports.file import write_page
from stillear.views.tables import Table


def write_cohort_report(
    path: Path,
    title: str,
    paragraphs: Sequence[str],
    tables: Sequence[Table],
    plots: Sequence[Plot],
    simulated: bool = False,
) -> None:
    write_page(
        path,
        "cohort.html",
        title=title,
        paragraphs=paragraphs,
        contents=tables,
        plots=plots,
        simulated=simulated,
    )
