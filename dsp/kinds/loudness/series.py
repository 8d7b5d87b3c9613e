"""The averages of one tone burst at several levels, on one time axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.metrics import listed
from stillear.dsp.kinds.abr.details import AbrDetails
from stillear.dsp.kinds.loudness import segments
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import RecordingResult

LEAST_RATE_HZ = 8000.0
"""Finer samples only cost time: leaving some out changes no power."""


class Series(NamedTuple):
    """In nV, with levels ascending, over the span that is free of any burst's artefact."""

    levels_db: Floats
    time_ms: Floats
    means: Floats
    """Levels × samples."""
    differences: Floats | None
    """Half the difference between each level's half averages, which is noise alone."""
    noise_nv: Floats
    noise_known: bool
    """Whether the noise was measured on the sweeps, and not just on `differences`."""


def series_of(
    levels_db: Floats,
    time_ms: Floats,
    means_uv: Floats,
    differences_uv: Floats | None,
    noise_nv: Floats | None,
    span_ms: tuple[float, float],
) -> Series:
    """Needs `differences_uv` or `noise_nv`."""
    order = np.argsort(levels_db)
    start, stop = np.searchsorted(time_ms, span_ms)
    kept = slice(start, stop, max(math.floor(1000.001 / (time_ms[1] - time_ms[0]) / LEAST_RATE_HZ), 1))
    differences = None if differences_uv is None else 1000 * differences_uv[order, kept]
    if noise_nv is None:
        assert differences is not None
        noise = differences.std(axis=1)
    else:
        noise = noise_nv[order]
    means = centred(1000 * means_uv[order, kept])
    return Series(levels_db[order], time_ms[kept], means, differences, noise, noise_nv is not None)


def centred(waves: Floats) -> Floats:
    return np.asarray(waves - waves.mean(axis=-1, keepdims=True))


def recorded_series(results: Sequence[RecordingResult]) -> Series | None:
    """Of a step's EEG recordings. None until one has an average."""
    ready = [(each, each.waveform) for each in results if each.waveform and each.residual_noise_nv]
    if not ready:
        return None
    first, wave = ready[0]
    details = AbrDetails.of(first)
    start, stop = details.window_ms or (0, math.inf)
    bridged = (details.blank_ms or (0, 0))[1] - (details.delay_ms or 0)
    return series_of(
        np.array([each.level_db for each, _ in ready], float),
        wave.start_ms + np.arange(len(wave.average)) * 1000 / wave.rate_hz,
        np.array([each.average for _, each in ready]),
        np.array([np.subtract(each.replicate_a or 0, each.replicate_b or 0) / 2 for _, each in ready]),
        np.array([each.residual_noise_nv for each, _ in ready], float),
        (max(start, bridged) if bridged < stop - 1 else start, stop),
    )


def growth_plot(title: str, series: Series) -> Plot:
    """The default method's points so far, without the fit and the band that the result adds."""
    levels, time_ms, noise = series.levels_db, series.time_ms, series.noise_nv**2
    chosen = segments.select(segments.DEFAULT, series.means, time_ms, levels)
    count = int(segments.region(segments.DEFAULT, time_ms).sum())
    powers = segments.power(series.means, chosen, noise[:, None], count)
    left = powers > 0
    traces = [
        Trace("response", listed(levels[left]), listed(np.log10(powers[left])), style="line-points"),
        Trace("noise", listed(levels), listed(np.log10(noise)), "noise", "line-points"),
    ]
    return Plot(title, "dB peSPL", "log10 nV²", [each for each in traces if each.x])
