"""The words and tables of an analysis of files, which may hold many series."""

from collections.abc import Mapping, Sequence
from typing import Any

from stillear.dsp.core.origin import Origin
from stillear.dsp.core.scales import NHL, UNKNOWN, UNSTATED
from stillear.dsp.results import RecordingResult, Result
from stillear.views.tables import Table, recording_rows, residual_noise
from stillear.views.words import frequency


def series_name(origin: Origin, frequency_hz: float | None) -> str:
    parts = (origin.series or "").split(":")
    ear = None if origin.ear in parts else origin.ear
    subject = None if origin.subject in parts else origin.subject
    return ", ".join(
        filter(None, (subject, origin.series, ear, frequency(frequency_hz) if frequency_hz else None))
    )


def threshold_text(found: Mapping[str, Any]) -> str:
    level, low, high = (found.get(f"threshold{part}_db") for part in ("", "_low", "_high"))
    unit = found.get("scale") or UNSTATED
    if level is None:
        text = f"none found up to {max(found['levels_db']):g} {unit}"
    elif level == min(found["levels_db"]):
        text = f"{level:g} {unit} or lower"
    elif low is None or low == high:
        text = f"{level:g} {unit}"
    else:
        text = f"{level:g} {unit} (95%: {low:g} to {high:g})"
    if unit != NHL and found.get("threshold_db_nhl") is not None:
        text += f" ({found['threshold_db_nhl']:g} {NHL})"
    if not found.get("corrected"):
        return text
    corrected = "no response" if found["corrected_db"] is None else f"{found['corrected_db']:g} {unit}"
    return f"{corrected}, corrected from {text}"


def thresholds_table(result: Result) -> Table:
    rows = [
        [
            series_name(Origin.of(each), each["frequency_hz"]) or each["name"],
            threshold_text(each),
            f"Check by eye. {each['check']}" if each.get("check") else "",
        ]
        for each in result.thresholds
    ]
    return Table("Thresholds", ["Series", "Threshold", ""], rows)


def settings_text(recording: RecordingResult) -> str:
    band, window = (recording.details.get(key) for key in ("band_hz", "window_ms"))
    if not (band and window):
        return ""
    return f"Band {band[0]:g} to {band[1]:g} Hz, window {window[0]:.3g} to {window[1]:.3g} ms."


def waves_table(recordings: Sequence[RecordingResult], by_level: bool) -> Table:
    """A row for each recording. A star marks a corrected pick."""
    if any(each.test != "abr" for each in recordings):
        rows = [
            [each.name, each.response, residual_noise(each), " ".join([*recording_rows(each), [""]][0][:2])]
            for each in recordings
        ]
        return Table("", ["Recording", "Response", "Noise", ""], rows)
    rows = [
        [
            f"{each.level_db:g} {each.level_scale or UNKNOWN}" if by_level else each.name,
            each.response,
            *(_wave(each, n) for n in (1, 3, 5)),
        ]
        for each in recordings
    ]
    return Table("", ["", "Response", "I (ms, µV)", "III", "V"], rows)


def _wave(recording: RecordingResult, wave: int) -> str:
    metrics = recording.metrics | recording.corrected
    latency, size = (metrics[f"wave{wave}_{unit}"].value for unit in ("ms", "uv"))
    if latency is None or size is None:
        return ""
    digits = f"{size:.0f}" if abs(size) >= 9.95 else f"{size:#.2g}"
    return f"{latency:.2f}, {digits}" + "*" * (f"wave{wave}_ms" in recording.corrected)
