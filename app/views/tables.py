"""The result as tables of text, which the closing summary and the report both print."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from stillear.dsp.core.scales import NHL, UNSTATED
from stillear.dsp.results import ON_DETECTION, Metric, RecordingResult, Result
from stillear.views import loudness
from stillear.views.ears import EARS_HEADER, EARS_TITLE, ear_rows
from stillear.views.profile import Loss, ProfileView
from stillear.views.reflex import reflex_rows
from stillear.views.words import (
    MISSING,
    STOPS,
    describe,
    estimate,
    frequency,
    is_number,
    metric_from,
    name_and_unit,
    number,
    quantity,
    value_and_interval,
)


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    """Empty for a table of names and values."""
    rows: Sequence[Sequence[str]]


_NOISES = {"noise_db_spl": "dB SPL", "noise_db": "dB"}


def residual_noise(recording: RecordingResult) -> str:
    """In nV for the EEG, in dB for the microphone."""
    for key, unit in _NOISES.items():
        if recording.residual_noise_nv is None and key in recording.metrics:
            return quantity(recording.metrics[key].value, unit)
    return quantity(recording.residual_noise_nv, "nV")


def has_target(recording: RecordingResult) -> bool:
    aims = (value for key, value in recording.details.items() if key.startswith("target_"))
    return recording.stop == "target" or any(aim is not None for aim in aims)


def missed_target(recording: RecordingResult) -> bool:
    return recording.stop != "target" and (has_target(recording) or recording.stop in ("operator", "fault"))


def stop_reason(recording: RecordingResult) -> str:
    return "stopped on detection" if recording.stop_detail == ON_DETECTION else STOPS[recording.stop]


def bound_sentence(recording: RecordingResult, explained: bool = True) -> str:
    """What a recording without a response excludes. Empty if it has no bound."""
    if (bound := recording.upper_bound) is None:
        return ""
    name, unit = name_and_unit(bound.metric)
    sentence = f"{name} is under {quantity(bound.value, unit)}, with 95% confidence."
    if explained and bound.value >= bound.absent_below:
        sentence += f' "Absent" needs under {quantity(bound.absent_below, unit)}.'
    return sentence


def effort(recording: RecordingResult) -> str:
    """What went into a recording, and why it stopped."""
    trials = f"{number(recording.trials)} trial{'s' * (recording.trials != 1)}"
    rejected = f" ({number(recording.rejected)} rejected)" * bool(recording.rejected)
    noise = residual_noise(recording)
    return f"{trials}{rejected}{f', noise {noise}' * (noise != MISSING)}, {stop_reason(recording)}"


def findings(result: Result) -> list[Table]:
    """What the recordings show together."""
    picked = " (with a corrected pick)" * any(each.corrected for each in result.recordings)
    tables = [
        Table(
            f"Across recordings{picked}",
            ["Measure", "Value", "95% interval", ""],
            metric_rows(result.derived),
        ),
        records_table("Thresholds", [_threshold_record(each) for each in result.thresholds]),
        ears_table(result),
        *emission_tables(result.emissions or {}),
        Table("Middle-ear reflex (95% intervals; no part of the profile)", *reflex_rows(result)),
        *loudness_tables(result.loudness),
    ]
    return [table for table in tables if table.rows]


def ears_table(result: Result) -> Table:
    return Table(EARS_TITLE, EARS_HEADER, ear_rows(result))


_THRESHOLD_RULES = {"criterion": "For a 0 dB SPL emission", "cubic": "By a cubic fit", "linear": "By a line"}


def emission_tables(emissions: Mapping[str, Any]) -> list[Table]:
    """Whether the rig's own distortion was measured is for the methods to say."""
    found = [(each, dpoae_thresholds(each)) for each in emissions.get("thresholds", ())]
    rules = [rule for rule in _THRESHOLD_RULES.values() if any(rule in own for _, own in found)]
    rows = [
        [
            dpoae_tones(each),
            *(estimate(*own[rule]) if rule in own else MISSING for rule in rules),
            each["note"],
        ]
        for each, own in found
    ]
    return [
        Table("DPOAE thresholds: L2, with its 95% interval", ["f2", *rules, ""], rows),
        records_table("Probe checks", emissions.get("probe_checks", ())),
    ]


def dpoae_thresholds(row: Mapping[str, Any]) -> dict[str, tuple[Metric, str]]:
    """By the name of each rule that gave one, the threshold and its scale."""
    found = {name: metric_from(row.get(f"{rule}_db_spl")) for rule, name in _THRESHOLD_RULES.items()}
    return {
        name: (each, row.get("scale") or "dB SPL") for name, each in found.items() if each.value is not None
    }


def dpoae_tones(row: Mapping[str, Any]) -> str:
    parts = (row.get("series"), frequency(row["f2_hz"] or 0), "swept" * (row["tones"] == "swept"))
    return ", ".join(filter(None, parts))


def loudness_tables(part: Mapping[str, Any] | None) -> list[Table]:
    if not part:
        return []
    summary, errors = loudness.summary_rows(part), loudness.error_rows(part)
    return [
        Table("Loudness growth (an estimate; 95% intervals)", summary[0], summary[1:]),
        Table("Mean square error against the listener's judgements", errors[0], errors[1:]),
        Table("Notes on loudness", (), loudness.note_rows(part)),
    ]


def metric_rows(metrics: Mapping[str, Metric], remark: str = "") -> list[list[str]]:
    """Name, value, 95% interval and a remark, of each metric that has a value."""
    rows = []
    for key, metric in metrics.items():
        if metric.value is None:
            continue
        name, unit = name_and_unit(key)
        undetected = "not detected" if metric.detected is False else ""
        rows.append([name, *value_and_interval(metric, unit), remark or undetected])
    return rows


def recording_rows(recording: RecordingResult) -> list[list[str]]:
    """But for the noise, which `residual_noise` gives."""
    found = {key: metric for key, metric in recording.metrics.items() if key not in _NOISES}
    if found.get("harmonic1_uv") == found.get("efr_uv"):  # It has only that one.
        found.pop("harmonic1_uv", None)
    return metric_rows(found) + metric_rows(recording.corrected, "corrected")


def loss_table(view: ProfileView) -> Table:
    known = any(loss.truth is not None for loss in view.losses)
    rows = [
        [
            *cells,
            *[truth] * known,
            "beyond the model"
            if loss.estimate.beyond_model
            else "not measured" * (not loss.estimate.measured),
        ]
        for loss in view.losses
        for *cells, truth in [loss_cells(loss)]
    ]
    return Table(
        "Outer-hair-cell loss", ["Frequency", "Estimate", "95% interval", *["Truth"] * known, ""], rows
    )


def loss_cells(loss: Loss) -> list[str]:
    """The frequency, the estimate, its interval and the truth."""
    found = loss.estimate
    value = ">=" * found.beyond_model + _decibels(found.value)
    # The model's limit is no bound on the ear's loss.
    upper = "or more" if found.beyond_model else f"to {found.high:.1f}"
    return [frequency(loss.hz), value, f"{found.low:.1f} {upper}", _decibels(loss.truth)]


def records_table(title: str, records: Sequence[Mapping[str, Any]]) -> Table:
    """A column for each key that any of the records fills."""
    keys = list(dict.fromkeys(key for each in records for key in each if each[key] not in (None, "", [])))
    keys = [key for key in keys if key != "plots"]
    named = [name_and_unit(key) for key in keys]
    rows = [
        [describe(each.get(key), unit) for key, (_, unit) in zip(keys, named, strict=True)]
        for each in records
    ]
    return Table(title, [name for name, _ in named], rows)


def free_tables(title: str, part: object) -> list[Table]:
    """Any mapping as tables: one of names and values, and one for each list of records in it."""
    rows, further = [], []
    for key, value in part.items() if isinstance(part, Mapping) else ():
        name, unit = name_and_unit(str(key))
        if key == "plots" or value in (None, "", [], {}):
            continue
        if isinstance(value, list) and all(isinstance(each, Mapping) for each in value):
            further.append(records_table(f"{title}: {name.lower()}", value))
        else:
            rows.append([name, describe(value, unit)])
    return [Table(title, (), rows)] * bool(rows) + further


def _threshold_record(threshold: Mapping[str, Any]) -> dict[str, Any]:
    """Its levels, each with its scale. Each level's verdict stands with its own recording."""
    record = {key: value for key, value in threshold.items() if not isinstance(value, list | tuple)}
    scale, in_nhl = record.pop("scale", None), record.pop("threshold_db_nhl", None)
    for key in record:
        if key.endswith("_db") and is_number(record[key]):
            record[key] = f"{record[key]:g} {scale or UNSTATED}"
    if in_nhl is not None and scale != NHL:
        record["threshold_db"] += f" ({in_nhl:g} {NHL})"
    return record


def _decibels(value: float | None) -> str:
    return MISSING if value is None else f"{value:.1f} dB"
