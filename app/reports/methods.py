"""A methods section from what each recording says of itself. A setting that it lacks is left unsaid."""

import re
from collections.abc import Iterable, Sequence

import msgspec

from stillear.dsp.core.details import Details
from stillear.dsp.core.kinds import Kind, kind_called
from stillear.dsp.core.methods import span
from stillear.dsp.kinds.evoked.details import EvokedDetails
from stillear.dsp.results import ON_DETECTION, RecordingResult, Result
from stillear.views.words import name_and_unit, number


def methods(result: Result) -> list[str]:
    """Paragraphs. Recordings that were made alike are described together."""
    groups: dict[str, list[RecordingResult]] = {}
    for each in result.recordings:
        if each.trials:
            details = Details.of(each)
            settings = (
                details.period_s,
                details.target_db_spl,
                details.alpha,
                details.control,
                _processing(each),
            )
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
    first = recordings[0]
    kind, details = _kind(first).title, Details.of(first)
    stimuli = _stimuli(each.stimulus for each in recordings)
    names = ", ".join(each.name for each in recordings)
    opening = (
        f"{kind} were recorded with these stimuli: {stimuli}"
        if stimuli
        else f"{kind} ({names}) were averaged"
    )
    if details.period_s:
        opening += f". The rate was {number(1 / details.period_s)} presentations a second"
    if details.control:
        opening += ". As a control, the sound was kept from the ear"
    trials = span(each.trials for each in recordings)
    rejected = sum(each.rejected for each in recordings)
    outcome = f"{'Each' if len(recordings) > 1 else 'The'} average holds {trials} presentations"
    if noise := span(each.residual_noise_nv for each in recordings):
        outcome += f", with a residual noise of {noise} nV"
    outcome += f"; {number(rejected)} more were rejected." if rejected else "."
    return " ".join([f"{opening}.", *_processing(first), *_stopping(recordings), outcome])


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


def _kind(recording: RecordingResult) -> Kind:
    """Without its package, a kind is described by the settings that all kinds share."""
    return kind_called(recording.test) or Kind(title=f"{name_and_unit(recording.test)[0]} responses")


def _processing(recording: RecordingResult) -> list[str]:
    kind = _kind(recording)
    details = kind.details.of(recording)
    if isinstance(details, EvokedDetails) and not recording.stimulus:
        details = msgspec.structs.replace(details, reference=[])  # A file has its own montage.
    return kind.methods(details)


def _stopping(recordings: Sequence[RecordingResult]) -> list[str]:
    sentences, details = [], [Details.of(each) for each in recordings]
    for targets, unit in (
        (span(each.target_nv for each in details), "nV"),
        (span(each.target_db_spl for each in details), "dB SPL"),
    ):
        if targets:
            early = sum(each.stop_detail == ON_DETECTION for each in recordings)
            reached = sum(each.stop == "target" for each in recordings) - early
            others = f", and {early} as soon as a response was detected" * bool(early)
            sentences.append(
                f"Recording was set to stop at a residual noise of {targets} {unit}; "
                f"{reached} of {len(recordings)} stopped on target{others}."
            )
    if alpha := details[0].alpha:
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
