"""What the levels of a series show together: whether there is a reflex, its threshold and its growth."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import msgspec
from msgspec.structs import replace

from stillear.dsp.core.scales import UNKNOWN, scale_of_series
from stillear.dsp.kinds.oae.findings import Emissions
from stillear.dsp.kinds.oae.probe import MOVED_DB
from stillear.dsp.kinds.reflex.details import Reflex, ReflexDetails
from stillear.dsp.kinds.reflex.growth import looked_up, slope, threshold
from stillear.dsp.plots import Mark, Plot, Trace
from stillear.dsp.results import Metric, RecordingResult, Result

_SPECTRA_SHOWN = 4


def with_reflex(result: Result, *_: object) -> Result:
    """Adds `reflex` and its plots. The probe's checks have been judged by now, and stand in `emissions`."""
    series = defaultdict(list)
    for each in result.recordings:
        if each.test == "reflex":
            series[ReflexDetails.of(each).step].append(each)
    checks = msgspec.convert(result.emissions or {}, Emissions).probe_checks
    found, plots, judged = [], [], dict[str, RecordingResult]()
    for step, recordings in series.items():
        recordings.sort(key=_level)
        fault = series_fault(recordings)
        if not fault and any(each.step == step and each.fit == "bad" for each in checks):
            fault = "The probe failed its check."
        reflex, levels = _judged(step or "reflex", recordings, fault)
        found.append(reflex)
        judged |= {each.name: each for each in levels}
        plots += _plots(reflex, levels, f" ({step})" * (len(series) > 1))
    return replace(
        result,
        recordings=[judged.get(each.name, each) for each in result.recordings],
        reflex=msgspec.to_builtins(found),
        plots=result.plots + plots,
    )


def series_fault(recordings: Sequence[RecordingResult]) -> str | None:
    """What spoils a whole series, and must be mended before it goes on."""
    details = [ReflexDetails.of(each) for each in recordings]
    for each, own in zip(recordings, details, strict=True):
        if each.rejected > max(each.trials, 5):
            return f"Most of {each.name} was lost: {Counter(own.rejections).most_common(1)[0][0]}."
    clicks = [each.click_db for each in details if each.click_db is not None]
    if (moved := max(clicks, default=0) - min(clicks, default=0)) > MOVED_DB:
        return f"The probe moved during the reflex: the click changed by {moved:.0f} dB. Seat it again."
    return None


def _level(recording: RecordingResult) -> float:
    return recording.level_db or 0.0


def _size(recording: RecordingResult) -> Metric:
    return recording.metrics["reflex_db"]


def _judged(
    name: str, recordings: Sequence[RecordingResult], fault: str | None
) -> tuple[Reflex, list[RecordingResult]]:
    """The series' answer, and its levels without the responses that the others do not bear out."""
    measured = [each for each in recordings if _size(each).value is not None]
    tested = [each for each in measured if not _cut_short(each)]
    reflexes = _borne_out(tested)
    last, details = (tested or recordings)[-1], ReflexDetails.of(recordings[0])
    levels = [each if each in reflexes and not fault else _doubted(each, bool(fault)) for each in recordings]
    doubted = [each for each in tested if each.response == "present" and each not in reflexes]
    reflex = Reflex(
        name=name,
        response="inconclusive",
        scale=scale_of_series(recordings),
        criterion_db=details.criterion_db,
        softest_db=_level((measured or recordings)[0]),
        loudest_db=_level(last),
        size_db=_size(levels[recordings.index(last)]),
        check=fault
        or (f"Louder levels do not bear out the change at {_level(doubted[0]):g} dB." if doubted else ""),
        recordings=[each.name for each in recordings],
    )
    if fault:
        return reflex, levels
    if reflexes:
        rising = measured[: measured.index(reflexes[-1]) + 1]
        at = threshold([*map(_level, rising)], [*map(_size, rising)], details.criterion_db)
        above = [each for each in tested if _level(each) >= (at.value or 0)]
        growth = slope([*map(_level, above)], [*map(_size, above)])
        reflex = replace(reflex, response="present", threshold_db=at, growth_db_per_db=growth)
    elif hints := [
        each
        for each in measured
        if _level(each) > _level(last) and (_size(each).low or 0) > details.criterion_db
    ]:
        check = f"There may be one at {_level(hints[0]):g} dB, which has too few good trials for a test."
        reflex = replace(reflex, check=f"{check} Record it again.")
    elif last.response == "absent":
        reflex = replace(reflex, response="absent", threshold_db=Metric(None, detected=False))
    else:
        none_to = max((_level(each) for each in tested if each.response == "absent"), default=None)
        reflex = replace(reflex, check=reflex.check or _why_unsure(last, bool(tested), none_to))
    if details.method == "published":
        sizes = [_size(each).value or 0.0 for each in measured]
        reflex = replace(
            reflex, threshold_db=Metric(looked_up([*map(_level, measured)], sizes, details.criterion_db))
        )
    return reflex, levels


def _cut_short(recording: RecordingResult) -> bool:
    """Whether it has too few trials to be tested. A finished spectrum counts as one trial."""
    return recording.response == "inconclusive" and recording.p_value is None and recording.trials > 1


def _borne_out(tested: Sequence[RecordingResult]) -> list[RecordingResult]:
    """A reflex does not go away as the noise grows. So it must show at the top, or at two levels in a row."""
    start = max((at + 1 for at, each in enumerate(tested) if each.response == "absent"), default=0)
    present = [each.response == "present" for each in tested[start:]]
    sure = any(present[-1:]) or any(map(all, pairwise(present)))
    return [each for each in tested[start:] if sure and each.response == "present"]


def _doubted(recording: RecordingResult, spoiled: bool) -> RecordingResult:
    if recording.response != "present" and not spoiled:
        return recording
    metrics = recording.metrics | {"reflex_db": replace(_size(recording), detected=None)}
    return replace(recording, response="inconclusive", upper_bound=None, metrics=metrics)


def _why_unsure(loudest: RecordingResult, tested: bool, none_to_db: float | None) -> str:
    if loudest.warnings:
        return loudest.warnings[0]
    if not tested:
        return "No level has the five good trials that a test needs."
    below = "" if none_to_db is None else f"There is none at {none_to_db:g} dB. "
    return f"{below}At {_level(loudest):g} dB, noise could hide a small reflex."


def _plots(reflex: Reflex, recordings: Sequence[RecordingResult], suffix: str) -> list[Plot]:
    if not (measured := [each for each in recordings if _size(each).value is not None]):
        return []
    levels, unit, criterion = [*map(_level, measured)], reflex.scale or UNKNOWN, reflex.criterion_db
    sizes, lows, highs = (
        [getattr(_size(each), key) or 0.0 for each in measured] for key in ("value", "low", "high")
    )
    bounded = all(_size(each).high is not None for each in measured)
    growth = [
        Trace("size", levels, sizes, "signal", "line-points", *((lows, highs) if bounded else (None, None))),
        Trace("criterion", [levels[0] - 2, levels[-1] + 2], [criterion] * 2, "target"),
    ]
    at = reflex.threshold_db.value
    marks = [Mark("threshold", at, criterion)] if at is not None and at > levels[0] else []
    spectra = [
        Trace(f"{_level(each):g} {unit}", details.spectrum_hz, details.change_db)
        for each in reversed(measured[-_SPECTRA_SHOWN:])
        for details in [ReflexDetails.of(each)]
    ]
    reach = 2 * criterion
    return [
        Plot(f"Reflex spectra{suffix}", "Hz", "change, dB", spectra, log_x=True, y_span=(-reach, reach)),
        Plot(f"Reflex growth{suffix}", f"noise, {unit}", "size, dB", growth, marks, y_span=(0.0, reach)),
    ]
