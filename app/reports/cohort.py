"""A cohort's report, and its figures as files."""

import base64
import contextlib
import re
from collections import Counter
from pathlib import Path

from stillear.acq.store.raw import replace_file
from stillear.dsp.errors import Fault
from stillear.profiler.results import Cohort
from stillear.reports.file import write_page
from stillear.views.cohort import cohort_view
from stillear.views.paper import inline_svg, svg_file


def write_cohort_report(cohort: Cohort, path: Path) -> None:
    """Each figure also becomes an SVG file in `figures`, beside the page."""
    view, uses = cohort_view(cohort), Counter[str]()
    files, links = {}, {}
    for figure in (each for section in view.sections for each in section.figures):
        uses[figure.name] += 1
        # No figure's own name has a dot.
        name = f"{figure.name}{f'.{uses[figure.name]}' * (uses[figure.name] > 1)}.svg"
        files[name] = svg_file(figure)
        links[id(figure)] = name, base64.b64encode(files[name]).decode()
    _write_figures(path.parent / "figures", files, _offered_by(path))
    write_page(
        path,
        "cohort.html",
        title="; ".join([view.title, *["SIMULATED"] * cohort.simulated, *view.caveats]),
        view=view,
        simulated=cohort.simulated,
        draw=inline_svg,
        link=lambda figure: links[id(figure)],
    )


def _offered_by(page: Path) -> set[str]:
    """The figures of an earlier run."""
    with contextlib.suppress(OSError, UnicodeError):
        return set(re.findall(r' download="([\w.-]+\.svg)"', page.read_text("utf-8")))
    return set()


def _write_figures(folder: Path, files: dict[str, bytes], earlier: set[str]) -> None:
    """An earlier run's figure must not pass for one of this run's. Any other file stays."""
    try:
        folder.mkdir(exist_ok=True)
        for name, content in files.items():
            replace_file(folder / name, content)
        for name in earlier - files.keys():
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise Fault(
            f"Cannot write in {folder} ({error.strerror}). Choose a folder with room that you may write in."
        ) from None
