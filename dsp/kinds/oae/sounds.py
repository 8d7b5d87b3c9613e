"""The sounds that evoke emissions, and the chirp that checks the probe."""

import math
from typing import ClassVar, Literal

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Band, Floats
from stillear.dsp.core.scales import SPL
from stillear.dsp.core.sound import Sound, amplitude_pa
from stillear.dsp.signal.stimuli import require_rate

FPL = "dB FPL"
"""Forward pressure level: the rms of the wave that travels toward the eardrum."""
RAMP_S = 0.005


def gate(times_s: Floats, seconds: float, ramp_s: float = RAMP_S) -> Floats:
    """An envelope from 0 to `seconds` that rises and falls as half a cosine."""
    inside = np.clip(np.minimum(times_s, seconds - times_s) / ramp_s, 0, 1)
    return np.asarray(np.sin(np.pi / 2 * inside) ** 2)


def usual_l1_db(l2_db: Floats | float) -> Floats:
    """The lower tone's level that gives the largest DPOAE (Kummer et al. 1998)."""
    return np.asarray(0.4 * l2_db + 39)


class Primaries(Sound, frozen=True, kw_only=True):
    """Two tones, each on its own earphone, so that neither earphone can make their distortion product.

    They start at `f1_hz` and `f2_hz`, and keep that ratio if they sweep.
    """

    f1_hz: float
    f2_hz: float
    l1_db: float
    l2_db: float
    duration_s: float
    dips_db: tuple[tuple[float, float], ...] = ()
    """How far each tone is under its level, at each of `moments_s`."""
    scale: str = SPL
    remark: str = ""

    MOMENTS: ClassVar[int] = 1

    @property
    def moments_s(self) -> Floats:
        """The times at which its levels can be set."""
        return np.linspace(0, self.duration_s, self.MOMENTS)

    @property
    def tones_hz(self) -> Floats:
        """Moments × earphones."""
        return np.outer(self.rise(self.moments_s), self.frequencies_hz)

    def levels_db(self, times_s: Floats) -> Floats:
        """Times × earphones."""
        dips = np.transpose(self.dips_db or [(0.0, 0.0)] * self.MOMENTS)
        under = np.transpose([np.interp(times_s, self.moments_s, each) for each in dips])
        return np.asarray(np.array([self.l1_db, self.l2_db]) - under)

    def louder(self, gains_db: Floats | float, remark: str = "") -> "Primaries":
        """As the calibration plays it, with gains at moments × earphones."""
        levels = (self.levels_db(self.moments_s) + gains_db).round(6)
        l1_db, l2_db = levels.max(axis=0).tolist()
        dips = tuple((l1_db - first, l2_db - second) for first, second in levels.tolist())
        return msgspec.structs.replace(
            self, level_db=max(l1_db, l2_db), l1_db=l1_db, l2_db=l2_db, dips_db=dips, scale=SPL, remark=remark
        )

    def rise(self, times_s: Floats) -> Floats:
        """Each frequency as a multiple of its first."""
        return np.ones_like(times_s)

    def elapsed(self, times_s: Floats) -> Floats:
        """Cycles so far of a component that started at 1 Hz."""
        return times_s

    def waveform(self, rate_hz: float) -> Floats:
        require_rate(self, float(self.tones_hz.max()), rate_hz)
        times = np.arange(round(self.duration_s * rate_hz)) / rate_hz
        tones = np.sin(2 * np.pi * np.outer(self.elapsed(times), (self.f1_hz, self.f2_hz)))
        amplitudes = amplitude_pa(0) * 10 ** (self.levels_db(times) / 20)
        return np.asarray(tones * amplitudes * gate(times, self.duration_s)[:, None])

    @property
    def seconds(self) -> float:
        return self.duration_s

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return self.f1_hz, self.f2_hz

    @property
    def label(self) -> str:
        return f"{self.f1_hz:.0f} + {self.f2_hz:.0f} Hz, {self.levels}"

    @property
    def levels(self) -> str:
        return f"{self.l1_db:.3g}/{self.l2_db:.3g} {self.scale}{self.remark}"


class SweptPrimaries(Primaries, frozen=True, kw_only=True):
    seconds_per_octave: float

    MOMENTS: ClassVar[int] = 25
    correction: ClassVar[Literal["peak", "tone", "equalise"]] = "equalise"

    def rise(self, times_s: Floats) -> Floats:
        return np.asarray(2 ** (times_s / self.seconds_per_octave))

    def elapsed(self, times_s: Floats) -> Floats:
        return (self.rise(times_s) - 1) * self.seconds_per_octave / math.log(2)

    @property
    def label(self) -> str:
        last_hz = self.f2_hz * 2 ** (self.duration_s / self.seconds_per_octave)
        return f"f2 swept {self.f2_hz:.0f}-{last_hz:.0f} Hz, {self.levels}"


class Derived(Sound, frozen=True, kw_only=True):
    """A transient three times at a third of its pressure, then once inverted, at `level_db`.

    The four responses sum to nothing in a linear system (Kemp et al. 1986).
    """

    part: Sound
    spacing_s: float

    transient: ClassVar[bool] = True
    correction: ClassVar[Literal["peak", "tone", "equalise"]] = "peak"
    SCALES: ClassVar[tuple[float, ...]] = (1 / 3, 1 / 3, 1 / 3, -1)

    def waveform(self, rate_hz: float) -> Floats:
        part, spacing = self.part.waveform(rate_hz), round(self.spacing_s * rate_hz)
        whole = np.zeros((spacing * (len(self.SCALES) - 1) + len(part), part.shape[1]))
        for index, scale in enumerate(self.SCALES):
            whole[index * spacing : index * spacing + len(part)] += scale * part
        return whole

    @property
    def seconds(self) -> float:
        return self.spacing_s * (len(self.SCALES) - 1) + self.part.seconds

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return self.part.frequencies_hz

    @property
    def label(self) -> str:
        return f"{self.part.label}, nonlinear"


class ProbeChirp(Sound, frozen=True, kw_only=True):
    """A chirp with equal energy in each octave, from each earphone in turn."""

    earphones: int
    band_hz: Band = (150.0, 6000.0)

    correction: ClassVar[Literal["peak", "tone", "equalise"]] = "equalise"
    BAND_HZ: ClassVar[tuple[float, float]] = (150.0, 6000.0)
    CHIRP_S: ClassVar[float] = 0.04
    TURN_S: ClassVar[float] = 0.06

    def waveform(self, rate_hz: float) -> Floats:
        low, high = self.band_hz
        require_rate(self, high, rate_hz)
        times = np.arange(round(self.CHIRP_S * rate_hz)) / rate_hz
        growth = math.log(high / low) / self.CHIRP_S
        chirp = np.sin(2 * np.pi * low * np.expm1(growth * times) / growth) * gate(times, self.CHIRP_S, 0.002)
        turn = round(self.TURN_S * rate_hz)
        whole = np.zeros((turn * (self.earphones - 1) + len(chirp), self.earphones))
        for earphone in range(self.earphones):
            whole[earphone * turn : earphone * turn + len(chirp), earphone] = chirp
        return whole * amplitude_pa(self.level_db)

    @property
    def seconds(self) -> float:
        return self.TURN_S * (self.earphones - 1) + self.CHIRP_S

    @property
    def label(self) -> str:
        return f"probe check, {self.level_db:g} dB SPL"
