"""A methods section from what each recording says of itself. A setting that it lacks is left unsaid."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from stillear.dsp.results import ON_DETECTION, RecordingResult, Result
from stillear.views.words import describe, is_number, name_and_unit, number

_RESPONSES = {
    "abr": "Auditory brainstem responses",
    "efr": "Envelope-following responses",
    "dpoae": "Distortion-product otoacoustic emissions",
    "teoae": "Transient-evoked otoacoustic emissions",
}
_REFERENCES = {"same": "ipsilateral", "far": "contralateral"}
_AVERAGING = {
    "weighted": "Each epoch was weighted by the inverse of its noise power.",
    "fsp": "Epochs had equal weights, and the noise was estimated from a single point (Fsp).",
    "ns-fmp": "Epochs had equal weights, and the noise was estimated in segments of steady noise (NS Fmp).",
    "wns-fmp": "Segments of steady noise were weighted by the inverse of their noise power (WNS Fmp).",
}
_SETTINGS = (
    "method", "band_hz", "window_ms", "times_from", "period_s", "reference", "target_nv", "target_db_spl",
    "alpha", "control", "methods", "modulation_hz", "estimator", "blank_ms",
)  # fmt: skip


def methods(result: Result) -> list[str]:
    """Paragraphs. Recordings that were made alike are described together."""
    groups: dict[str, list[RecordingResult]] = {}
    for each in result.recordings:
        if each.trials:
            settings = [each.details.get(key) for key in _SETTINGS if key != "target_nv"]
            groups.setdefault(repr((each.test, settings)), []).append(each)
    return list(filter(None, [_opening(result), *map(_group, groups.values()), _closing(result)]))


def _opening(result: Result) -> str:
    program = f"Stillear {result.version}".strip()
    protocol = f", protocol “{result.protocol}”" if result.protocol else ""
    ear = f"the {result.ear} ear" if result.ear in ("left", "right") else ""
    if result.simulated:
        return (
            f"These data are simulated: {ear + ' of ' if ear else ''}a virtual listener was recorded with "
            f"{program}{protocol}{'' if result.seed is None else f', seed {result.seed}'}."
        )
    verb = "analysed" if result.files or not result.session else "recorded"
    calibrated = " Levels refer to the eardrum (IEC 60318-4 ear simulator)." * bool(result.calibration)
    return f"Responses{' from ' + ear if ear else ''} were {verb} with {program}{protocol}.{calibrated}"


def _group(recordings: Sequence[RecordingResult]) -> str:
    first, details = recordings[0], recordings[0].details
    kind = _RESPONSES.get(first.test, f"{name_and_unit(first.test)[0]} responses")
    stimuli = _stimuli(each.stimulus for each in recordings)
    names = ", ".join(each.name for each in recordings)
    opening = (
        f"{kind} were recorded with these stimuli: {stimuli}"
        if stimuli
        else f"{kind} ({names}) were averaged"
    )
    if is_number(period := details.get("period_s")) and period > 0:
        opening += f". The rate was {number(1 / period)} presentations a second"
    if details.get("control"):
        opening += ". As a control, the sound was kept from the ear"
    trials = _span(each.trials for each in recordings)
    rejected = sum(each.rejected for each in recordings)
    outcome = f"{'Each' if len(recordings) > 1 else 'The'} average holds {trials} presentations"
    if noise := _span(each.residual_noise_nv for each in recordings):
        outcome += f", with a residual noise of {noise} nV"
    outcome += f"; {number(rejected)} more were rejected." if rejected else "."
    return " ".join([f"{opening}.", *_processing(details, bool(stimuli)), *_stopping(recordings), outcome])


def _stimuli(labels: Iterable[str]) -> str:
    """A sound at several levels is named once."""
    levels: dict[tuple[str, str], list[str]] = {}
    for label in dict.fromkeys(filter(None, labels)):
        match = re.fullmatch(r"(.*, )([-\d./]+)( dB \w+)", label)
        sound, level, unit = match.groups() if match else (label, "", "")
        levels.setdefault((sound, unit), []).append(level)
    return "; ".join(
        sound + " and ".join(filter(None, [", ".join(each[:-1]), each[-1]])) + unit
        for (sound, unit), each in levels.items()
    )


def _processing(details: Mapping[str, Any], own_montage: bool) -> list[str]:
    sentences = []
    sides = [name for side, name in _REFERENCES.items() if side in (details.get("reference") or ())]
    if sides and own_montage:
        reference = f"the {sides[0]} electrode" if len(sides) == 1 else "the mean of both sides"
        sentences.append(f"The vertex was referenced to {reference}.")
    if blank := _range(details.get("blank_ms")):
        sentences.append(f"The stimulus artefact, {blank} ms from the onset, was bridged by a straight line.")
    published = details.get("method") == "published"
    band = _range(details.get("band_hz"))
    if band and "reference" in details:
        shape = "an 800th-order Blackman filter" if published else "a second-order Butterworth filter"
        sentences.append(
            f"Epochs were band-pass filtered from {band} Hz without phase shift, "
            f"with the gain of {shape} run both ways."
        )
    elif band:
        sentences.append(f"The analysis band ran from {band} Hz.")
    if is_number(length := details.get("window_ms")):
        sentences.append(f"The analysis window was {number(length)} ms long.")
    elif window := _range(details.get("window_ms")):
        origin = f" after {details['times_from']}" if details.get("times_from") else ""
        sentences.append(f"The analysis window ran from {window} ms{origin}.")
    if published:
        sentences.append("Epochs were rejected and averaged as in Keshishzadeh (2021).")
    elif details.get("method") == "default":
        sentences.append(_AVERAGING[details.get("estimator") or "weighted"])
    if isinstance(harmonics := details.get("harmonics"), list):
        sentences.append(
            f"The response is the summed amplitude of the first {len(harmonics)} harmonics of "
            f"{describe(details.get('modulation_hz'), 'Hz')}, corrected for their noise."
        )
    return sentences + [str(each) for each in details.get("methods") or []]


def _stopping(recordings: Sequence[RecordingResult]) -> list[str]:
    sentences = []
    for key, unit in (("target_nv", "nV"), ("target_db_spl", "dB SPL")):
        if targets := _span(each.details.get(key) for each in recordings):
            early = sum(each.stop_detail == ON_DETECTION for each in recordings)
            reached = sum(each.stop == "target" for each in recordings) - early
            others = f", and {early} as soon as a response was detected" * bool(early)
            sentences.append(
                f"Recording was set to stop at a residual noise of {targets} {unit}; "
                f"{reached} of {len(recordings)} stopped on target{others}."
            )
    if is_number(alpha := recordings[0].details.get("alpha")):
        sentences.append(f"A response was called present at an overall false-positive rate of {alpha:g}.")
    return sentences


def _closing(result: Result) -> str:
    sentences = []
    if corrected := [each.name for each in result.recordings if each.corrected]:
        sentences.append(
            f"The operator corrected the picks of {', '.join(corrected)}; the automatic ones are given too."
        )
    if result.loudness:
        sentences.append("Loudness growth was estimated from the responses, after Silva & Epstein (2010).")
    if result.profile:
        sentences.append(
            "The profile compares these measurements with simulations of the same stimuli in the auditory "
            "periphery model of Verhulst et al. (2018), after Keshishzadeh (2021)."
        )
    return " ".join(sentences)


def _range(setting: object) -> str:
    return _span(setting) if isinstance(setting, list | tuple) else ""


def _span(values: Iterable[object]) -> str:
    numbers = sorted(each for each in values if is_number(each))
    return " to ".join(dict.fromkeys(number(each) for each in numbers[:1] + numbers[-1:]))
