"""An FFR from the averages that another system exported."""

import math

import msgspec
import numpy as np

from stillear.dsp.averaging.replicates import noise_of_averages
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.seeds import generator
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage
from stillear.dsp.kinds.ffr.analysis import SAMPLES_PER_CYCLE, FfrAnalysis, any_of, for_file, usual_window
from stillear.dsp.kinds.ffr.lag import LONGEST_MS
from stillear.dsp.kinds.ffr.measures import Averages, doubted, timed
from stillear.dsp.results import RecordingResult
from stillear.dsp.signal.filters import band_pass

_LEAST_SILENCE_MS = 30.0


def analyze_ffr(source: ExportedAverage, options: FileOptions, seed: int = 0) -> RecordingResult:
    stream = StreamInfo(rate_hz=source.rate_hz, delay_ms=options.delay_ms)
    time = (
        source.start_ms
        - (options.delay_ms or 0)
        + np.arange(source.replicates.shape[1]) * 1000 / source.rate_hz
    )
    analysis = _analysis(source, options, stream, time)
    rows, counts, difference = _rows(source)
    every = max(1, int(source.rate_hz / analysis.band_hz[1] / SAMPLES_PER_CYCLE))
    time = time[::every]

    def filtered(traces: Floats) -> Floats:
        return band_pass(traces, source.rate_hz, analysis.band_hz)[..., ::every]

    rows, measures = filtered(rows), analysis.measures(time, stream)
    mean = counts @ rows / counts.sum()
    traces = {"average": mean} if difference is None else {"sum": mean, "difference": filtered(difference)}
    window = analysis.window(stream)
    lasts_ms = 1000 * analysis.sound.seconds if analysis.sound else source.sound_ms or window[1]
    # A window alone does not say that the sound has ended, so only a lone average must take it so.
    ended = bool(analysis.sound or source.sound_ms) or len(rows) == 1
    silent = (time < -0.5) | ((time >= lasts_ms + LONGEST_MS) & ended)
    silent &= silent.sum() * (time[1] - time[0]) >= _LEAST_SILENCE_MS
    # Without a replicate, the noise is that of the silence around the response.
    judged, noises = window if len(rows) > 1 else (0.0, lasts_ms + LONGEST_MS), {}
    if len(rows) > 1 or silent.any():
        for name, trace in traces.items():
            rng = generator(seed, source.name)
            if noise := noise_of_averages(rows - mean + trace, counts, time, judged, rng):
                noises[name] = noise
    p_values = {name: each.p_value for name, each in noises.items()}
    noise, p_value = max(noises.values(), key=lambda each: each.rms_uv, default=None), any_of(p_values)
    unknown = (
        f"{source.name} has no replicate, and under {_LEAST_SILENCE_MS:g} ms of silence, so its noise is "
        "unknown. Its sizes have no intervals, and are not known to be real."
    )
    details = msgspec.structs.replace(analysis.details(stream), method=None, period_s=None)
    result = analysis.labelled(
        details.onto(RecordingResult(name=source.name, test="", trials=sum(source.sweeps), stop="end")),
        response="present" if p_value is not None and p_value < analysis.rule.alpha else "inconclusive",
        p_value=p_value,
        residual_noise_nv=noise and 1000 * noise.rms_uv,
        warnings=[unknown] * (noise is None),
    )
    halves = np.array([rows[0::2].mean(axis=0), rows[1::2].mean(axis=0)]) if len(rows) > 1 else None
    averages = Averages(traces, p_values, noise.deviations if noise else np.zeros((2, time.size)), halves)
    result = measures.described(result, averages, analysis.rule.alpha)
    if result.response == "present" and noise and silent.any() and not timed(result):
        during, outside = (np.mean(mean[each] ** 2) for each in (measures.window, silent))
        if outside > max(2 * noise.rms_uv**2, during / 1.5):
            return doubted(
                result, f"{source.name} is as large in silence as in the sound, as interference is."
            )
    return result


def _analysis(source: ExportedAverage, options: FileOptions, stream: StreamInfo, time: Floats) -> FfrAnalysis:
    """With a window that lies within the average."""
    options = msgspec.structs.replace(options, level_scale=options.level_scale or source.level_scale)
    analysis = for_file(source.name, options, math.inf, source.level_db)
    if analysis.sound and source.sound_ms and abs(1000 * analysis.sound.seconds / source.sound_ms - 1) > 0.2:
        raise InputError(
            f"The sound of {source.name} lasted {source.sound_ms:g} ms, but the stimulus lasts "
            f"{1000 * analysis.sound.seconds:.4g} ms. Check --stimulus."
        )
    if analysis.sound is None:
        whole = usual_window(source.sound_ms) if source.sound_ms else (0.0, math.inf)
        analysis = msgspec.structs.replace(analysis, window_ms=whole)
    start, stop = analysis.revised(options).window(stream)
    window = max(start, float(time[0])), min(stop, float(time[-1]))
    if window[1] - window[0] < 10:
        raise InputError(
            f"{source.name} runs from {time[0]:.4g} to {time[-1]:.4g} ms, which leaves under 10 ms of the "
            "window. Check the unit of its times, or give --window."
        )
    return msgspec.structs.replace(analysis.revised(options), window_ms=window, window_from_onset=False)


def _rows(source: ExportedAverage) -> tuple[Floats, Floats, Floats | None]:
    """Independent averages of the sum with their weights, and the difference of the polarities."""
    rows, difference = source.replicates, source.difference
    if source.polarities is not None:
        difference = (source.polarities[0] - source.polarities[1]) / 2
        # To an ABR the polarities are replicates. Here their difference is a response.
        if any(np.array_equal(row, source.polarities[0]) for row in rows):
            rows = source.polarities.mean(axis=0, keepdims=True)
    known = len(source.sweeps) == len(rows) and all(source.sweeps)
    return rows, np.array(source.sweeps if known else [1] * len(rows), float), difference
