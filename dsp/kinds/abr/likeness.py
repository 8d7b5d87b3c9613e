"""How like its louder neighbours each average of a level series is (after Suthakar and Liberman 2019).

They fit a curve to the correlations of neighbouring levels. Here each correlation becomes a likelihood
ratio, which gives the threshold an interval, and makes it rare for noise alone to get one.
"""

from collections.abc import Callable

import numpy as np

from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.species import SPECIES, Species
from stillear.dsp.signal.filters import butterworth_gain, fast_length

_SPREAD = np.linspace(-2.5, 2.5, 41)
"""The shifts that are tried, in SDs."""
_MEMORY_DB = 15.0
"""A louder level's weight in the template fades by a factor e over this many dB."""
_FLOOR = 0.1
"""Added to the noise at every frequency, as a share of that at the noisiest."""
_SIZES = np.array([1.5, 2.5, 4.0, 6.0, 9.0])
"""The z-scores that a response may be expected to reach, all as likely."""
_STEADY_SPAN_DB = 20.0
"""Over this many dB, a real response grows or comes earlier."""
_GROWTH_SPAN_DB = 10.0
_MOST_TONES, _TONE_SHARE = 2, 0.5
"""A tone is one that holds this share of the softer levels' power."""


class Spectra:
    """The averages of a series, loudest first, weighted so that the softer ones' noise is about white."""

    def __init__(self, traces: Floats, rate_hz: float, band_hz: Band) -> None:
        count = traces.shape[1]
        length = fast_length(2 * count)
        hertz = np.fft.rfftfreq(length, 1 / rate_hz)
        kept = butterworth_gain(hertz, band_hz) > 0.05
        edge = (np.minimum(np.arange(count), np.arange(count)[::-1]) + 0.5) / (0.03 * count)
        taper = np.sin(np.pi / 2 * np.minimum(edge, 1)) ** 2
        rows = np.fft.rfft((traces - traces.mean(axis=1, keepdims=True)) * taper, length)[:, kept]
        self.khz, self._oversampling = hertz[kept] / 1000, length / count
        cycles_apart = (self.khz[:, None] - self.khz) * 1000 * count / rate_hz
        narrow, self._wide = (_shares(np.exp(-0.5 * (cycles_apart / sd) ** 2)) for sd in (0.7, 2.0))
        noise = narrow @ _shares(np.abs(rows[len(rows) // 2 :]) ** 2).mean(axis=0)
        self.rows = rows / np.sqrt(noise + _FLOOR * noise.max() + 1e-300)

    def compare(self, trace: Floats, template: Floats, shifts_ms: Floats) -> tuple[Floats, Floats]:
        """The correlation with the template at each delay, and its z-score."""
        own, wanted = np.abs(trace) ** 2, np.abs(template) ** 2
        if not own @ wanted:
            return np.zeros(len(shifts_ms)), np.zeros(len(shifts_ms))
        turns = np.exp(2j * np.pi * np.outer(shifts_ms, self.khz))
        scale = own.sum() * wanted.sum()
        correlation = (turns @ (trace * template.conj())).real / np.sqrt(scale)
        # Bartlett's count of the independent values in a correlation of coloured signals.
        freedom = 2 * scale / (self._wide @ own @ wanted) / self._oversampling
        squared = -max(freedom - 1.5, 0) * np.log1p(-np.minimum(correlation**2, 0.9999))
        return correlation, np.sign(correlation) * np.sqrt(squared)


def without_tones(traces: Floats, samples: int, filtered: Callable[[Floats], Floats]) -> Floats:
    """Takes out tones that fill the softer levels, as some delay makes any two stretches of a tone alike.

    `filtered` made the traces from rows of so many `samples`.
    """
    count = traces.shape[1]
    length, time = fast_length(8 * count), np.arange(samples)
    for _ in range(_MOST_TONES):
        soft = traces[len(traces) // 2 :]
        powers = np.abs(np.fft.rfft(soft - soft.mean(axis=1, keepdims=True), length)) ** 2
        shares = length / count * _shares(powers).mean(axis=0)
        if shares.max() < _TONE_SHARE:
            break
        tone = np.exp(2j * np.pi * shares.argmax() * time / length)
        # The ramps allow for a frequency that is a little off.
        waves = np.array([tone, tone * time / samples])
        basis = np.linalg.qr(filtered(np.vstack([waves.real, waves.imag])).T)[0]
        traces = traces - traces @ basis @ basis.T
    return traces


def _shares(values: Floats) -> Floats:
    return np.asarray(values / (values.sum(axis=-1, keepdims=True) + 1e-300))


def _shifts_ms(softer_db: float, species: Species) -> Floats:
    per_db, per_db_sd, more_sd = SPECIES[species].shift_ms
    return np.asarray(per_db * softer_db + _SPREAD * np.hypot(per_db_sd * softer_db, more_sd))


def log_ratios(scores: Floats) -> Floats:
    """For each z-score, the log of how much likelier it is with a response than without."""
    scores = np.clip(scores, -12, 12)[..., None]
    return np.asarray(np.log(np.exp(_SIZES * scores - _SIZES**2 / 2).mean(axis=-1)))


def likeness(spectra: Spectra, levels_db: Floats, species: Species) -> Floats:
    """Each level's log likelihood ratio, from louder levels only. The loudest has none, and gets 0."""
    units = spectra.rows / (np.linalg.norm(spectra.rows, axis=1, keepdims=True) + 1e-300)
    template, ratios = units[0], np.zeros(len(units))
    prior = np.log(_shares(np.exp(-(_SPREAD**2) / 2)))
    for index, step_db in enumerate(-np.diff(levels_db), 1):
        shifts = _shifts_ms(step_db, species)
        by_shift = prior + log_ratios(spectra.compare(units[index], template, shifts)[1])
        ratios[index] = np.logaddexp.reduce(by_shift)
        moved = template * np.exp(-2j * np.pi * spectra.khz * shifts[by_shift.argmax()])
        template = moved * np.exp(-step_db / _MEMORY_DB) + units[index]
    return ratios


def steady_levels(spectra: Spectra, levels_db: Floats, species: Species) -> int:
    """How many of the softest levels hold one and the same waveform, which neither grows nor moves."""
    for count in range(len(levels_db), 1, -1):
        levels, rows, half = levels_db[-count:], spectra.rows[-count:], count // 2
        if levels[0] - levels[-1] < _STEADY_SPAN_DB:
            break
        loud, soft = rows[:half].mean(axis=0), rows[-half:].mean(axis=0)
        apart_db = float(levels[:half].mean() - levels[-half:].mean())
        later = SPECIES[species].shift_ms[0] * apart_db * np.array([0, 0.5, 1, 1.5])
        correlations, scores = spectra.compare(soft, loud, later)
        sizes = np.linalg.norm(rows, axis=1)
        if (
            (scores[0] > 3 or correlations[0] > 0.85)
            and correlations.argmax() == 0
            and np.linalg.norm(loud) < 1.25 * np.linalg.norm(soft)
            and sizes[0] < 1.5 * np.median(sizes[1:])
        ):
            return count
    return 0


def follows_sound(traces: Floats, spectra: Spectra, levels_db: Floats, species: Species) -> bool:
    """Whether the loudest average is a softer one, scaled as the sound is. A response grows less."""
    softer = int(np.argmax(levels_db <= levels_db[0] - _GROWTH_SPAN_DB))
    apart_db = float(levels_db[0] - levels_db[softer])
    if not softer or traces[0].std() < traces[softer].std() * 10 ** (0.85 * apart_db / 20):
        return False
    later = SPECIES[species].shift_ms[0] * apart_db * np.array([0, 0.5, 1])
    correlations, scores = spectra.compare(spectra.rows[softer], spectra.rows[0], later)
    return bool(scores[0] > 3 and correlations.argmax() == 0)


def power_before(traces: Floats) -> float:
    """The power that averages × samples from before the sound have in common; 0 if they are unalike."""
    centred = traces - traces.mean(axis=1, keepdims=True)
    products, count = centred @ centred.T / traces.shape[1], len(traces)
    shared = (products.sum() - products.trace()) / (count * (count - 1))
    return float(shared) if shared > 0.6 * products.trace() / count else 0.0
