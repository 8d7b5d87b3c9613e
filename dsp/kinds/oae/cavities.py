"""A probe's earphone as a pressure behind an impedance, fitted to its responses in closed tubes."""

from typing import NamedTuple

import numpy as np

from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.acoustics import BAND_HZ, TAPER_HZ, sound_speed, tube

LEAST_CAVITIES = 4
"""Two give a source, and only the others can show that it is wrong."""
MOST_MISFIT_PERCENT = 10.0
TOP_HZ = 17_000.0
_FIT_HZ = (500.0, 12_000.0)
_LENGTHS_MM = (10.0, 200.0)
_APART_MM = 2.0
_NOTCH_DB = 10.0


class Cavities(NamedTuple):
    frequency_hz: Floats
    responses: Complexes
    """Frequencies × cavities: the pressure at the microphone for one unit of drive."""
    diameter_mm: float
    temperature_c: float


class Fit(NamedTuple):
    """At the frequencies up to which the cavities agree."""

    frequency_hz: Floats
    pressure: Complexes
    impedance: Complexes
    lengths_mm: Floats
    misfit_percent: float
    """How far the cavities disagree about the source, in the worst half octave of `BAND_HZ`."""


def fit_source(cavities: Cavities) -> Fit:
    """Raises InputError if the responses are too poor to trust."""
    from scipy.optimize import least_squares

    cavities = _checked(cavities)
    frequency = cavities.frequency_hz
    fitted = _within(cavities, *_FIT_HZ)

    def misfits(lengths_mm: Floats) -> Floats:
        *_, errors, sizes = _solved(fitted, lengths_mm)
        return np.ravel(errors / np.linalg.norm(sizes)).view(np.float64)

    lengths_mm = least_squares(misfits, _by_notches(cavities), bounds=_LENGTHS_MM).x
    if 1 + np.count_nonzero(np.diff(np.sort(lengths_mm)) > _APART_MM) < LEAST_CAVITIES:
        raise InputError(
            f"The cavities seem to be {', '.join(f'{each:.0f}' for each in lengths_mm)} mm long, so one was"
            f" measured twice. Use {LEAST_CAVITIES} or more of different lengths."
        )
    pressure, impedance, errors, sizes = _solved(cavities, lengths_mm)
    shares = (np.linalg.norm(errors, axis=1) / np.linalg.norm(sizes, axis=1)) ** 2
    edges = BAND_HZ[1] * 2 ** (np.arange(-12, 2) / 2)
    bands = [(low, (frequency > low) & (frequency <= low * 2**0.5)) for low in edges[:-1]]
    percents = {low: 100 * float(np.sqrt(shares[inside].mean())) for low, inside in bands if inside.any()}
    worst_hz = max((low for low in percents if low < BAND_HZ[1]), key=percents.__getitem__)
    if not percents[worst_hz] <= MOST_MISFIT_PERCENT:
        raise InputError(
            f"The cavities disagree by {percents[worst_hz]:.0f}% near {worst_hz * 1.19:.0f} Hz, and the limit"
            f" is {MOST_MISFIT_PERCENT:g}%. {_odd_one(cavities, lengths_mm)}Seal the tip in each cavity, keep"
            " the room quiet, and measure them again."
        )
    # Higher up, four cavities can agree on a source that is 5 dB wrong.
    ample = len(lengths_mm) > LEAST_CAVITIES
    poor_hz = [
        low for low in percents if low >= BAND_HZ[1] and not (ample and percents[low] <= MOST_MISFIT_PERCENT)
    ]
    kept = frequency <= min(poor_hz, default=TOP_HZ)
    return Fit(frequency[kept], pressure[kept], impedance[kept], lengths_mm, percents[worst_hz])


def _within(cavities: Cavities, low_hz: float, high_hz: float) -> Cavities:
    inside = (cavities.frequency_hz >= low_hz) & (cavities.frequency_hz <= high_hz)
    return cavities._replace(frequency_hz=cavities.frequency_hz[inside], responses=cavities.responses[inside])


def _checked(cavities: Cavities) -> Cavities:
    if not 2 <= cavities.diameter_mm <= 15 or not 10 <= cavities.temperature_c <= 45:
        raise InputError(
            f"The cavities are said to be {cavities.diameter_mm:g} mm wide, at {cavities.temperature_c:g} °C."
            " Give --diameter-mm from 2 to 15, and --temperature-c from 10 to 45."
        )
    if (count := cavities.responses.shape[1]) < LEAST_CAVITIES:
        raise InputError(
            f"There are {count} cavities, too few to check each other. Use {LEAST_CAVITIES} or more."
        )
    cavities = _within(cavities, BAND_HZ[0], TOP_HZ)
    steps = np.diff(np.r_[BAND_HZ[0], cavities.frequency_hz[cavities.frequency_hz < TAPER_HZ], BAND_HZ[1]])
    if steps[:-1].min(initial=0) < 0 or steps.max() > 100:
        raise InputError(
            f"The responses must rise from {BAND_HZ[0]:g} to {BAND_HZ[1]:g} Hz or beyond, in steps of 100 Hz"
            " at most. Check that the frequencies are in Hz."
        )
    if not (np.isfinite(cavities.responses) & (cavities.responses != 0)).all():
        raise InputError("A cavity's response is 0, or not a number, at some frequency. Measure it again.")
    return cavities


def _by_notches(cavities: Cavities) -> Floats:
    """Each length, roughly: the pressure first vanishes where the tube is a quarter of a wave long."""
    from scipy.signal import find_peaks

    quarter_mm = sound_speed(cavities.temperature_c) / 4 / cavities.frequency_hz
    possible = (quarter_mm > _LENGTHS_MM[0]) & (quarter_mm < _LENGTHS_MM[1])
    levels, lengths = 20 * np.log10(np.abs(cavities.responses[possible])), []
    for number, level in enumerate(levels.T, 1):
        # The earphone's own notches are in every cavity.
        notches = find_peaks(-level, prominence=_NOTCH_DB)[0]
        notches = notches[level[notches] < levels[notches].max(axis=1) - _NOTCH_DB]
        if not len(notches):
            raise InputError(
                f"Cavity {number} does not resonate as a closed tube does, or all the cavities are alike."
                " Seal the tip in it, and check that it is hard, closed, and 10 to 200 mm long."
            )
        lengths.append(quarter_mm[possible][notches[0]])
    return np.array(lengths)


def _solved(cavities: Cavities, lengths_mm: Floats) -> tuple[Complexes, Complexes, Complexes, Complexes]:
    """Ps and Zs by least squares on Ps Z - Zs P = Z P; then the errors, and Z P."""
    surge, propagation = tube(cavities.frequency_hz, cavities.diameter_mm, cavities.temperature_c)
    loads = surge[:, None] / np.tanh(np.outer(propagation, lengths_mm))
    terms, sizes = np.stack([loads, -cavities.responses], axis=-1), loads * cavities.responses
    scales = np.linalg.norm(terms, axis=1)
    source = (np.linalg.pinv(terms / scales[:, None]) @ sizes[..., None])[..., 0] / scales
    return source[:, 0], source[:, 1], (terms @ source[..., None])[..., 0] - sizes, sizes


def _odd_one(cavities: Cavities, lengths_mm: Floats) -> str:
    """Names the cavity without which the others agree, if there is one."""
    cavities, left = _within(cavities, *BAND_HZ), []
    for index in range(len(lengths_mm)):
        others = cavities._replace(responses=np.delete(cavities.responses, index, axis=1))
        *_, errors, sizes = _solved(others, np.delete(lengths_mm, index))
        shares = (np.linalg.norm(errors, axis=1) / np.linalg.norm(sizes, axis=1)) ** 2
        left.append(np.average(shares, weights=1 / cavities.frequency_hz))
    best, second = np.argsort(left)[:2]
    return f"Cavity {best + 1} is the odd one. " if 4 * left[best] < left[second] else ""
