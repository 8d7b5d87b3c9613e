"""Results as long CSV tables, which R, pandas and spreadsheets read as they are."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from stillear.dsp.core.details import Details
from stillear.dsp.core.origin import Origin
from stillear.dsp.core.scales import NHL, PESPL
from stillear.dsp.kinds.oae.findings import Emissions
from stillear.dsp.profile import Profile, read_profile
from stillear.dsp.results import RecordingResult, Result
from stillear.exports.averages import TRACES, waveforms_of
from stillear.text import printable

Row = dict[str, Any]

_SESSION = ("subject", "visit", "ear")
_ORIGIN = ("series", "channel", "file")
METRIC_COLUMNS = (
    *_SESSION, "recording", "metric", "value", "unit", "sd", "low", "high", "detected", "corrected", "label",
    "residual_noise_nv", "stop", "response", "trials", "rejected", "test", "level_db", "frequency_hz",
    "simulated", "started", "session", "level_scale", *_ORIGIN, "band_low_hz", "band_high_hz",
    "window_from_ms", "window_to_ms", "check",
)  # fmt: skip
WAVEFORM_COLUMNS = (*_SESSION, "recording", "time_ms", *TRACES, "unit", "simulated", "session", *_ORIGIN)
NOTE_COLUMNS = (*_SESSION, "time", "text", "session")
_UNITS = {
    "uv": "uV", "nv": "nV", "ms": "ms", "hz": "Hz", "db_spl": "dB SPL", "db_hl": "dB HL", "db": "dB",
    "pa": "Pa", "deg": "degrees", "rad": "radians", "percent": "%",
}  # fmt: skip
_UNIT = "|".join(_UNITS)


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Row]) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    return path


def cell(value: object) -> str:
    """Text stays text: no spreadsheet takes it for a formula, and no terminal for a command."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return ""
    if isinstance(value, bool | int | float):
        return str(value).lower()
    text = printable(str(value)).replace("\n", "\\n").replace("\t", "\\t")
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    return re.sub(r"(^|;)(?=[\s\"]*[-=+@＝＋－＠])", r"\1'", text)


def metric_rows(result: Result) -> Iterator[Row]:
    """A row for each number. Those that belong to no one recording have a part's name as `recording`."""
    parts = {
        "derived": _derived(result),
        "threshold": _thresholds(result),
        "between_ears": _between_ears(result),
        "audiogram": _audiogram(result.audiogram or {}),
        "profile": _profile(profile) if (profile := read_profile(result.profile)) else (),
        "emissions": _emissions(result.emissions or {}),
        "reflex": _reflex(result.reflex),
        "loudness": _loudness(result.loudness or {}),
        "skipped": (
            {"subject": None, "ear": None, "session": file, "file": file, "label": reason}
            for file, reason in result.skipped.items()
        ),
    }
    for recording in result.recordings:
        yield from (_about(result) | row for row in _recording(recording))
    for part, rows in parts.items():
        yield from (_about(result) | {"recording": part} | row for row in rows)


def waveform_rows(result: Result) -> Iterator[Row]:
    origins = {each.name: _origin(each.details) for each in result.recordings}
    for name, wave in waveforms_of(result).items():
        about = _about(result) | origins[name] | {"recording": name, "unit": wave.unit.replace("µ", "u")}
        traces = {key: trace.tolist() for key in TRACES if (trace := getattr(wave, key)) is not None}
        for index, time_ms in enumerate(wave.time_ms.round(6).tolist()):
            yield about | {"time_ms": time_ms} | {key: trace[index] for key, trace in traces.items()}


def note_rows(result: Result) -> Iterator[Row]:
    return (_about(result) | note for note in result.notes)


def _about(result: Result) -> Row:
    about = {key: getattr(result, key) for key in (*_SESSION, "simulated", "started")}
    return about | {"session": result.session or next(iter(result.files), None)}


def _origin(described: Mapping[str, Any]) -> Row:
    """Whose a recording or a threshold is, where it comes from a file."""
    origin = Origin.of(described)
    return msgspec.structs.asdict(origin) | {"session": origin.file} if origin.file else {}


def _settings(recording: RecordingResult) -> Row:
    details = Details.of(recording)
    edges = [*(details.band_hz or (None, None)), *(details.window_ms or (None, None))]
    return dict(zip(("band_low_hz", "band_high_hz", "window_from_ms", "window_to_ms"), edges, strict=False))


def _settings_of_threshold(threshold: Mapping[str, Any], result: Result) -> Row:
    """Those of its first ABR. Left blank if sounds of that frequency had different bands."""
    own = "abr", threshold.get("series"), threshold.get("frequency_hz")
    found = [
        _settings(each)
        for each in result.recordings
        if (each.test, each.details.get("series"), each.frequency_hz) == own
    ]
    return found[0] if len({(each["band_low_hz"], each["band_high_hz"]) for each in found}) == 1 else {}


def _derived(result: Result) -> Iterator[Row]:
    """In a batch, a slope's name starts with its series."""
    origins = {each.details.get("series"): _origin(each.details) for each in result.recordings}
    for row in _estimates(msgspec.to_builtins(result.derived)):
        series, _, metric = row["metric"].rpartition(":")
        yield row | origins[series] | {"metric": metric} if series in origins else row | origins.get(None, {})


def _between_ears(result: Result) -> Iterator[Row]:
    """The left ear less the right. The label names the left ear's recording."""
    named = {each.name: each for each in result.recordings}
    for each in result.between_ears:
        own = named.get(each.left) or named[each.right]
        about = _origin(own.details) | {"ear": "left-right", "label": each.left, "test": own.test}
        about |= {key: getattr(own, key) for key in ("level_db", "level_scale", "frequency_hz")}
        for row in _estimates(msgspec.to_builtins(each.metrics)):
            yield about | row | {"corrected": row["metric"] in each.corrected}


def _recording(recording: RecordingResult) -> Iterator[Row]:
    about = {
        key: getattr(recording, key) for key in METRIC_COLUMNS if key in RecordingResult.__struct_fields__
    }
    about |= _origin(recording.details) | _settings(recording)
    rows = [
        row | {"corrected": corrected}
        for corrected, metrics in ((False, recording.metrics), (True, recording.corrected))
        for row in _estimates(msgspec.to_builtins(metrics))
    ]
    if bound := recording.upper_bound:
        rows += _estimates({f"upper_bound_{bound.metric}": {"value": bound.value}})
    # A recording without a metric still shows, with the reason that it stopped.
    return (about | {"recording": recording.name, "corrected": False} | row for row in rows or [{}])


def _estimates(found: Mapping[str, Any], prefix: str = "") -> Iterator[Row]:
    """Each table that has a `value`, however deep, named by the keys that lead to it."""
    for key, each in found.items():
        if isinstance(each, dict) and "value" in each:
            estimate = {column: each.get(column) for column in ("value", "sd", "low", "high", "detected")}
            yield {"metric": prefix + key, "unit": _unit(prefix + key)} | estimate
        elif isinstance(each, dict):
            yield from _estimates(each, f"{prefix}{key}.")


def _unit(metric: str) -> str:
    match = re.search(rf"_({_UNIT})(?:_per_({_UNIT}))?(?=$|[.:])", metric)
    return "/".join(_UNITS[each] for each in match.groups() if each) if match else ""


def _thresholds(result: Result) -> Iterator[Row]:
    for each in result.thresholds:
        about = _origin(each) | _settings_of_threshold(each, result)
        about |= {
            "metric": "threshold_db",
            "unit": each.get("scale") or "dB",
            "label": each.get("name"),
            "frequency_hz": each.get("frequency_hz"),
        }
        yield about | {
            "value": each.get("threshold_db"),
            "low": each.get("threshold_low_db"),
            "high": each.get("threshold_high_db"),
            "detected": each.get("threshold_db") is not None,
            "corrected": False,
            "check": each.get("check"),
        }
        if each.get("threshold_db_nhl") is not None:
            yield about | {"metric": "threshold_db_nhl", "value": each["threshold_db_nhl"], "unit": NHL}
        if each.get("corrected"):
            level = each["corrected_db"]
            yield about | {"value": level, "detected": level is not None, "corrected": True}


def _emissions(emissions: Mapping[str, Any]) -> Iterator[Row]:
    found = msgspec.convert(emissions, Emissions).thresholds
    for each, stored in zip(found, emissions.get("thresholds", ()), strict=True):
        about = _whose(stored) | {"frequency_hz": each.f2_hz, "label": each.tones}
        yield from (row | about for row in _estimates(msgspec.to_builtins(each), "threshold."))


def _reflex(series: Sequence[Mapping[str, Any]]) -> Iterator[Row]:
    for each in series:
        about = _whose(each) | {"test": "reflex", "label": each["name"], "response": each["response"]}
        about |= {"level_scale": each["scale"], "check": each["check"] or None}
        own = {
            "reflex_threshold_db": {"unit": each["scale"] or "dB"},
            "reflex_size_db": {"level_db": each["loudest_db"]},
        }
        yield from (about | row | own.get(row["metric"], {}) for row in _estimates(each, "reflex_"))


def _whose(stored: Mapping[str, Any]) -> Row:
    origin = Origin.of(stored)
    return {"subject": origin.subject, "ear": origin.ear, "series": origin.series} if origin.series else {}


def _loudness(loudness: Mapping[str, Any]) -> Iterator[Row]:
    """For each tone and method, the curve's summary figures and then its fitted points."""
    for tone, curves in loudness.items():
        for method, curve in curves.items():
            about = {"label": method, "frequency_hz": float(tone.split()[0])}
            for row in _estimates(curve):
                yield row | about | ({"unit": PESPL} if row["metric"] == "threshold_db" else {})
            points = zip(*(curve[key] for key in ("levels_db", "log_loudness", "low", "high")), strict=False)
            for level, value, low, high in points:
                estimate = {"value": value, "low": low, "high": high}
                yield about | estimate | {"metric": "log_loudness", "level_db": level, "level_scale": PESPL}


def _audiogram(levels: Mapping[str, float | None]) -> Iterator[Row]:
    for hertz, level in levels.items():
        label = "no response" if level is None else None
        yield {
            "metric": f"hl_{hertz}",
            "value": level,
            "unit": "dB HL",
            "label": label,
            "frequency_hz": int(hertz),
        }


def _profile(profile: Profile) -> Iterator[Row]:
    labels = {"best": profile.best, "nearest": profile.nearest, "verdict": profile.verdict}
    yield from ({"metric": key, "label": label} for key, label in labels.items() if label)
    for name, probability in profile.probabilities.items():
        yield {"metric": f"probability.{name}", "value": probability}
    if profile.loss_probability is not None:
        yield {"metric": "loss_probability", "value": profile.loss_probability}
    estimates = {"survival": profile.survival, "gain_db": profile.gain_db, "ohc_loss_db": profile.ohc_loss_db}
    yield from _estimates(msgspec.to_builtins(estimates))
    for each in profile.standing:
        if each.percentile is not None:
            yield {
                "metric": f"percentile.{each.metric.removesuffix('_uv')}",
                "value": each.percentile,
                "label": each.recording,
            }
    for key, found in ("change", profile.change), ("ears", profile.ears):
        if found:
            yield {"metric": f"{key}.probability", "value": found.probability, "label": found.verdict}
            yield from _estimates({f"{key}.survival_ratio": msgspec.to_builtins(found.survival_ratio)})
