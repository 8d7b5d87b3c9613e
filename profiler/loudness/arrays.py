"""Checks on the arrays that a caller hands in, and draws of the noise that they hold."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from stillear.dsp.averaging.replicates import noise_of_averages
from stillear.dsp.core.arrays import Floats
from stillear.dsp.errors import InputError

MOST_LEVELS = 60


def numbers(name: str, values: ArrayLike) -> Floats:
    try:
        array = np.asarray(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"`{name}` is not an array of numbers. Give rows of equal length.") from None
    if not np.isfinite(array).all():
        raise InputError(f"`{name}` holds NaN or infinity. Leave out the levels that were not recorded.")
    return array


def checked_levels(levels_db: ArrayLike) -> Floats:
    levels = numbers("levels_db", levels_db)
    if levels.ndim != 1 or not 1 <= levels.size <= MOST_LEVELS:
        raise InputError(f"`levels_db` has the shape {levels.shape}. Give 1 to {MOST_LEVELS} levels.")
    if np.unique(levels).size < levels.size:
        raise InputError("A level is there twice. Give one frequency at a time, and average any repeats.")
    if levels.min() < -20 or levels.max() > 140:
        raise InputError("A level lies outside -20 to 140 dB. Give `levels_db` in dB peSPL.")
    return levels


def checked_choice(name: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"There is no {name} {value!r}. Choose one of: {', '.join(choices)}.")


def checked_frequency(frequency_hz: float) -> None:
    if not 100 <= frequency_hz <= 20_000:
        raise InputError(f"`frequency_hz` is {frequency_hz:g}. Give the burst's frequency in Hz.")


def time_axis(count: int, rate_hz: float, onset_ms: float, needed_ms: float) -> Floats:
    """In ms from the burst's onset. It must reach `needed_ms`."""
    if not (1000 <= rate_hz < math.inf and math.isfinite(onset_ms)):
        raise InputError(f"The rate is {rate_hz:g} Hz and the onset {onset_ms:g} ms. Give 1000 Hz or more.")
    time_ms = np.arange(count) * 1000 / rate_hz - onset_ms
    if not count or time_ms[-1] < needed_ms:
        raise InputError(
            f"The averages end {count * 1000 / rate_hz - onset_ms:.1f} ms after the onset, and this method "
            f"needs {needed_ms:g} ms. Check `rate_hz` and `onset_ms`."
        )
    return time_ms


def noise_draws(examples: Floats | None, noise: Floats, time_ms: Floats, rng: np.random.Generator) -> Floats:
    """Draws × levels × samples with the rms `noise` at each level, and the spectrum that `examples` share.

    One level's example is too short to show a spectrum. With none at all, EEG's 1/f is assumed.
    """
    rows = np.empty(0) if examples is None else examples[examples.std(axis=1) > 0]
    if not rows.size:
        hz = np.fft.rfftfreq(4 * len(time_ms), (time_ms[1] - time_ms[0]) / 1000)
        phases = np.exp(2j * np.pi * rng.random((16, len(hz))))
        rows = np.fft.irfft(phases * (hz >= 30) / np.sqrt(np.maximum(hz, 30)))[:, : len(time_ms)]
    rows = rows / rows.std(axis=1, keepdims=True)
    # With their negatives they average to nothing, so all of them is taken for noise.
    found = noise_of_averages(
        np.vstack([rows, -rows]), np.ones(2 * len(rows)), time_ms, (time_ms[0], math.inf), rng
    )
    assert found is not None
    unit = found.deviations / math.sqrt(np.mean(found.deviations**2))
    return np.stack([rms * rng.permutation(unit) for rms in noise], axis=1)
