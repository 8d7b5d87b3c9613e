"""A session's report."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from stillear.dsp.plots import Plot
from stillear.dsp.profile import read_profile
from stillear.dsp.results import Metric, RecordingResult, Result
from stillear.reports.figures import audiogram_plots, overlaid, plots_in, recording_plots, same_recording
from stillear.reports.file import write_page
from stillear.reports.methods import methods
from stillear.views.profile import profile_view
from stillear.views.profile_tables import measure_tables
from stillear.views.tables import Table, findings, free_tables, recording_rows, records_table
from stillear.views.words import (
    MISSING,
    clock,
    date,
    dose,
    ear_name,
    estimate,
    frequency,
    is_number,
    name_and_unit,
    quantity,
)

_VISITS_IN_TABLE = 4


class Section(NamedTuple):
    title: str
    plots: list[Plot]
    tables: list[Table]


def write_report(result: Result, path: Path, earlier: Sequence[Result] = ()) -> None:
    """`earlier` are results for the same ear, which are overlaid and tabulated."""
    earlier = sorted(earlier, key=lambda each: each.started or "", reverse=True)
    across = [overlaid(plot, [(each, _across(each)) for each in earlier]) for plot in _across(result)]
    audiogram = [
        overlaid(plot, [(each, audiogram_plots(each)) for each in earlier])
        for plot in audiogram_plots(result)
    ]
    sections = [
        Section("Across recordings", across, findings(result)),
        Section("Audiogram", audiogram, [_audiogram_table(result)]),
        Section("Earlier visits", [], [_visits_table(result, earlier[:_VISITS_IN_TABLE])] if earlier else []),
    ]
    profile = read_profile(result.profile)
    record = [
        _notes_table(result.notes),
        records_table("Attempts", result.attempts),
        *(free_tables("Calibration", result.calibration) or [_uncalibrated(result)]),
        *free_tables("Timing", result.timing),
        *free_tables("The profile's priors", msgspec.to_builtins(profile.priors) if profile else None),
    ]
    title = [
        "SIMULATED" * result.simulated,
        ear_name(result.ear),
        result.subject,
        date(result.started),
        "Stillear",
    ]
    write_page(
        path,
        "session.html",
        title=", ".join(filter(None, title)),
        result=result,
        facts=_facts(result),
        view=profile_view(result),
        measures=measure_tables(profile) if profile else [],
        sections=[each for each in sections if each.plots or any(table.rows for table in each.tables)],
        recordings=[
            (each, recording_plots(each, earlier), _metrics_table(each)) for each in result.recordings
        ],
        record=record,
        methods=methods(result),
    )


def _across(result: Result) -> list[Plot]:
    return result.plots + plots_in(result.emissions)


def _facts(result: Result) -> list[tuple[str, str]]:
    facts = {
        "Started": date(result.started),
        "Visit": result.visit,
        "Protocol": result.protocol,
        "Dose": is_number(result.dose_percent) and f"{dose(result.dose_percent)} of a day's limit",
        "Seed": result.seed is not None and str(result.seed),
        "Files": ", ".join(Path(each).name for each in result.files),
    }
    return [(name, value) for name, value in facts.items() if isinstance(value, str) and value]


def _metrics_table(recording: RecordingResult) -> Table:
    return Table("", ["Metric", "Value", "95% interval", ""], recording_rows(recording))


def _audiogram_table(result: Result) -> Table:
    levels = sorted((result.audiogram or {}).items(), key=lambda item: float(item[0]))
    rows = [
        [frequency(float(hz)), quantity(db, "dB HL") if is_number(db) else "no response"] for hz, db in levels
    ]
    return Table("", ["Frequency", "Threshold"], rows)


def _notes_table(notes: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        [clock(note.get("seconds")), str(note.get("step") or ""), str(note.get("text", ""))] for note in notes
    ]
    return Table("Notes", ["Time", "Step", "Note"], rows)


def _uncalibrated(result: Result) -> Table:
    why = "None is needed: the rig is virtual." if result.simulated else "None is stored with these data."
    return Table("Calibration", (), [["Calibration", why]])


def _visits_table(result: Result, earlier: Sequence[Result]) -> Table:
    rows = []
    for recording in result.recordings:
        twins = [same_recording(recording, visit) for visit in earlier]
        for key, now in (recording.metrics | recording.corrected).items():
            name, unit = name_and_unit(key)
            before = [(twin.metrics | twin.corrected).get(key) if twin else None for twin in twins]
            if any(before) and any(each and each.value is not None for each in (now, *before)):
                rows.append([recording.name, name, *(_cell(each, unit) for each in (now, *before))])
    profiles = [read_profile(each.profile) for each in (result, *earlier)]
    best = [(each.finding if each else None) or MISSING for each in profiles]
    if set(best) != {MISSING}:
        rows.append(["Profile", "Most probable", *best])
    header = ["Recording", "Metric", "This session", *(date(each.started) for each in earlier)]
    return Table("Values, with their 95% intervals", header, rows)


def _cell(metric: Metric | None, unit: str) -> str:
    if metric is None or metric.value is None:
        return MISSING
    return estimate(metric, unit) + ", not detected" * (metric.detected is False)
