"""ABRs of one sound at several levels: waves tracked from loud to soft, their slopes, and the threshold."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import msgspec
import numpy as np

from stillear.dsp.core.metrics import estimate, listed
from stillear.dsp.core.scales import UNKNOWN, scale_of_series, threshold_scales, with_scale
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.audiogram import audiogram_plot, searched_threshold
from stillear.dsp.kinds.abr.growth import growth_plots, thresholds_plots
from stillear.dsp.kinds.abr.peaks import placed
from stillear.dsp.kinds.abr.summating import HIGHEST_HIGH_PASS_HZ, placed_shoulder
from stillear.dsp.kinds.abr.thresholds import threshold
from stillear.dsp.kinds.abr.waves import (
    LABELS,
    SP,
    AbrAverage,
    corrected_measures,
    marks,
    metric_names,
    pick_waves,
    wave_metrics,
    with_picks,
)
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Correction, Metric, RecordingResult, Result

_SP_DOUBT = f"may be distorted: it needs both polarities, and a band from {HIGHEST_HIGH_PASS_HZ:g} Hz or less"


@dataclass
class Member:
    """One ABR. Those with the same `series` differ only in level; None stands alone."""

    result: RecordingResult
    average: AbrAverage | None
    series: Hashable | None
    track: bool = True
    picked: bool = True
    """False if its waves are picked only in its series, which saves picking them twice."""
    in_audiogram: bool = False
    rate_hz: float | None = None
    """If its step names one. Where there are several, each series is called by its own."""
    manner: str = ""
    """Its one polarity and its masker, in words."""
    searched: bool = False
    """Whether a threshold search chose its level. Such a series has a threshold, however few its levels."""


def conclude_abrs(members: Sequence[Member], corrections: Sequence[Correction] = ()) -> Result:
    """Its `recordings` are in the members' order."""
    for correction in {(each.recording, each.wave): each for each in corrections}.values():
        _correct(members, correction)
    groups: dict[Hashable, list[Member]] = {}
    for member in members:
        if member.series is not None and member.result.level_db is not None and member.average is not None:
            groups.setdefault(member.series, []).append(member)
    found, audiogram, growing = Result(), [], {}
    several_rates = len({group[0].rate_hz for group in groups.values()}) > 1
    series = [
        sorted(group, key=_level, reverse=True)
        for group in groups.values()
        if len(set(map(_level, group))) > 1 or group[0].in_audiogram or group[0].searched
    ]
    for group, (name, prefix) in zip(
        series, _names([each[0] for each in series], several_rates), strict=True
    ):
        _track(group)
        frequency = group[0].result.frequency_hz
        rate = {"rate_hz": group[0].rate_hz} if several_rates and group[0].rate_hz else {}
        if not group[0].in_audiogram:
            found.derived.update({prefix + key: slope for key, slope in _slopes(group).items()})
        found.plots.append(stack(f"Level series, {name}", [member.result for member in group]))
        if group[0].average and group[0].average.traits.surest == 1:
            growing[name] = [member.result for member in group]
        # Where a level was repeated, its quietest recording speaks for it.
        by_noise = sorted(group, key=lambda member: member.result.residual_noise_nv or 0, reverse=True)
        verdicts = {_level(member): member.result.response for member in by_noise}
        if group[0].in_audiogram:
            audiogram.append(
                {"name": name, **searched_threshold(frequency or 0.0, verdicts, group[0].result)}
            )
        elif _seeks_threshold(group):
            lowest = threshold(verdicts)
            scales = threshold_scales(lowest["threshold_db"], [member.result for member in group])
            found.thresholds.append({"name": name, "frequency_hz": frequency, **rate, **lowest, **scales})
    found.plots.extend([*thresholds_plots(found.thresholds), *growth_plots(growing)])
    if audiogram:
        found.thresholds.extend(audiogram)
        found.plots.insert(0, audiogram_plot(audiogram))
    found.recordings.extend(with_scale(_measured(member)) for member in members)
    return found


def _seeks_threshold(group: Sequence[Member]) -> bool:
    return len(set(map(_level, group))) > 2 or any(each.searched for each in group)


def _names(loudest: Sequence[Member], by_rate: bool) -> Iterator[tuple[str, str]]:
    """Each series' name, and the prefix of its slopes. Where they would clash, its loudest recording's."""
    names, prefixes = set(), set()
    paces = Counter((each.result.frequency_hz, each.rate_hz) for each in loudest)
    both_polarities = any(each.manner.startswith("rarefaction") for each in loudest)
    for each in loudest:
        frequency, sound = each.result.frequency_hz, each.result.stimulus.partition(", ")[0]
        name = f"{frequency:g} Hz{' chirp' * ('chirp' in sound)}" if frequency else sound or "ABR"
        prefix = f"burst{frequency:g}_" if frequency else ""
        manner = each.manner if both_polarities or each.manner != "condensation" else ""
        plain = not manner and (name in ("click", "ABR") or name.endswith(" Hz"))
        if by_rate and each.rate_hz:
            name, prefix = f"{name} at {each.rate_hz:g}/s", f"{prefix}rate{each.rate_hz:g}_"
        name += f", {manner}" * bool(manner)
        # Whatever the order, a bare slope is a plain click's or burst's if there is one.
        if prefix in prefixes or (not plain and paces[frequency, each.rate_hz] > 1):
            prefix = f"{each.result.name}_"
        name = each.result.name if name in names else name
        names.add(name)
        prefixes.add(prefix)
        yield name, prefix


def _measured(member: Member) -> RecordingResult:
    """With the measures that follow from corrected picks, now that tracking has settled the others."""
    result = member.result
    if not (result.corrected and member.average):
        return result
    times = {LABELS[wave]: _counted(member)[metric_names(wave)[1]].value for wave in LABELS}
    there = [(label, time) for label, time in times.items() if time is not None]
    disorder = [
        f"In {result.name}, {later} does not come after {earlier}. Correct one of the two."
        for (earlier, first), (later, last) in pairwise(there)
        if last <= first
    ]
    corrected = result.corrected | corrected_measures(result, member.average)
    return msgspec.structs.replace(result, corrected=corrected, warnings=result.warnings + disorder)


def _level(member: Member) -> float:
    return member.result.level_db or 0.0


def _counted(member: Member) -> dict[str, Metric]:
    """An operator's picks overrule the automatic ones."""
    return member.result.metrics | member.result.corrected


def _track(group: Sequence[Member]) -> None:
    heard: dict[int, tuple[float, float]] = {}
    for member in group:
        level = _level(member)
        if (heard or not member.picked) and member.track and member.average:
            louder = {wave: (latency, at - level) for wave, (latency, at) in heard.items()}
            member.result = with_picks(member.result, member.average, pick_waves(member.average, louder))
        for wave in LABELS:
            latency = _counted(member)[metric_names(wave)[1]]
            # A peak that wanders between draws is no guide.
            if latency.value is not None and (latency.sd or 0) < 0.5:
                heard[wave] = latency.value, level


def _slopes(group: Sequence[Member]) -> dict[str, Metric]:
    """Least-squares lines. In a series that crosses the threshold, only levels with a response count."""
    responding = [
        member for member in group if member.result.response == "present" or member.result.corrected
    ]
    slopes, counted = {}, responding if len(group) > 2 or _seeks_threshold(group) else group
    for name in wave_metrics({}):
        points = [(_level(each), _counted(each)[name]) for each in counted]
        points = [(level, metric) for level, metric in points if metric.value is not None]
        levels, metrics = np.array([level for level, _ in points]), [metric for _, metric in points]
        if np.unique(levels).size < 2:
            slopes[f"{name}_per_db"] = Metric(None)
            continue
        weights = (levels - levels.mean()) / np.sum((levels - levels.mean()) ** 2)
        sd = float(np.linalg.norm(weights * np.array([each.sd for each in metrics], float)))
        slopes[f"{name}_per_db"] = estimate(
            float(weights @ np.array([each.value for each in metrics], float)),
            None if math.isnan(sd) else sd,
            _slope_detected(metrics),
        )
    return slopes


def _slope_detected(loudest_first: Sequence[Metric]) -> bool | None:
    """A slope can be real though some waves are lost in the noise, but not on one softer wave or none."""
    lost = [each.detected is False for each in loudest_first]
    if lost[0] and lost.count(False) < 2:
        return False
    return all(each.detected for each in loudest_first) or None


def stack(title: str, results: Sequence[RecordingResult]) -> Plot:
    """The averages above one another, each about the height of its level."""
    drawn = [(each, each.plots[0]) for each in results if each.plots[0].traces and each.level_db is not None]
    largest = max((float(np.ptp(plot.traces[-1].y)) for _, plot in drawn), default=0.0)
    gaps = np.diff(np.unique([each.level_db or 0 for each, _ in drawn]))
    scale = 1.6 * (float(np.median(gaps)) if gaps.size else 10.0) / (largest or 1.0)
    traces, points, unit = [], [], scale_of_series(results) or UNKNOWN
    for each, plot in drawn:
        level, average = each.level_db or 0.0, plot.traces[-1]
        traces.append(
            Trace(f"{level:g} {unit}", average.x[::2], listed(level + scale * np.array(average.y[::2])))
        )
        overruled = {mark.label.removesuffix("*") for mark in plot.marks if mark.corrected}
        points += [
            msgspec.structs.replace(mark, y=level + scale * mark.y)
            for mark in plot.marks
            if mark.label not in overruled
        ]
    return Plot(title, "ms", f"{unit} (1 µV spans {scale:.3g} dB)", traces, points)


def _correct(members: Sequence[Member], correction: Correction) -> None:
    named = {each.result.name: each for each in members if each.average is not None}
    member, wave = named.get(correction.recording), correction.wave
    if member is None or member.average is None:
        known = ", ".join(named) or "none"
        raise InputError(f"There is no ABR called {correction.recording} to correct. The ABRs are: {known}.")
    if wave not in LABELS:
        raise InputError(f"Wave {wave} is not picked. Correct wave 1 to 5, or 0 for the summating potential.")
    average, result, peak, trough = member.average, member.result, correction.latency_ms, correction.trough_ms
    end = float(average.time_ms[-1])
    if not 0 <= peak < end or (trough is not None and not peak < trough <= end):
        raise InputError(
            f"That pick is not on {result.name}. Give a peak, then a trough, from 0 to {end:.1f} ms."
        )
    if wave == SP and trough is not None:
        raise InputError("The SP is measured from the baseline, and has no trough. Give its time alone.")
    if wave == SP:
        picks = {wave: placed_shoulder(average.rise(), peak)}
    else:
        reach = average.traits.searches[wave].reach_ms
        picks = {wave: placed(average.mean, average.deviations, average.time_ms, peak, trough, reach)}
    own = wave_metrics(picks, [wave])
    plot = msgspec.structs.replace(result.plots[0], marks=result.plots[0].marks + marks(average, picks, True))
    here, *beside = np.interp(peak + np.array([0, -0.15, 0.15]), average.time_ms, average.mean)
    problem = ""
    if average.blank_ms and average.blank_ms[0] < peak < average.blank_ms[1]:
        problem = "lies under the blanking"
    elif wave == SP:
        problem = "" if SP in average.waves else _SP_DOUBT
    elif here < min(beside) or (picks[wave].amplitude.value or 0.0) <= 0:
        problem = "lies in a dip, not on a peak"
    label = "wave " * (wave != SP) + LABELS[wave]
    advice = "" if problem == _SP_DOUBT else f" Check its time of {peak:g} ms."
    warning = f"The corrected {label} of {result.name} {problem}.{advice}"
    member.result = msgspec.structs.replace(
        result,
        corrected=result.corrected | own,
        warnings=result.warnings + [warning] * bool(problem),
        plots=[plot, *result.plots[1:]],
    )
