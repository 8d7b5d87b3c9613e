"""DPOAE points together: one answer, one table, and the points of the DP-gram that are no response."""

from collections.abc import Sequence

from stillear.dsp.core.answer import Answer
from stillear.dsp.results import Metric, RecordingResult, Result
from stillear.views.ear_chart import Point
from stillear.views.tables import Table, dpoae_thresholds, dpoae_tones, missed_target
from stillear.views.words import (
    MISSING,
    STOPS,
    counted,
    estimate,
    frequency,
    give_or_take,
    listed,
    quantity,
    sentence,
)


def dpoae_points(result: Result) -> list[RecordingResult]:
    return sorted(
        (each for each in result.recordings if each.test == "dpoae"),
        key=lambda each: (each.frequency_hz or 0, -(each.level_db or 0)),
    )


def dpoae_answers(points: Sequence[RecordingResult]) -> list[Answer]:
    """A coupler's points answer another question than an ear's."""
    answers = []
    for control, question in (False, "Emissions (DPOAE)"), (True, "The rig's own distortion"):
        own = [each for each in points if bool(each.details.get("control")) == control]
        present = sum(each.response == "present" for each in own)
        text = f"{'Found' if control else 'Present'} at {present} of {counted(len(own), 'point')}"
        notes = [
            f"{verdict.capitalize()} at {listed(places, most=4)}."
            for verdict in ("absent", "inconclusive")
            if not control and (places := [_place(each) for each in own if each.response == verdict])
        ]
        answers += [Answer(question, text, " ".join(notes), tuple(each.name for each in own))] * bool(own)
    return answers


def dpoae_threshold_answers(result: Result) -> list[Answer]:
    """Each growth function's, by the first rule that gives one."""
    answers = []
    for row in (result.emissions or {}).get("thresholds", ()):
        found = dpoae_thresholds(row)
        text = next((quantity(level.value, scale) for level, scale in found.values()), "Cannot tell")
        notes = [f"{rule}: L2 {estimate(*level)}." for rule, level in found.items()] or [
            sentence(row["note"])
        ]
        answers.append(Answer(f"DPOAE threshold, {dpoae_tones(row)}", text, " ".join(notes)))
    return answers


def _place(point: RecordingResult) -> str:
    return f"{frequency(point.frequency_hz or 0)} (L2 {point.level_db or 0:.0f})"


def dpoae_table(points: Sequence[RecordingResult]) -> Table:
    rows = []
    for each in points:
        level, noise = (each.metrics.get(f"{key}_db_spl", Metric(None)) for key in ("dpoae", "noise"))
        tones = "/".join(
            MISSING if db is None else f"{db:.0f}" for db in (each.details.get("l1_db"), each.level_db)
        )
        unsure = level.detected is False and level.high is not None
        rows.append(
            [
                frequency(each.frequency_hz or 0) + ", swept" * bool(each.details.get("swept")),
                tones + " FPL" * (each.level_scale == "dB FPL"),
                f"under {level.high:z.1f}"
                if unsure
                else give_or_take(level, "dB SPL").removesuffix(" dB SPL"),
                MISSING if noise.value is None else f"{noise.value:z.1f}",
                each.response,
                STOPS[each.stop] * missed_target(each),
            ]
        )
    return Table(
        "DPOAE points, in dB SPL (± is 95%)", ["f2", "L1/L2", "Emission", "Noise", "Response", ""], rows
    )


def faint_points(result: Result) -> set[Point]:
    return {
        (result.ear or "", each.frequency_hz or 0.0, level.value or 0.0)
        for each in dpoae_points(result)
        if each.response != "present" and (level := each.metrics.get("dpoae_db_spl"))
    }
