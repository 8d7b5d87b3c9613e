"""What is locked to the sound, but is no ABR: electrical pickup, and the muscle behind the ear."""

import numpy as np

from stillear.dsp.core.arrays import Bools
from stillear.dsp.kinds.abr.waves import AbrAverage

_DIP_UV = 0.5
"""A deeper dip before wave I is not put down to the filter."""


def _between(average: AbrAverage, start_ms: float, stop_ms: float) -> Bools:
    return (average.time_ms >= start_ms) & (average.time_ms < stop_ms)


def _noise(average: AbrAverage, where: Bools) -> float:
    assert average.deviations is not None
    return float(average.deviations[:, where].std())


def reflex_uv(average: AbrAverage) -> float | None:
    """The size of a post-auricular muscle reflex, if one dwarfs the waves before it."""
    if average.traits.muscle_ms is None:
        return None
    start, stop = average.traits.muscle_ms
    late, waves = _between(average, start, stop), _between(average, average.window_ms[0], 8.5)
    if late.sum() < 8 or not waves.any():
        return None
    # A slow burst's wave V comes as late as the reflex, but is smaller.
    size, least = float(np.ptp(average.mean[late])), 0.5 if average.late_ms <= 2 else 1.5
    return (
        size
        if size > max(least, 8 * _noise(average, late), 1.5 * float(np.ptp(average.mean[waves])))
        else None
    )


def starts_too_early(average: AbrAverage, one_polarity: bool) -> bool:
    """Whether it is already large where the blanking ends, before any nerve has fired."""
    start = average.blank_ms[1] if average.blank_ms else 0.0
    early = _between(average, start, max(average.traits.searches[1].start_ms, start + 0.15))
    # Where nothing cancels the artefact, what looks like wave I may be its tail.
    first, last = average.window_ms
    waves = _between(average, max(first, average.traits.artefact_tail_ms) if one_polarity else first, last)
    if start > 1.5 or not (early.any() and waves.any()):
        return False
    size = np.abs(average.mean[early]).max()
    # The filter puts a dip before wave I, about as deep as that wave is high.
    if not one_polarity and size < min(2 * average.mean[waves].max(), _DIP_UV):
        size = average.mean[early].max()
    return bool(size > max(4 * _noise(average, early), 0.75 * np.abs(average.mean[waves]).max()))


def is_a_tone(average: AbrAverage) -> bool:
    """Whether most of its power lies in under an octave, as a burst's does and a person's ABR's does not."""
    assert average.deviations is not None
    inside = _between(average, *average.window_ms)
    count, step_s = 8 * int(inside.sum()), float(average.time_ms[1] - average.time_ms[0]) / 1000
    spectra = np.abs(np.fft.rfft(np.vstack([average.mean, average.deviations[:64]])[:, inside], count)) ** 2
    noise, hz = spectra[1:].mean(axis=0), np.fft.rfftfreq(count, step_s)
    power = spectra[0] - noise
    peak_hz = hz[power.argmax()]
    near = (hz > 0.72 * peak_hz) & (hz < 1.28 * peak_hz)
    # Of a weak wave V, only the strongest frequencies stand above the noise. They lie below 600 Hz.
    rest = max(power[~near].sum(), noise[~near].sum() / 2 if peak_hz < 600 else 0.0)
    return bool(peak_hz > 200 and power[near].sum() > 4 * rest)


def fills_the_period(average: AbrAverage) -> bool:
    """Whether there is about as much after the window as in it. True if nothing follows the window."""
    inside, after = _between(average, *average.window_ms), _between(average, average.window_ms[1] + 1, np.inf)
    if after.sum() < inside.sum() / 4:
        return True
    power, noise = float(average.mean[after].var()), _noise(average, after) ** 2
    return power > 3 * noise and power - noise > 0.5 * float(average.mean[inside].var())
