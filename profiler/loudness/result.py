"""Fills a result's `loudness` from its recordings."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from stillear.dsp.core.details import Details
from stillear.dsp.core.metrics import listed
from stillear.dsp.kinds.loudness import segments
from stillear.dsp.kinds.loudness.details import loudness_step
from stillear.dsp.kinds.loudness.inex import VALID_DB, inex
from stillear.dsp.kinds.loudness.judgements import Judgements
from stillear.dsp.kinds.loudness.series import recorded_series
from stillear.dsp.kinds.loudness.step import EMISSION_SUFFIX
from stillear.dsp.kinds.oae.details import TeoaeDetails
from stillear.dsp.plots import Plot, Role, Trace
from stillear.dsp.results import RecordingResult, Result
from stillear.profiler.loudness import emission
from stillear.profiler.loudness.brainstem import Bootstrap
from stillear.profiler.loudness.curve import LoudnessCurve, named
from stillear.profiler.loudness.judged import error_between, judged_curve

UNEVEN = 1.25
"""A level that ended with this many times the target's noise did not stop with the others."""
MOVED_DB = 3.0

Curves = dict[str, LoudnessCurve]


def with_loudness(result: Result, judgements: Sequence[Judgements] | None = None) -> Result:
    """The result with `loudness` worked out anew. One without loudness recordings comes back as it is."""
    steps = defaultdict(list)
    for each in result.recordings:
        if (step := loudness_step(each)) and not Details.of(each).control:
            steps[step].append(each)
    if not steps and not judgements:
        return result
    seed, by_name = result.seed or 0, {each.name: each for each in result.recordings}
    judged: dict[str, Curves] = defaultdict(dict)
    for answers in judgements or ():
        curve = msgspec.structs.replace(judged_curve(answers, seed), estimate=False)
        judged[f"{answers.frequency_hz:g}"][answers.scale] = curve
    curves: dict[str, Curves] = {}
    warnings, plots = [], []
    for step, eeg in steps.items():
        if (series := recorded_series(eeg)) is None:
            continue
        tone, bootstrap = f"{eeg[0].frequency_hz:g}", Bootstrap(series, seed)
        found: Curves = {method: bootstrap.curve(method) for method in segments.SEGMENTATIONS}
        heard = [by_name[name] for each in eeg if (name := each.name + EMISSION_SUFFIX) in by_name]
        if heard := sorted((each for each in heard if each.waveform), key=lambda each: each.level_db or 0):
            found[emission.METHOD] = _emission(heard, seed)
        own = judged.get(tone, {})
        key = f"{tone} ({step})" if tone in curves else tone
        curves[key] = {name: _compared(curve, own) for name, curve in found.items()}
        warnings += _warnings(step, eeg, heard)
        plots += _plots(key, found, own)
    loudness = {tone: curves.get(tone, {}) | judged.get(tone, {}) for tone in {**curves, **judged}}
    titles = {each.title for each in plots}
    return msgspec.structs.replace(
        result,
        # Through JSON, so that it is the same whether just made or read back.
        loudness=msgspec.json.decode(msgspec.json.encode(loudness)),
        warnings=list(dict.fromkeys([*result.warnings, *warnings])),
        plots=[*(each for each in result.plots if each.title not in titles), *plots],
    )


def _compared(curve: LoudnessCurve, judged: Mapping[str, LoudnessCurve]) -> LoudnessCurve:
    errors = {scale: error_between(curve, each) for scale, each in judged.items()}
    return msgspec.structs.replace(curve, judged_mse=errors)


def _emission(results: Sequence[RecordingResult], seed: int) -> LoudnessCurve:
    waves, frequency_hz = [each.waveform for each in results if each.waveform], results[0].frequency_hz or 0
    if reason := emission.refusal(frequency_hz, waves[0].start_ms):
        return LoudnessCurve(method=emission.METHOD, declined=reason)
    curve = emission.emission_curve(
        np.array([each.level_db for each in results], float),
        np.array([(each.replicate_a, each.replicate_b) for each in waves], float),
        waves[0].start_ms + np.arange(len(waves[0].average)) * 1000 / waves[0].rate_hz,
        frequency_hz,
        np.array([each.metrics["latency_ms"].value for each in results], float),
        seed=seed,
    )
    pairs = zip(results, curve.detected, strict=True)
    if doubted := [each.level_db for each, detected in pairs if detected and each.response != "present"]:
        note = (
            f"At {named(np.array(doubted))} it cannot be told from the rig's own distortion, or from noise."
        )
        curve = msgspec.structs.replace(curve, notes=[*curve.notes, note])
    return curve


def _warnings(step: str, eeg: Sequence[RecordingResult], heard: Sequence[RecordingResult]) -> list[str]:
    warnings = []
    short = [
        each.level_db
        for each in eeg
        if (each.residual_noise_nv or np.inf) > UNEVEN * (Details.of(each).target_nv or np.inf)
    ]
    if short:
        warnings.append(f"{step} ended short of its noise target at {named(np.array(short))}.")
    # At soft levels the microphone's noise hides the burst's own size.
    loud = [each for each in heard if (each.level_db or 0) >= 60]
    gaps = [(TeoaeDetails.of(each).measured_level_db or 0) - (each.level_db or 0) for each in loud]
    if gaps and np.ptp(gaps) > MOVED_DB:
        warnings.append(
            f"In {step} the sound in the ear strayed by {np.ptp(gaps):.0f} dB from level to level. The probe "
            "may have moved, which bends every curve."
        )
    return warnings


def _plots(key: str, curves: Curves, judged: Curves) -> list[Plot]:
    """The default curve in its own units, and the others moved up or down to meet it."""
    main = curves[segments.DEFAULT]
    traces = _traces(main, "ABR", "signal", None)
    if not traces:
        return []
    levels = np.array([level for level in traces[0].x if VALID_DB[0] <= level <= VALID_DB[1]])
    if levels.size > 1:
        normal = LoudnessCurve(method="", levels_db=levels.tolist(), log_loudness=inex(levels).tolist())
        traces += _traces(normal, "normal (INEX)", "model", traces[0])
    for scale, curve in judged.items():
        traces += _traces(curve, f"judged ({scale})", "signal", traces[0])
    plots = []
    if echo := curves.get(emission.METHOD):
        traces += _traces(echo, "emission", "signal", traces[0])
        timed = [pair for pair in zip(echo.levels_db, echo.latency_ms, strict=True) if pair[1] is not None]
        if timed:
            trace = Trace("latency", [x for x, _ in timed], [y or 0 for _, y in timed], style="line-points")
            plots.append(Plot(f"Emission latency, {key} Hz", "dB peSPL", "ms", [trace]))
    return [Plot(f"Loudness growth, {key} Hz (an estimate)", "dB peSPL", "log10 loudness", traces), *plots]


def _traces(curve: LoudnessCurve, label: str, role: Role, onto: Trace | None) -> list[Trace]:
    values = np.array(curve.log_loudness, float)
    levels, known = np.array(curve.levels_db), np.isfinite(values)
    if not known.any():
        return []
    if onto is None:
        low, high = (listed(np.array(each, float)[known]) for each in (curve.low, curve.high))
        return [Trace(label, listed(levels[known]), listed(values[known]), role, "line-points", low, high)]
    levels, values = levels[known], values[known]
    shared = (levels >= onto.x[0]) & (levels <= onto.x[-1])
    gaps = np.interp(levels, onto.x, onto.y) - values
    return [Trace(label, listed(levels), listed(values + gaps[shared if shared.any() else ...].mean()), role)]
