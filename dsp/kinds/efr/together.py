"""What several EFRs show together: tones that played at once, and growth with level."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

import msgspec

from stillear.dsp.core.answer import Answer
from stillear.dsp.core.methods import number
from stillear.dsp.core.metrics import undetected
from stillear.dsp.kinds.efr.details import EfrDetails
from stillear.dsp.kinds.efr.rates import MOST_TONES, harmonic_of
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult, Result


def tone_groups(recordings: Sequence[RecordingResult]) -> dict[str, dict[float, RecordingResult]]:
    """By what they are called together, and then by rate, the recordings of tones that played at once."""
    groups: dict[str, dict[float, RecordingResult]] = defaultdict(dict)
    for each in recordings:
        if each.test == "efr" and (details := EfrDetails.of(each)).played_in and details.modulation_hz:
            groups[details.played_in][details.modulation_hz] = each
    return groups


def with_tones(result: Result) -> Result:
    """No rate is credited with another's harmonic, and a warning that rates share is given once."""
    changed, warnings = {}, []
    for name, group in tone_groups(result.recordings).items():
        said = [[text.replace(each.name, name) for text in each.warnings] for each in group.values()]
        counts = Counter(text for own in said for text in own)
        # Where a rate lies is its own affair.
        shared = [text for text, count in counts.items() if count > 1 and "lies on" not in text]
        warnings += shared
        for rate, each in group.items():
            own = [text for text in each.warnings if text.replace(each.name, name) not in shared]
            changed[each.name] = _unless_harmonic(msgspec.structs.replace(each, warnings=own), rate, group)
    recordings = [changed.get(each.name, each) for each in result.recordings]
    return msgspec.structs.replace(result, recordings=recordings, warnings=result.warnings + warnings)


def _unless_harmonic(
    recording: RecordingResult, rate: float, group: dict[float, RecordingResult]
) -> RecordingResult:
    start, stop = EfrDetails.of(recording).window_ms or (0, 0)
    # A longer list is a scan of the spectrum, in which most rates were never played.
    played = [hz for hz, each in group.items() if len(group) <= MOST_TONES or each.response == "present"]
    lower = harmonic_of(rate, [hz for hz in played if hz < rate], (stop - start) / 1000)
    if not lower:
        return recording
    warning = (
        f"{recording.name} lies on a harmonic of {lower[0]:g} Hz, so a response there may be that tone's. "
        "Use rates within an octave of each other."
    )
    return msgspec.structs.replace(
        recording,
        response="inconclusive" if recording.response == "present" else recording.response,
        metrics={key: undetected(each) for key, each in recording.metrics.items()},
        warnings=[*recording.warnings, warning],
    )


def efr_plots(recordings: Sequence[RecordingResult]) -> list[Plot]:
    """Amplitudes against the rate for tones at once, and against the level for a series."""
    # A rate on the mains has no p-value, and its hum would dwarf the responses.
    measured = [
        each
        for each in recordings
        if each.test == "efr" and each.p_value is not None and each.metrics["efr_uv"].sd
    ]
    plots = [
        Plot(f"{name}: each tone's response", "Modulation rate (Hz)", "µV", _sized(group), y_span=(0, 0))
        for name, group in tone_groups(measured).items()
    ]
    series: dict[tuple[str, str], dict[float, RecordingResult]] = defaultdict(dict)
    for each in measured:
        details = EfrDetails.of(each)
        if each.level_db is not None and not details.control:
            sound = (
                re.sub(r", \S+ dB \w+( \(.*?\))?", "", each.stimulus, count=1)
                or f"{details.modulation_hz:g} Hz"
            )
            series[sound, each.level_scale or "dB"][each.level_db] = each
    for (sound, scale), levels in series.items():
        if len(levels) > 2:
            plots.append(Plot(f"EFR growth: {sound}", scale, "µV", _sized(levels, True), y_span=(0, 0)))
    return plots


def _sized(recordings: dict[float, RecordingResult], joined: bool = False) -> list[Trace]:
    x = sorted(recordings)
    sizes = [recordings[each].metrics["efr_uv"] for each in x]
    values, low, high = ([getattr(each, key) for each in sizes] for key in ("value", "low", "high"))
    noise = [(recordings[each].residual_noise_nv or 0) / 1000 for each in x]
    return [
        Trace("amplitude", x, values, style="line-points" if joined else "points", low=low, high=high),
        Trace("residual noise", x, noise, "noise"),
    ]


def efr_answers(result: Result) -> list[Answer]:
    """A row for each set of tones that played at once."""
    answers = []
    for name, group in tone_groups(result.recordings).items():
        by_verdict: dict[str, list[str]] = defaultdict(list)
        for rate, each in group.items():
            carrier = each.frequency_hz
            by_verdict[each.response].append(f"{number(carrier / 1000)} kHz" if carrier else f"{rate:g} Hz")
        words = {"present": "Present", "absent": "Absent", "inconclusive": "Cannot tell"}
        detail = [
            f"{word}: {', '.join(tones)}."
            for key, word in words.items()
            if 0 < len(tones := by_verdict[key]) <= MOST_TONES
        ]
        text = f"{len(by_verdict['present'])} of {len(group)} tones show a response"
        names = tuple(each.name for each in group.values())
        answers.append(Answer(f"Steady-state responses ({name})", text, " ".join(detail), names))
    return answers
