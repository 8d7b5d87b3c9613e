"""From the clicks of one trial to the change that the noise made in them, and the average of such changes."""

import math
from typing import NamedTuple

import numpy as np

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.results import Metric

SHOWN_HZ = (200.0, 8000.0)
BEFORE_S, START_S, END_S = -0.008, -0.002, 0.010
"""From a click's arrival. What comes before `START_S` shows the noise, and any ringing of the last burst."""
_STEP_HZ = 50.0
_PARTS = 4
_LEAST_FREEDOM = 3.5
"""Five trials of about equal weight."""
_DB = 20 / math.log(10)
"""A small relative change in pressure, times this, is in dB."""
_STEADY_DB = 0.05
"""Trials that are quieter than this count about alike, as the pulse and the breath then set their scatter."""


class Trial(NamedTuple):
    vector: Floats
    """In dB: the change at each frequency and in each part, the ringing, and the resting click's level."""
    power: float
    """The noise in that change, in dB²."""
    heard: bool
    """Whether the clicks stand clear of the noise."""


class ClickWindow:
    """Measures clicks by the level of their spectra, so that neither their timing nor their sign matters."""

    def __init__(self, rate_hz: float, band_hz: Band) -> None:
        before, start, end = (round(each * rate_hz) for each in (BEFORE_S, START_S, END_S))
        self.offsets = np.arange(before - 1, end)
        """The samples that it needs, from a click's arrival."""
        self._quiet = _taper(start - before, rate_hz / 1000, rate_hz / 1000)
        self._click = _taper(end - start, rate_hz / 1000, rate_hz / 250)
        self._quiet *= np.linalg.norm(self._click) / np.linalg.norm(self._quiet)
        self._length = round(rate_hz / _STEP_HZ)
        frequency = np.fft.rfftfreq(self._length, 1 / rate_hz).round(6)
        self._shown = (frequency >= SHOWN_HZ[0]) & (frequency <= min(SHOWN_HZ[1], 0.47 * rate_hz))
        self.frequency_hz = frequency[self._shown]
        self.band = np.flatnonzero((self.frequency_hz >= band_hz[0]) & (self.frequency_hz <= band_hz[1]))
        octaves = np.log2(self.frequency_hz[self.band] / band_hz[0]) / math.log2(band_hz[1] / band_hz[0])
        part = np.minimum(octaves * _PARTS, _PARTS - 1).astype(int)
        self.parts = [self.band[part == each] for each in np.unique(part)]
        """A reflex raises some frequencies and lowers others, so each part of the band is tested alone."""

    def trial(self, clicks: Floats, shares: Floats, resting: int) -> Trial:
        """`clicks` has a row of samples at `offsets` for each click. The first `resting` follow no noise.

        The change is the sum of their levels, each times its share.
        """
        # The slope, as the body's rumble would leak through so short a window.
        before, during = np.split(np.diff(clicks), [len(self._quiet)], axis=1)
        quiet, spectra = (
            np.fft.rfft(each, self._length)[:, self._shown]
            for each in (before * self._quiet, during * self._click)
        )
        spectra[spectra == 0] = 1e-30
        levels = 20 * np.log10(np.abs(spectra))
        rest = -shares[:resting] @ levels[:resting, self.band]
        ratios = _DB * (quiet / spectra)[:, self.band]
        noise = float(np.mean(shares**2 @ np.abs(ratios) ** 2)) / 2
        # A probe that slips within the trial makes no noise, but its resting clicks disagree.
        moved = float(np.mean(np.abs(shares[:resting]) @ (levels[:resting, self.band] - rest) ** 2))
        change, ringing = shares @ levels, ratios[resting:].mean(axis=0)
        parts = [change[each].mean() for each in self.parts]
        vector = np.concatenate([change, parts, ringing.real, ringing.imag, [rest.mean()]])
        return Trial(vector, _STEADY_DB**2 + noise + moved, bool(np.median(np.abs(ratios)) < _DB / 3))


def _taper(count: int, rise: float, fall: float) -> Floats:
    at = np.arange(count) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(np.minimum(at / rise, (count - at) / fall), 1)) ** 2)


class Changes(Averager):
    """The average of trials."""

    def __init__(self, window: ClickWindow, criterion_db: float, rng: np.random.Generator) -> None:
        self._band, self._criterion_db, self._count = window.band, criterion_db, len(window.frequency_hz)
        self._parts = slice(self._count, self._count + len(window.parts))
        size = self._parts.stop + 2 * len(self._band) + 1
        super().__init__(size, self._count, np.zeros((0, size)), rng)

    @property
    def freedom(self) -> float:
        """Trials that a swallow has spoilt hardly add to it."""
        return self._groups[0].freedom

    def noise_of(self, variance: Floats) -> float:
        return math.sqrt(variance[self._band].mean())

    def spectrum(self) -> tuple[Floats, Floats]:
        """The change at each frequency, and its SD."""
        return self.mean()[: self._count], np.sqrt(self.variance()[: self._count])

    def size_db(self) -> float:
        """The mean size of the change across the band, whatever its sign, less what noise adds to that."""
        return float(np.sqrt(np.maximum(self.mean() ** 2 - self.variance(), 0))[self._band].mean())

    def size(self, chance: float = 0.975) -> Metric:
        """With bounds that each hold with this chance."""
        from scipy.special import stdtrit

        change, size = self.mean()[self._band], self.size_db()
        sd = float(np.std(self.deviations()[:, self._band] @ np.sign(change))) / len(change)
        reach = sd * float(stdtrit(max(self.freedom, 1), chance))
        return Metric(size, sd, max(size - reach, 0.0), float(np.abs(change).mean()) + reach)

    def click_db(self) -> float:
        return float(self.mean()[-1])

    def rings(self) -> bool:
        """Whether what the bursts leave behind could make half of a change that matters."""
        parts = (self.mean() ** 2 - 3 * self.variance())[self._parts.stop : -1].reshape(2, -1)
        ringing_db = float(np.sqrt(np.maximum(parts.sum(axis=0), 0)).mean())
        return 2 * ringing_db > max(self.size_db(), self._criterion_db)

    def p_of_change(self) -> float | None:
        """Against no change at all: a t test in each part of the band, with Bonferroni's correction."""
        from scipy.special import stdtr

        if self.freedom < _LEAST_FREEDOM:
            return None
        ratios = np.abs(self.mean() / np.sqrt(self.variance() + 1e-18))[self._parts]
        return min(2 * len(ratios) * float(stdtr(self.freedom, -ratios.max())), 1.0)

    def p_value(self) -> float | None:
        """Against no reflex. A change under the criterion, or one that may be ringing, is no evidence."""
        return 1.0 if self.size_db() < self._criterion_db or self.rings() else self.p_of_change()
