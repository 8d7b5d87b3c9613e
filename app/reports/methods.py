"""A methods section from what each recording says of itself. A setting that it lacks is left unsaid."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import msgspec

from stillear.dsp.core.details import Details
from stillear.dsp.core.kinds import Kind, kind_called
from stillear.dsp.core.methods import span
from stillear.dsp.core.scales import scale_of_series
from stillear.dsp.kinds.evoked.details import EvokedDetails
from stillear.dsp.results import ON_DETECTION, RecordingResult, Result
from stillear.views.words import counted, listed, name_and_unit, number, sound_name

_MOST_GROUPS, _MOST_FILES = 12, 8


def methods(*results: Result) -> list[str]:
    """Paragraphs, for one ear or both. Recordings that were made alike are described together."""
    groups: dict[str, list[RecordingResult]] = {}
    for each in (each for result in results for each in result.recordings if each.trials or each.waveform):
        details = Details.of(each)
        # A file's markers come at slightly different rates from level to level.
        period = details.period_s and float(f"{details.period_s:.2g}")
        settings = (period, details.target_db_spl, details.control, _processing(each, windowed=False))
        groups.setdefault(repr((each.test, settings)), []).append(each)
    recorded = bool(results[0].session) and not results[0].files
    opening = _opening(results) if results[0].simulated or recorded else _of_files(results)
    described = [_group(each, recorded or results[0].simulated) for each in groups.values()]
    return list(filter(None, [opening, *described[:_MOST_GROUPS], _left_out(described), _closing(results)]))


def _program(result: Result) -> str:
    return f"Stillear {result.version}".strip()


def _species(results: Sequence[Result]) -> list[str]:
    stated = (each.details.get("species") for result in results for each in result.recordings)
    return list(dict.fromkeys(filter(None, stated)))


def _opening(results: Sequence[Result]) -> str:
    first, sides = results[0], [each.ear for each in results if each.ear in ("left", "right")]
    protocols = " and ".join(dict.fromkeys(f"“{each.protocol}”" for each in results if each.protocol))
    program = _program(first) + f", protocol {protocols}" * bool(protocols)
    ear = "each ear" if sides[1:] else f"the {sides[0]} ear" if sides else ""
    animal = next((each for each in _species(results) if each != "human"), "")
    if first.simulated:
        seeds = " and ".join(str(each.seed) for each in results if each.seed is not None)
        return (
            f"These data are simulated: {ear and ear + ' of '}a virtual {animal or 'listener'} was recorded "
            f"with {program}{seeds and ', seed'}{'s' * ('and' in seeds)}{seeds and ' '}{seeds}."
        )
    calibrated = " Levels refer to the eardrum (IEC 60318-4 ear simulator)." * bool(
        first.calibration and not animal
    )
    source = " of ".join(filter(None, [ear, animal and f"a {animal}"]))
    return f"Responses{source and ' from '}{source} were recorded with {program}.{calibrated}"


def _of_files(results: Sequence[Result]) -> str:
    """Stillear knows nothing of how these were recorded, but for what the files and their user say."""
    files = list(dict.fromkeys(Path(each).name for result in results for each in result.files))
    count = sum(len(each.files) for each in results)
    source = f"the file{'s' * (count > 1)} {listed(files, most=_MOST_FILES)}" if files else "data"
    source += f" ({count:,} in all)" * (count > len(files))
    verb = "replayed and analysed" if results[0].session else "analysed"
    species = listed([f"a {each}" for each in _species(results)], most=5)
    return " ".join(
        [
            f"{_program(results[0])} {verb} {source}, which it did not record.",
            f"The analysis took the species to be {species}." if species else "The species is not stated.",
            "Levels and times are as the data and the options give them.",
        ]
    )


def _left_out(paragraphs: Sequence[str]) -> str:
    more = len(paragraphs) - _MOST_GROUPS
    return f"Another {counted(more, 'group')} of recordings had other settings, which --json gives." * (
        more > 0
    )


def _group(recordings: Sequence[RecordingResult], recorded: bool) -> str:
    first = recordings[0]
    kind, details = _kind(first).title, Details.of(first)
    stimuli = _stimuli(sound_name(each.stimulus) for each in recordings)
    names = listed(list(dict.fromkeys(each.name for each in recordings)), most=_MOST_FILES)
    # A marker's code says less than its level. A name may hold the frequency.
    if all(each.level_db is not None and not each.frequency_hz for each in recordings):
        levels = [f"{db:zg}" for db in sorted({round(each.level_db or 0.0, 1) for each in recordings})]
        names = f"at {listed(levels, most=len(levels))} {scale_of_series(recordings) or 'dB'}"
    opening = (
        f"{kind} were {'recorded with' if recorded else 'evoked by'} these stimuli: {stimuli}"
        if stimuli
        else f"{kind} ({names}) were analysed"
    )
    if rates := span(1 / period for each in recordings if (period := Details.of(each).period_s)):
        opening += f". The rate was {rates} presentations a second"
    if details.control:
        opening += ". As a control, the sound was kept from the ear"
    trials, noise = (
        span(each.trials or None for each in recordings),
        span(each.residual_noise_nv for each in recordings),
    )
    rejected = sum(each.rejected for each in recordings)
    outcome = ""
    if trials:
        outcome = f"{'Each' if len(recordings) > 1 else 'The'} average holds {trials} presentations"
        outcome += f", with a residual noise of {noise} nV" * bool(noise)
        outcome += f"; {number(rejected)} more were rejected." if rejected else "."
    return " ".join([f"{opening}.", *_processed(recordings), *_stopping(recordings), outcome]).strip()


def _stimuli(labels: Iterable[str]) -> str:
    """A sound at several levels is named once."""
    levels: dict[tuple[str, ...], list[tuple[str, str]]] = {}
    for label in dict.fromkeys(filter(None, labels)):
        match = re.fullmatch(r"(.*?, )([-\d./]+)( dB \w+)(?: \(([-\d.]+) (dB \w+)\))?(.*)", label)
        sound, level, unit, heard, scale, manner = match.groups("") if match else (label, *[""] * 5)
        levels.setdefault((sound, unit, scale, manner), []).append((level, heard))
    named = []
    for (sound, unit, scale, manner), pairs in levels.items():
        if all(re.fullmatch(r"-?\d+(\.\d+)?", level) for level, _ in pairs):
            pairs.sort(key=lambda pair: float(pair[0]))
        own, heard = (listed(column, most=len(pairs)) for column in zip(*pairs, strict=True))
        named.append(sound + own + unit + f" ({heard} {scale})" * bool(scale) + manner)
    return "; ".join(named)


def _kind(recording: RecordingResult) -> Kind:
    """Without its package, a kind is described by the settings that all kinds share."""
    return kind_called(recording.test) or Kind(title=f"{name_and_unit(recording.test)[0]} responses")


def _processing(recording: RecordingResult, windowed: bool) -> list[str]:
    kind = _kind(recording)
    details = kind.details.of(recording)
    if not windowed:
        details = msgspec.structs.replace(details, window_ms=None)
    if isinstance(details, EvokedDetails) and not recording.stimulus:
        details = msgspec.structs.replace(details, reference=[])  # A file has its own montage.
    return kind.methods(details)


def _processed(recordings: Sequence[RecordingResult]) -> list[str]:
    """The window may follow each sound's latency."""
    details = [Details.of(each) for each in recordings]
    windows = {tuple(each.window_ms) for each in details if each.window_ms}
    if len(windows) < 2:
        return _processing(recordings[0], windowed=True)
    starts, ends = map(span, zip(*windows, strict=True))
    origin = f" after {details[0].times_from}" * bool(details[0].times_from)
    window = f"Depending on the recording, the analysis window began {starts} ms and ended {ends} ms{origin}."
    return [*_processing(recordings[0], windowed=False), window]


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
                f"Averaging was set to stop at a residual noise of {targets} {unit}; "
                f"{reached} of {len(recordings)} stopped on target{others}."
            )
    if alpha := span(each.alpha for each in details):
        sentences.append(f"A response was called present at an overall false-positive rate of {alpha}.")
    return sentences


def _closing(results: Sequence[Result]) -> str:
    sentences = []
    corrected = [
        each.name + f" ({result.ear} ear)" * (len(results) > 1)
        for result in results
        for each in result.recordings
        if each.corrected
    ]
    if corrected:
        sentences.append(f"The picks of {listed(corrected, most=20)} were corrected by eye.")
    if by_eye := sum(bool(each.get("corrected")) for result in results for each in result.thresholds):
        sentences.append(f"Of the thresholds, {by_eye} {'was' if by_eye == 1 else 'were'} set by eye.")
    if any(each.loudness for each in results):
        sentences.append("Loudness growth was estimated from the responses, after Silva & Epstein (2010).")
    if any(each.profile for each in results):
        sentences.append(
            "The profile compares these measurements with simulations of the same stimuli in the auditory "
            "periphery model of Verhulst et al. (2018), after Keshishzadeh (2021)."
        )
    return " ".join(sentences)
