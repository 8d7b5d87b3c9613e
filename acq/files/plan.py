"""Decides which channels and markers of a file make which recordings, for an analysis and a replay alike."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import msgspec
import numpy as np

from stillear.acq.files.headings import Heading, read_headings
from stillear.acq.files.identity import short_names
from stillear.acq.files.montage import choose_montage
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.source import Source, marker_code
from stillear.configs.loader import load_protocol
from stillear.configs.typed import suggestion
from stillear.dsp.core.analysis import Analysis, StreamInfo
from stillear.dsp.core.arrays import Ints
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.kinds import file_analyses, kind_called
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.evoked.analysis import EvokedAnalysis
from stillear.dsp.signal.epochs import Montage

HANDFUL = 10
"""A code with fewer markers is taken for a comment or a key press, unless it is asked for."""
MOST_RECORDINGS = 256


@dataclass(frozen=True)
class FilePlan:
    montage: Montage
    input: StreamInfo
    conditions: tuple[Condition, ...]
    onsets: Ints
    """A row for each presentation, in time order: sample, index in `conditions`, polarity."""
    warnings: tuple[str, ...]
    """The source's, and the plan's own."""

    def presentations(self) -> Iterator[tuple[int, Condition, int]]:
        for start in range(0, len(self.onsets), 1024):
            for sample, index, polarity in self.onsets[start : start + 1024].tolist():
                yield sample, self.conditions[index], polarity


class _Group(NamedTuple):
    """The markers of one recording."""

    file: int
    name: str
    polarities: tuple[Ints, ...]


def plan_file(source: Source, options: AnalyzeOptions) -> FilePlan:
    return plan_files([source], options)[0]


def plan_files(sources: Sequence[Source], options: AnalyzeOptions) -> list[FilePlan]:
    """A plan for each file. Levels and a protocol's conditions run on from one file to the next."""
    if (kind := kind_called(options.test)) and not kind.for_file:
        raise InputError(
            f"{sources[0].path} holds EEG. For --test {options.test}, give the microphone's WAV file."
        )
    if options.test is None and options.protocol is None:
        raise InputError(
            f"Say which test {sources[0].path.name} holds: --test abr, efr or ffr, or --protocol NAME."
        )
    warnings = [list(source.warnings) for source in sources]
    groups = (
        _named_groups(sources, options.markers, warnings)
        if options.markers
        else _every_code(sources, warnings)
    )
    if max(Counter(group.file for group in groups).values()) > MOST_RECORDINGS:
        raise InputError(f"The markers make over {MOST_RECORDINGS} recordings. Choose some with --markers.")
    if options.protocol:
        conditions = _from_protocol(sources, groups, options, warnings[0])
    else:
        conditions = _from_options(sources, groups, options, warnings[0])
    plans = []
    for index, source in enumerate(sources):
        own = [place for place, group in enumerate(groups) if group.file == index]
        montage = choose_montage(source.path, source.channels, source.others, options)
        names = tuple(source.channels[each] for each in montage.active)
        given = StreamInfo(
            rate_hz=source.rate_hz,
            delay_ms=options.delay_ms,
            joined=bool(source.epoch_ms),
            channels=names,
            mains_hz=options.mains_hz,
        )
        if source.unreferenced and not montage.reference and len(source.channels) - len(source.others) > 1:
            warnings[index].append(
                "BioSemi's channels have no reference of their own, and are noisy without. Give --reference."
            )
        chosen = tuple(conditions[place] for place in own)
        onsets = _onsets([groups[place] for place in own])
        onsets = _away_from_breaks(source, onsets, chosen, given, warnings[index])
        if source.epoch_ms is not None:
            chosen = tuple(_within_epochs(source, each, options, warnings[index]) for each in chosen)
        plans.append(FilePlan(montage, given, chosen, onsets, tuple(warnings[index])))
    return plans


def check_usable(source: Source, options: AnalyzeOptions) -> None:
    """Raises InputError for a file that would spoil the plan of a whole batch."""
    if not source.markers and not source.aliases:
        raise InputError(f"{_present(source)} Check that the triggers were recorded and exported.")
    choose_montage(source.path, source.channels, source.others, options)
    codes = [code for text in options.markers for code in (text, *text.rpartition("=")[2].split(","))]
    if codes and all(source.find_markers(code) is None for code in codes):
        raise InputError(f"There is no marker {options.markers[0]!r}. {_present(source)}")


def stimulus_in(name: str) -> Heading | None:
    """What a recording's name says of its sound, if it gives a level, as "8kHz-80dB" does."""
    code = name.rpartition(":")[2]
    return read_headings([code])[0] if re.search(r"(?i)\d[ _]?db", code) else None


def _present(source: Source) -> str:
    if not source.markers:
        return " ".join([f"{source.path.name} has no markers, so nothing can be averaged.", *source.warnings])
    counts = [f"{code[:30]} ({len(samples):,})" for code, samples in source.markers.items()]
    return f"{source.path.name} has: {', '.join(counts[:30])}{', and more' * (len(counts) > 30)}."


def _named_groups(
    sources: Sequence[Source], markers: Sequence[str], warnings: list[list[str]]
) -> list[_Group]:
    groups = []
    for text in markers:
        label, codes = "", [text]
        if all(source.find_markers(text) is None for source in sources):
            label, _, listed = text.rpartition("=")
            codes = listed.split(",")
        if len(codes) > 2 or len({marker_code(code) for code in codes}) < len(codes):
            raise InputError(
                f"--markers {text} is not one code, or the two codes of a recording's polarities. "
                "Repeat --markers for each recording."
            )
        label = label.strip() or ",".join(map(marker_code, codes))
        found = [[source.find_markers(code) for code in codes] for source in sources]
        for place, code in enumerate(codes):
            if all(samples[place] is None for samples in found):
                raise InputError(
                    f"There is no marker {code.strip()!r}. {' '.join(map(_present, sources[:5]))}"
                )
        for index, samples in enumerate(found):
            if present := tuple(each for each in samples if each is not None):
                groups.append(_Group(index, label, present))
    for index, source in enumerate(sources):
        names = [group.name for group in groups if group.file == index]
        if not names:
            raise InputError(f"None of the --markers is in {source.path}. {_present(source)}")
        if len(set(names)) < len(names):
            raise InputError("--markers names the same recording twice. Give each once.")
        asked = {marker_code(code) for text in markers for code in text.rpartition("=")[2].split(",")}
        for code in sorted(source.markers.keys() - asked):
            if code.isdecimal() and str(int(code) & 0xFF) in asked & source.markers.keys():
                warnings[index].append(
                    f"{len(source.markers[code]):,} markers of code {code} share their low byte with a code "
                    "that was asked for, and are left out. --mask 255 counts them in."
                )
    return groups


def _every_code(sources: Sequence[Source], warnings: list[list[str]]) -> list[_Group]:
    groups = []
    for index, source in enumerate(sources):
        if not source.markers:
            raise InputError(f"{_present(source)} Check that the triggers were recorded and exported.")
        codes = [code for code, samples in source.markers.items() if len(samples) >= HANDFUL] or [
            *source.markers
        ]
        if rare := [code[:30] for code in sorted(source.markers.keys() - codes)]:
            warnings[index].append(
                f"Codes with under {HANDFUL} markers are left out: {', '.join(rare[:20])}. "
                "--markers adds one."
            )
        for code in codes:
            name, _, polarity = code.rpartition("/")
            pair = [source.markers.get(f"{name}/{each}") for each in ("positive", "negative")]
            if polarity not in ("positive", "negative") or pair[0] is None or pair[1] is None:
                groups.append(_Group(index, code, (source.markers[code],)))
            elif polarity == "positive":
                groups.append(_Group(index, name, (pair[0], pair[1])))
    return groups


def _from_options(
    sources: Sequence[Source], groups: list[_Group], options: AnalyzeOptions, warnings: list[str]
) -> list[Condition]:
    files = short_names([source.path for source in sources])
    names = distinct_names([group.name for group in groups], [files[group.file] for group in groups])
    levels = options.levels_of(names)
    if not options.levels:
        levels = [stimulus and stimulus.level_db for stimulus in (stimulus_in(each.name) for each in groups)]
    played = [(group.file, int(group.polarities[0][0])) for group in groups]
    if options.levels and not options.markers and played != sorted(played):
        pairs = ", ".join(
            f"{each} is {level:g} dB" for each, level in zip(names, options.levels, strict=True)
        )
        warnings.append(f"--levels follows the order of the codes, not the order of playing: {pairs}.")
    conditions = []
    for group, label, level in zip(groups, names, levels, strict=True):
        source = sources[group.file]
        period_s = _period(group, groups, source.length) / source.rate_hz
        analyses = file_analyses(label, options, period_s=period_s, level_db=level)
        conditions.append(_condition(label, analyses, group))
    return conditions


def distinct_names(names: Sequence[str], origins: Sequence[str]) -> list[str]:
    """The names; those that are there twice get their origin in front, and then a number if need be."""
    counts = Counter(names)
    longer = [
        f"{origin}:{each}" if counts[each] > 1 and origin != each else each
        for each, origin in zip(names, origins, strict=True)
    ]
    counts, seen, result = Counter(longer), Counter[str](), []
    for each in longer:
        seen[each] += 1
        result.append(f"{each}-{seen[each]}" if counts[each] > 1 else each)
    return result


def _period(group: _Group, groups: list[_Group], length: int) -> float:
    """The usual number of samples from one of a recording's markers to the file's next, of any recording."""
    own = np.concatenate(group.polarities)
    gaps = length - own
    for samples in (each for other in groups if other.file == group.file for each in other.polarities):
        after = samples.searchsorted(own, "right")
        gaps = np.minimum(gaps, np.append(samples, length)[after] - own)
    return float(np.median(gaps))


def _condition(label: str, analyses: tuple[Analysis, ...], group: _Group) -> Condition:
    count = sum(map(len, group.polarities))
    return Condition.single(
        name=label,
        sound=None,
        period_s=analyses[0].period_s,
        analyses=analyses,
        polarity="alternating" if len(group.polarities) > 1 else "condensation",
        likely=count,
        most=count,
    )


def _from_protocol(
    sources: Sequence[Source], groups: list[_Group], options: AnalyzeOptions, warnings: list[str]
) -> list[Condition]:
    """Each recording takes the protocol's condition of its name, or else the next in order."""
    assert options.protocol is not None
    if options.levels:
        raise InputError("The protocol gives the levels. Leave out --levels, or use --test for --protocol.")
    known: dict[str, tuple[Analysis, ...]] = {}
    # The file's rig and listener are unknown, so its levels keep their typed scale, and no sound crosses.
    protocol = load_protocol(options.protocol, None).for_session(options.ear or "right", math.inf)
    for condition in protocol.conditions():
        if usable := tuple(filter(None, (each.applied_to_file(options) for each in condition.analyses))):
            known[condition.name] = usable
    asked = [text.rpartition("=")[0].strip() for text in options.markers]
    for label in filter(None, asked):
        if label not in known:
            raise InputError(
                f"The protocol has no {label!r}.{suggestion(label, known)} It has: {', '.join(known)}."
            )
    free = [label for label in known if label not in asked]
    unnamed = [group.name for group in groups if group.name not in asked]
    if len(unnamed) > len(free) or len(groups) - len(unnamed) > len({*asked} - {""}):
        raise InputError(
            f"The markers make {len(groups)} recordings, which do not fit the protocol's: "
            f"{', '.join(known) or 'it has no EEG'}. Match them as --markers NAME=1,2, one file at a time."
        )
    if unnamed and len(known) > 1:
        pairs = ", ".join(f"{code} is {label}" for code, label in zip(unnamed, free, strict=False))
        warnings.append(
            f"Markers were matched to the protocol in order: {pairs}. --markers NAME=1,2 changes that."
        )
    labels = [group.name if group.name in asked else free.pop(0) for group in groups]
    conditions = []
    for label, group in zip(labels, groups, strict=True):
        source, analyses = sources[group.file], known[label]
        period_s = _period(group, groups, source.length) / source.rate_hz
        if period_s > 0 and abs(period_s / analyses[0].period_s - 1) > 0.1:
            # The file's own pace is the true one.
            analyses = tuple(msgspec.structs.replace(each, period_s=period_s) for each in analyses)
        conditions.append(_condition(label, analyses, group))
    return conditions


def _within_epochs(
    source: Source, condition: Condition, options: AnalyzeOptions, warnings: list[str]
) -> Condition:
    """The condition, with no window that reaches from one epoch into the next."""
    assert source.epoch_ms
    (first, last), analyses = source.epoch_ms, []
    for each in condition.analyses:
        if isinstance(each, EvokedAnalysis):
            delay = options.delay_ms or 0.0
            start, stop = (
                edge + delay for edge in each.window(StreamInfo(rate_hz=source.rate_hz, delay_ms=delay))
            )
            window = max(start, first), min(stop, last)
            if window[1] - window[0] < min(1, stop - start):
                raise InputError(
                    f"The epochs of {source.path} run from {first:.4g} to {last:.4g} "
                    "ms, which misses the window. Check --rate and --start, or give --window."
                )
            if window != (start, stop):
                each = each.revised(msgspec.structs.replace(options, window_ms=window))
                warning = f"The window is cut to the epochs: {window[0]:.4g} to {window[1]:.4g} ms."
                warnings += [warning] * (warning not in warnings)
        analyses.append(each)
    return msgspec.structs.replace(condition, analyses=tuple(analyses))


def _onsets(groups: list[_Group]) -> Ints:
    rows = np.concatenate(
        [
            np.column_stack(np.broadcast_arrays(samples, index, polarity))
            for index, group in enumerate(groups)
            for samples, polarity in zip(group.polarities, (1, -1), strict=False)
        ]
    )
    return rows[np.argsort(rows[:, 0], kind="stable")]


def _away_from_breaks(
    source: Source, onsets: Ints, conditions: tuple[Condition, ...], given: StreamInfo, warnings: list[str]
) -> Ints:
    if not source.breaks:
        return onsets
    recordings = [each.analyses[0].start(given, np.random.default_rng(0)) for each in conditions]
    breaks = np.sort(source.breaks)
    cores = np.array([each.core or each.span for each in recordings])
    first, last = (onsets[:, :1] + cores[onsets[:, 1]]).T
    whole = breaks.searchsorted(first, "right") == breaks.searchsorted(last, "left")
    if not whole.all():
        warnings.append(
            f"{np.count_nonzero(~whole):,} epoch(s) span a pause in the recording, and are left out."
        )
    return np.compress(whole, onsets, axis=0)
