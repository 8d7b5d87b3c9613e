"""The noise of an average and the test of its response, when there are only a few averages and no sweeps."""

import math
from typing import NamedTuple

import numpy as np

from stillear.dsp.averaging.averager import DRAWS
from stillear.dsp.core.arrays import Floats
from stillear.dsp.signal.filters import fast_length

_ENOUGH_TO_FLIP = 12
_FLIPS = 4095


class Noise(NamedTuple):
    rms_uv: float
    deviations: Floats
    p_value: float


def noise_of_averages(
    rows: Floats, counts: Floats, time_ms: Floats, window_ms: tuple[float, float], rng: np.random.Generator
) -> Noise | None:
    """For the mean of filtered averages × samples, weighted by `counts`. None if nothing shows its noise."""
    inside, weights = (time_ms >= window_ms[0]) & (time_ms < window_ms[1]), counts / counts.sum()
    mean = weights @ rows
    if len(rows) > 1:
        # Scaled so that each has the power of the noise in the mean. The artefact comes before the window.
        residuals = (rows - mean) * np.sqrt(weights * len(rows) / (len(rows) - 1))[:, None]
        rms = math.sqrt(np.mean(residuals[:, inside] ** 2))
        samples = residuals[:, time_ms >= window_ms[0]]
    else:
        samples = _outside(rows[0, time_ms < -0.5], rows[0, time_ms >= window_ms[1]])[None]
        if samples.size * (time_ms[1] - time_ms[0]) < 3:
            return None
        rms = math.sqrt(np.mean(samples**2))
    if not rms or not np.ptp(samples):
        return None
    deviations = rms * _like(samples, rows.shape[1], rng)
    if len(rows) >= _ENOUGH_TO_FLIP:
        return Noise(rms, deviations, _flip_test(rows[:, inside], rng))
    # The whole trace gives the noise more surely than the window does, unless it was padded or faded out.
    surer = max(math.sqrt(np.mean(samples**2)) / rms, 0.7)
    windows = max(len(rows) - 1, 1) * samples.shape[1] / inside.sum()
    return Noise(rms, deviations, ratio_test(mean[inside], surer * deviations[:, inside], windows))


def _outside(before: Floats, after: Floats) -> Floats:
    """The longer stretch, less its near-flat outer end, with which a device pads what it did not record."""
    least = 0.25 * math.sqrt((before @ before + after @ after) / max(len(before) + len(after), 1))
    return max((each[np.maximum.accumulate(np.abs(each)) > least] for each in (after[::-1], before)), key=len)


def _like(samples: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draws of Gaussian noise with an rms of 1 and the smoothed spectrum of the rows of `samples`."""
    length, lags = fast_length(2 * count), samples.shape[1] // 2
    covariance = np.fft.irfft(np.mean(np.abs(np.fft.rfft(samples, length)) ** 2, axis=0), length)
    lag = np.minimum(np.arange(length), length - np.arange(length))
    power = np.maximum(np.fft.rfft(covariance * np.cos(np.pi / 2 * np.minimum(lag / lags, 1)) ** 2).real, 0)
    draws = np.fft.irfft(np.fft.rfft(rng.standard_normal((DRAWS, length))) * np.sqrt(power), length)[
        :, :count
    ]
    scaled: Floats = draws / draws.std()
    return scaled


def _flip_test(rows: Floats, rng: np.random.Generator) -> float:
    """How often random signs on the replicates give an average with as much power. Exact for any noise."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    weighted = centred / np.maximum(centred.var(axis=1, keepdims=True), 1e-30)
    products, signs = weighted @ weighted.T, rng.choice([-1.0, 1.0], (_FLIPS, len(rows)))
    reached = np.count_nonzero(np.sum(signs @ products * signs, axis=1) >= products.sum() * (1 - 1e-9))
    return (1 + int(reached)) / (1 + _FLIPS)


def ratio_test(mean: Floats, deviations: Floats, windows: float) -> float:
    """An F test whose degrees of freedom are the few that coloured noise has in the window (Satterthwaite).

    `windows` is how many windows' worth of noise its power was measured on.
    """
    from scipy.special import fdtrc

    products = deviations @ deviations.T
    freedom = float(np.trace(products) ** 2 / np.sum(products**2))
    return float(fdtrc(freedom, freedom * windows, np.mean(mean**2) / np.mean(deviations**2)))
