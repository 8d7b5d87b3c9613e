"""The sounds that evoke ABRs and EFRs, in pascals at the eardrum, at any sample rate."""

import math
from typing import Literal

import numpy as np

from stillear.dsp.core import hearing
from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.sound import REFERENCE_PA, Sound, amplitude_pa
from stillear.dsp.errors import InputError

CLICK_0_DB_NHL = hearing.CLICK_0_DB_NHL
MASKER_BAND_HZ = (250.0, 8000.0)

Envelope = Literal["rectangular", "sine", "peaked"]
"""A peaked envelope is the square of a sine's. It is as smooth, and evokes a larger response."""
_ENVELOPE_LABELS = {"rectangular": "RAM", "sine": "SAM", "peaked": "peaked AM"}


class Click(Sound, frozen=True, kw_only=True):
    """A rectangular pulse. Its last sample is partial, so that its area is the same at any rate."""

    width_us: float = 80.0

    transient = True
    correction = "peak"

    def waveform(self, rate_hz: float) -> Floats:
        width = round(self.seconds * rate_hz, 9)
        covered: Floats = np.clip(width - np.arange(math.ceil(width)), 0, 1)
        return np.multiply(2 * amplitude_pa(self.level_db), covered[:, None])

    @property
    def seconds(self) -> float:
        return self.width_us * 1e-6

    @property
    def family(self) -> str:
        return "click"

    @property
    def label(self) -> str:
        zero_db = hearing.published_zero_db(self)
        in_nhl = "" if zero_db is None else f" ({round(self.level_db - zero_db)} dB nHL)"
        return f"click, {self.level_db:g} dB peSPL{in_nhl}"


class ToneBurst(Sound, frozen=True, kw_only=True):
    """A few cycles under a Gaussian window that spans ±2.5 SD (Silva & Epstein 2010)."""

    frequency_hz: float
    cycles: float = 4.0

    transient = True
    correction = "peak"

    def waveform(self, rate_hz: float) -> Floats:
        require_rate(self, self.frequency_hz, rate_hz)
        # The peak falls between samples, so the level is set on a fine grid.
        points = max(4001, round(39.7 * self.seconds * self.frequency_hz))
        scale = 2 * amplitude_pa(self.level_db) / np.ptp(self._shape(np.linspace(0, self.seconds, points)))
        pressure: Floats = scale * self._shape(np.arange(round(self.seconds * rate_hz)) / rate_hz)
        return pressure[:, None]

    def _shape(self, time: Floats) -> Floats:
        window = np.exp(-0.5 * (5 * (time / self.seconds - 0.5)) ** 2)
        shape: Floats = window * np.sin(2 * np.pi * self.frequency_hz * time)
        return shape

    @property
    def seconds(self) -> float:
        return self.cycles / self.frequency_hz

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return (self.frequency_hz,)

    @property
    def family(self) -> str:
        return "burst"

    @property
    def label(self) -> str:
        return f"{self.frequency_hz / 1000:g} kHz burst, {self.level_db:g} dB peSPL"


class Pip(ToneBurst, frozen=True, kw_only=True):
    """A burst that rises on a squared cosine, holds, and falls as it rose. `cycles` does not apply."""

    rise_ms: float
    plateau_ms: float = 0.0

    def _shape(self, time: Floats) -> Floats:
        carrier = np.sin(2 * np.pi * self.frequency_hz * time)
        return np.asarray(ramps(time, self.seconds, self.rise_ms / 1000) * carrier)

    @property
    def seconds(self) -> float:
        return (2 * self.rise_ms + self.plateau_ms) / 1000

    @property
    def label(self) -> str:
        shape = f"{self.rise_ms:g}-{self.plateau_ms:g}-{self.rise_ms:g} ms"
        return f"{self.frequency_hz / 1000:g} kHz pip of {shape}, {self.level_db:g} dB peSPL"


class Noise(Sound, frozen=True, kw_only=True):
    """Frozen noise that is white in its band. Its level is the rms without the ramps.

    Without ramps, its end joins its start smoothly.
    """

    band_hz: tuple[float, float]
    duration_s: float
    ramp_s: float = 0.005
    token: int = 0

    correction = "equalise"

    def waveform(self, rate_hz: float) -> Floats:
        require_rate(self, self.band_hz[1], rate_hz)
        count = round(self.duration_s * rate_hz)
        pressure = _frozen_noise(self.band_hz, self.duration_s, count, self.token)
        if self.ramp_s:
            pressure *= ramps(np.arange(count) / rate_hz, self.duration_s, self.ramp_s)
        return np.multiply(REFERENCE_PA * 10 ** (self.level_db / 20), pressure[:, None])

    @property
    def seconds(self) -> float:
        return self.duration_s

    @property
    def label(self) -> str:
        return f"{self.band_hz[0] / 1000:g}-{self.band_hz[1] / 1000:g} kHz noise, {self.level_db:.4g} dB SPL"


class Modulated(Sound, frozen=True, kw_only=True):
    """A carrier under a rectangular (RAM), sine (SAM) or peaked envelope. Its level is the untapered rms."""

    modulation_hz: float = 120.0
    envelope: Envelope = "rectangular"
    depth: float = 0.95
    duty: float = 0.25
    duration_s: float = 0.4
    taper: float = 0.025
    """The share of the duration that the two raised-cosine ramps take together."""

    def carrier(self, count: int, rate_hz: float) -> Floats:
        """`count` samples with an rms of 1."""
        raise NotImplementedError

    def waveform(self, rate_hz: float) -> Floats:
        count = round(self.duration_s * rate_hz)
        time = np.arange(count) / rate_hz
        swing = -np.cos(2 * np.pi * self.modulation_hz * time)
        if self.envelope == "sine":
            power = 1 + self.depth**2 / 2
        elif self.envelope == "peaked":
            swing = 2 * swing + self.depth * swing**2
            power = 1 + 3 * self.depth**2 + 3 * self.depth**4 / 8
        else:
            # Each sample takes the share of its interval that the gate is open, so edges keep their timing.
            step = self.modulation_hz / rate_hz
            edges = (np.arange(count + 1) - 0.5) * step
            swing = 2 * np.diff(np.floor(edges) * self.duty + np.minimum(edges % 1, self.duty)) / step - 1
            power = self.duty * (1 + self.depth) ** 2 + (1 - self.duty) * (1 - self.depth) ** 2
        pressure = (1 + self.depth * swing) * self.carrier(count, rate_hz)
        if self.taper:
            pressure *= ramps(time, self.duration_s, self.taper * self.duration_s / 2)
        scaled: Floats = pressure * REFERENCE_PA * 10 ** (self.level_db / 20) / math.sqrt(power)
        return scaled[:, None]

    @property
    def seconds(self) -> float:
        return self.duration_s

    def _label(self, carrier: str) -> str:
        shape = _ENVELOPE_LABELS[self.envelope]
        return f"{carrier}, {self.modulation_hz:g} Hz {shape}, {self.level_db:.4g} dB SPL"


class ModulatedTone(Modulated, frozen=True, kw_only=True):
    carrier_hz: float = 4000.0

    def carrier(self, count: int, rate_hz: float) -> Floats:
        require_rate(self, self.carrier_hz + self.modulation_hz, rate_hz)
        tone: Floats = math.sqrt(2) * np.sin(2 * np.pi * self.carrier_hz / rate_hz * np.arange(count))
        return tone

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return (self.carrier_hz,)

    @property
    def family(self) -> str:
        return "tone"

    @property
    def label(self) -> str:
        return self._label(f"{self.carrier_hz / 1000:g} kHz tone")


class ModulatedNoise(Modulated, frozen=True, kw_only=True):
    """Frozen white noise. Bands of one `token` share their components, whatever the sample rate."""

    band_hz: tuple[float, float]
    token: int = 0

    correction = "equalise"

    def carrier(self, count: int, rate_hz: float) -> Floats:
        require_rate(self, self.band_hz[1] + self.modulation_hz, rate_hz)
        return _frozen_noise(self.band_hz, self.duration_s, count, self.token)

    @property
    def label(self) -> str:
        return self._label(f"{self.band_hz[0] / 1000:g}-{self.band_hz[1] / 1000:g} kHz noise")


def ramps(time: Floats, seconds: float, ramp_s: float) -> Floats:
    """A gain that rises from time 0 on a squared cosine, and has fallen again by `seconds`."""
    return np.asarray(np.sin(np.pi / 2 * np.clip(np.minimum(time, seconds - time) / ramp_s, 0, 1)) ** 2)


def _frozen_noise(band_hz: tuple[float, float], seconds: float, count: int, token: int) -> Floats:
    """`count` samples with an rms of 1."""
    low, high = (round(edge * seconds) for edge in band_hz)
    spectrum = np.zeros(count // 2 + 1, complex)
    spectrum[low:high] = np.exp(2j * np.pi * generator(token, "noise carrier").random(high)[low:])
    noise: Floats = np.fft.irfft(spectrum, count) * count / math.sqrt(2 * (high - low))
    return noise


def require_rate(sound: Sound, highest_hz: float, rate_hz: float) -> None:
    if highest_hz >= rate_hz / 2:
        raise InputError(
            f"The sound ({sound.label}) reaches {highest_hz:g} Hz, which a rate of {rate_hz:g} Hz cannot "
            f"carry. Play it at more than {2 * highest_hz:g} Hz."
        )
