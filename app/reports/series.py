"""ABRs of one sound at several levels: their stack, their waves and their threshold."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from markupsafe import Markup
from msgspec.structs import replace

from stillear.dsp.core.answer import Answer
from stillear.dsp.core.scales import NHL, UNKNOWN, UNSTATED, scale_of_series
from stillear.dsp.core.species import SPECIES
from stillear.dsp.kinds.abr.audiogram import in_nhl
from stillear.dsp.results import Metric, RecordingResult, Result
from stillear.reports.ear import same_recording, visit_label
from stillear.views.axes import EARLIER_PENS
from stillear.views.batch import threshold_text
from stillear.views.stack import Level, span_uv, stack_figure
from stillear.views.tables import Table
from stillear.views.words import MISSING, frequency, give_or_take, name_and_unit

_LEVEL = re.compile(r",? ?\(?-?[\d.]+ dB (?:peSPL|SPL|nHL|HL|SL|FPL)\)?(?: \(-?[\d.]+ dB \w+\))?")
_SETTINGS = ("series", "period_s", "control", "reference", "polarity", "masker")
_MOST_COLUMNS = 2
_WAVES = {"wave1": "Wave I", "wave3": "Wave III", "wave5": "Wave V"}


class Series(NamedTuple):
    sound: str
    recordings: list[RecordingResult]
    """The loudest first."""
    threshold: Mapping[str, Any] | None

    @property
    def hearing_scale(self) -> tuple[str, Callable[[float], float]] | None:
        """Such as dB nHL, and how a level converts to it. None for an animal, or an unusual sound."""
        found, scale, zero_db = self.threshold or {}, NHL, None
        for each in self.recordings[:1]:
            if not SPECIES[each.details.get("species", "human")].person:
                return None
            if labelled := re.search(r"\((-?[\d.]+) (dB (?:nHL|SL))\)", each.stimulus):
                scale, zero_db = labelled[2], (each.level_db or 0) - float(labelled[1])
            elif each.frequency_hz and each.details.get("notches_hz"):  # It is of an estimated audiogram.
                # One rounding for all levels, or steps of 5 dB would show as 4 and 6.
                known = (found.get("threshold_db"), found.get("no_response_db"), each.level_db or 0)
                anchor_db = next(level for level in known if level is not None)
                zero_db = anchor_db - in_nhl(each.frequency_hz, anchor_db)
        if zero_db is None and found.get("threshold_db_nhl") is not None:
            zero_db = found["threshold_db"] - found["threshold_db_nhl"]
        return None if zero_db is None or self.scale == NHL else (scale, lambda level_db: level_db - zero_db)

    @property
    def scale(self) -> str:
        return scale_of_series(self.recordings) or (self.threshold or {}).get("scale") or UNSTATED

    def shown(self, level_db: float) -> str:
        """As a hearing level, where that is known."""
        scale, converted = self.hearing_scale or (self.scale, float)
        return f"{round(converted(level_db), 1):zg} {scale}"


def level_series(result: Result) -> list[Series]:
    groups: dict[str, list[RecordingResult]] = defaultdict(list)
    for each in result.recordings:
        if each.test == "abr" and each.level_db is not None and not each.details.get("control"):
            # A file's markers come at slightly different rates from level to level.
            settings = [each.details.get(key) for key in (_SETTINGS[:1] if result.files else _SETTINGS)]
            groups[repr((_sound(each), each.frequency_hz, settings))].append(each)
    found, thresholds = [], list(result.thresholds)
    for group in groups.values():
        group.sort(key=lambda each: each.level_db or 0, reverse=True)
        own = next((each for each in thresholds if _is_of(each, group)), None)
        if own:
            thresholds.remove(own)
        if own or len({each.level_db for each in group}) > 1:
            found.append(Series(_sound(group[0]), group, own))
    # A threshold is never lost, whatever its recordings say of themselves.
    found += [Series(str(each.get("name") or "ABR"), [], each) for each in thresholds]
    return found if result.files else _told_apart(found)


def _told_apart(found: list[Series]) -> list[Series]:
    """Series of one sound are named by their rates, or else by their loudest recordings."""
    for detail in (_rate, lambda recording: recording.name):
        names = [each.sound for each in found]
        found = [
            each._replace(sound=f"{each.sound}, {detail(each.recordings[0])}")
            if names.count(each.sound) > 1 and each.recordings
            else each
            for each in found
        ]
    return found


def _rate(recording: RecordingResult) -> str:
    return f"{1 / (recording.details.get('period_s') or 1):.3g} a second"


def _sound(recording: RecordingResult) -> str:
    named = _LEVEL.sub("", recording.stimulus, count=1)
    return named or (frequency(recording.frequency_hz) if recording.frequency_hz else "ABR")


def _is_of(threshold: Mapping[str, Any], group: Sequence[RecordingResult]) -> bool:
    first, levels = group[0], set(threshold.get("levels_db") or ())
    own = (first.details.get("series"), first.frequency_hz)
    same = (threshold.get("series"), threshold.get("frequency_hz")) == own
    return same and levels == {each.level_db for each in group if each.waveform}


def threshold_answer(series: Series, before: Series | None = None, visit: str = "") -> Answer:
    """In dB nHL where that is known. `before` is the same series at that earlier `visit`."""
    found = series.threshold or {}
    scale, levels, shown = series.scale, found["levels_db"], series.shown
    verdicts = dict(zip(levels, found["responses"], strict=True))

    level, silent = _counted(found), found.get("no_response_db")
    if found.get("corrected"):
        text = "No response" if level is None else shown(level)
        notes = [f"Set by eye: {threshold_text(found)}."]
    elif level is None and silent == max(levels):
        # The search takes a response for chance unless a louder level has one too.
        lone = [shown(each.level_db or 0) for each in series.recordings if each.response == "present"]
        text = f"No {'sure ' * bool(lone)}response up to {shown(silent)}"
        notes = [f"The one at {lone[0]} is not confirmed by a louder level." for _ in lone[:1]]
    elif level is None:
        text = "Cannot tell"
        notes = [f"No level has a sure response, and the loudest, {shown(max(levels))}, is inconclusive."]
    else:
        below = max((each for each in levels if each < level), default=None)
        low, high = found.get("threshold_low_db"), found.get("threshold_high_db")
        ranged = low is not None and high is not None
        text = shown(level) + " or lower" * (below is None or not (found.get("bracketed") or ranged))
        notes = [f"That is {level:g} {scale}."] * bool(series.hearing_scale)
        if below is None:
            notes.append("No softer level was tried.")
        elif ranged and low != high:
            notes.append(f"95% interval: {low:g} to {high:g} {scale}.")
        else:
            notes.append(f"At {shown(below)} the response is {verdicts[below]}.")
    if found.get("check"):
        notes.append(f"Check by eye. {found['check']}")
    if before and before.threshold:
        then, was = _counted(before.threshold), threshold_answer(before).text
        sure = all(each.get("bracketed") for each in (found, before.threshold))
        shift = (
            f", a change of {level - then:+g} dB" if sure and level is not None and then is not None else ""
        )
        notes.append(f"At {visit}: {was[0].lower()}{was[1:]}{shift.replace('+0 ', '0 ')}.")
    question = f"Threshold, {series.sound}"
    return Answer(question, text, " ".join(notes), tuple(each.name for each in series.recordings))


def _counted(threshold: Mapping[str, Any]) -> float | None:
    level: float | None = threshold.get("corrected_db" if threshold.get("corrected") else "threshold_db")
    return level


def stacks(series: Mapping[str, Series], earlier: Mapping[str, Sequence[Result]]) -> dict[str, Markup]:
    """By side, and all to one scale."""
    levels = {side: _levels(each, earlier.get(side, ())) for side, each in series.items()}
    span = span_uv([level for each in levels.values() for level in each])
    return {
        side: stack_figure(f"Level series, {each.sound}", _scale(each), levels[side], span)
        for side, each in series.items()
    }


def _scale(series: Series) -> str:
    return f"{series.hearing_scale[0]} ({series.scale})" if series.hearing_scale else series.scale


def _levels(series: Series, earlier: Sequence[Result]) -> list[Level]:
    found, levels = series.threshold or {}, []
    flags = {found.get("threshold_db"): "automatic" if found.get("corrected") else "threshold"}
    flags[found.get("corrected_db")] = "threshold*"
    for each in series.recordings:
        traces = [
            t
            for plot in each.plots[:1]
            for t in plot.traces
            if t.role in ("signal", "replicate-a", "replicate-b")
        ]
        twins = [(visit, twin) for visit in earlier if (twin := same_recording(each, visit))]
        traces += [
            replace(trace, label=visit_label(visit, picks=False), role="earlier")
            for visit, twin in twins[:EARLIER_PENS]
            for plot in twin.plots[:1]
            for trace in plot.traces
            if trace.role == "signal" and traces
        ]
        level_db = each.level_db or 0.0
        marks = [mark for plot in each.plots[:1] for mark in plot.marks]
        labels = series.shown(level_db).split()[0], f"({round(level_db, 1):zg})" * bool(series.hearing_scale)
        levels.append(Level(*labels, each.response, traces, marks, flags.get(level_db, "")))
    return levels


def waves_table(series: Series) -> Table:
    """The waves that were found at each level. A star marks a corrected pick."""
    waves = [wave for wave in _WAVES if any(_wave(each, wave) for each in series.recordings)]
    rows = [
        [_level(series, each), *(_wave(each, wave) or MISSING for wave in waves)]
        for each in series.recordings
        if any(_wave(each, wave) for wave in waves)
    ]
    starred = "; * is a corrected pick" * any(each.corrected for each in series.recordings)
    title = f"Waves found (± is 95%{starred})"
    return Table(title, ["Level", *(_WAVES[each] for each in waves)], rows)


def _level(series: Series, recording: RecordingResult) -> str:
    return series.shown(recording.level_db or 0).replace(UNSTATED, UNKNOWN)


def _wave(recording: RecordingResult, wave: str) -> str:
    metrics = recording.metrics | recording.corrected
    latency, size = (metrics.get(f"{wave}_{unit}", Metric(None)) for unit in ("ms", "uv"))
    if latency.value is None:
        return ""
    star = "*" * (f"{wave}_ms" in recording.corrected)
    return f"{give_or_take(latency, 'ms')}{star}\n{give_or_take(size, 'µV')}{star}"


def other_measures(series: Series) -> Table:
    """What else was found, such as the intervals between waves, at the loudest levels that have any."""
    levels = [(each, found) for each in series.recordings if (found := _others(each))][:_MOST_COLUMNS]
    keys = dict.fromkeys(key for _, found in levels for key in found)
    rows = [[name_and_unit(key)[0], *(found.get(key, MISSING) for _, found in levels)] for key in keys]
    return Table("", ["Other measures", *(_level(series, each) for each, _ in levels)], rows)


def _others(recording: RecordingResult) -> dict[str, str]:
    return {
        key: give_or_take(metric, name_and_unit(key)[1]) + "*" * (key in recording.corrected)
        for key, metric in (recording.metrics | recording.corrected).items()
        if key.rpartition("_")[0] not in _WAVES and metric.value is not None and metric.detected is not False
    }
