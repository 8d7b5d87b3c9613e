"""The report of a visit: one ear, or both."""

from collections.abc import Sequence
from pathlib import Path

from stillear.dsp.core.caveats import CORRECTED
from stillear.dsp.results import Result
from stillear.reports.answers import answer_lines
from stillear.reports.comparisons import change_section, ears_section, profile_section
from stillear.reports.ear import Ear, marks_of
from stillear.reports.file import write_page
from stillear.reports.layout import Section, side_by_side
from stillear.reports.methods import methods
from stillear.reports.record import calibration_tables, record_blocks
from stillear.reports.responses import by_frequency, quality_table, responses
from stillear.views.words import date, dose, ear_name, is_number, listed, steps_left


def write_report(result: Result, path: Path, earlier: Sequence[Result] = ()) -> None:
    """Of one ear. `earlier` are results for the same ear, which are overlaid and tabulated."""
    write_visit_report([Ear.of(result, earlier)], path)


def write_visit_report(ears: Sequence[Ear], path: Path) -> None:
    ears = sorted(ears, key=lambda each: each.side != "right")
    results, lines = [each.result for each in ears], answer_lines(ears)
    first, measured = results[0], [by_frequency(ears), responses(ears)]
    # A threshold is read from its traces, and a profile against the audiogram.
    if first.thresholds and not any(each.log_x for each in first.plots):
        measured.reverse()
    sections = [*measured, profile_section(ears), change_section(ears), ears_section(ears), _record(ears)]
    said = [mark for line in lines for each in line.cells if each for mark in each.marks]
    marks = [mark for each in results for mark in marks_of(each)]
    marks += [CORRECTED] * (CORRECTED in said) + ["redo cut short"] * any(
        e.whole and not e.complete for e in results
    )
    marks += [each for each in said if each.startswith("earlier")]
    heading = first.subject or listed([Path(each).name for each in first.files], most=2) or "Recordings"
    title = [
        "SIMULATED" * first.simulated,
        *(each.upper() for each in dict.fromkeys(marks)),
        "both ears" if ears[1:] else ear_name(first.ear),
        heading,
        date(first.started),
        "Stillear",
    ]
    write_page(
        path,
        "session.html",
        title=", ".join(filter(None, title)),
        heading=heading,
        ears=ears,
        facts=_facts(results),
        endings=[_ending(each) for each in results],
        lines=lines,
        sections=[each for each in sections if each.rows or each.folded],
        methods=methods(*results),
    )


def _ending(result: Result) -> tuple[str, str]:
    """A heading and its sentences, for a session that did not end as planned."""
    if result.complete:
        return "", ""
    heading = "A redo was cut short." if result.whole else "This session is incomplete."
    return heading, " ".join(filter(None, [*steps_left(result), result.ended]))


def _facts(results: Sequence[Result]) -> list[tuple[str, str]]:
    """Where the ears differ, each has its letter."""
    own = [_own_facts(each) for each in results]
    facts = []
    for name in dict.fromkeys(name for each in own for name in each):
        values = [each.get(name, "none") for each in own]
        lettered = ", ".join(f"{letter} {value}" for letter, value in zip("RL", values, strict=False))
        facts.append((name, values[0] if len(set(values)) == 1 else lettered))
    return facts


def _own_facts(result: Result) -> dict[str, str]:
    files = listed([Path(each).name for each in result.files], most=4)
    facts = {
        "Started": date(result.started),
        "Visit": result.visit,
        "Protocol": result.protocol,
        "Dose, of a day's limit": is_number(result.dose_percent) and dose(result.dose_percent),
    }
    if files:
        facts = {"Files" if result.files[1:] else "File": files, "Replayed": date(result.started)}
    return {name: value for name, value in facts.items() if isinstance(value, str) and value}


def _record(ears: Sequence[Ear]) -> Section:
    blocks = {each.side: [quality_table(each.result), *record_blocks(each.result)] for each in ears}
    calibrations = {repr(each.result.calibration): each.result for each in ears}
    tables = [table for each in calibrations.values() for table in calibration_tables(each)]
    return Section("How the recordings went", side_by_side(blocks) + side_by_side({"": tables}))
