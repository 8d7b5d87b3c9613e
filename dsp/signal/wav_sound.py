"""A lab's own sound, from a WAV file."""

import io
import warnings
from functools import lru_cache
from typing import ClassVar, Literal

import msgspec
import numpy as np

from stillear.dsp.core.arrays import Floats
from stillear.dsp.core.sound import REFERENCE_PA, Sound, amplitude_pa
from stillear.dsp.errors import InputError
from stillear.dsp.signal.filters import fast_length

LONGEST_S = 5.0
_MOST_LOST = 0.02
"""Of a sound's power, which is 0.1 dB of its level."""
_MOST_OFFSET = 0.15
"""Of its rms, which is as much."""


def decode_wav(content: bytes) -> tuple[Floats, float]:
    """Samples × channels as they are stored, and their rate. Raises ValueError."""
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings(action="ignore"):
            rate, samples = wavfile.read(io.BytesIO(content))
    except Exception as error:  # SciPy meets a damaged header with many kinds of exception.
        raise ValueError(f"cannot be read as WAV ({error}). Save it as PCM or floating point") from error
    if not samples.size or rate <= 0:
        raise ValueError("holds no samples. Check that it was saved or copied whole")
    return samples.reshape(len(samples), -1), float(rate)


def in_full_scale(samples: Floats) -> Floats:
    if samples.dtype.kind == "f":
        return samples.astype(np.float64)
    return np.asarray(samples / 2.0 ** (8 * samples.dtype.itemsize - 1) - (samples.dtype.kind == "u"))


class WavFile(msgspec.Struct, frozen=True):
    """The file itself, so that a session keeps what it played. A protocol gives its path."""

    name: str
    content: bytes

    def __post_init__(self) -> None:
        try:
            _samples(self.content)
        except ValueError as error:
            raise ValueError(f"{self.name} {error}") from None

    def __repr__(self) -> str:
        return f"WavFile({self.name!r})"


class WavSound(Sound, frozen=True, kw_only=True):
    """A sustained sound. Its level is the rms of the whole file."""

    file: WavFile

    correction: ClassVar[Literal["peak", "tone", "equalise"]] = "equalise"
    profiled = False
    even = False

    def waveform(self, rate_hz: float) -> Floats:
        samples, own_hz = _samples(self.file.content)
        resampled, lost = _resampled(self.file.content, rate_hz)
        if lost > _MOST_LOST:
            raise InputError(
                f"{lost:.0%} of the power of {self.file.name} lies above {rate_hz / 2:g} Hz, which a rate of"
                f" {rate_hz:g} Hz cannot carry. Play it at {own_hz:g} Hz, or filter the file."
            )
        return np.multiply(self._pascals(samples), resampled[: max(round(self.seconds * rate_hz), 1), None])

    def _pascals(self, samples: Floats) -> float:
        """For each unit of the file's full scale."""
        return float(REFERENCE_PA * 10 ** (self.level_db / 20) / np.sqrt(np.mean(samples**2)))

    @property
    def seconds(self) -> float:
        samples, rate_hz = _samples(self.file.content)
        return len(samples) / rate_hz

    @property
    def family(self) -> str:
        return "wav"

    @property
    def variety(self) -> str:
        return self.file.name

    @property
    def label(self) -> str:
        return f"{self.file.name}, {self.level_db:g} dB {'peSPL' if self.transient else 'SPL'}"


class BriefWavSound(WavSound, frozen=True, kw_only=True):
    """A transient. Its level is peak-to-peak peSPL, and it ends with its last sample that is not zero."""

    transient = True
    correction = "peak"

    def waveform(self, rate_hz: float) -> Floats:
        pressure = super().waveform(rate_hz)
        # Resampling rings, and may find a higher peak between the file's samples than on them.
        span = max(pressure.max(), 0) - min(pressure.min(), 0)
        return np.asarray(pressure * 2 * amplitude_pa(self.level_db) / span)

    @property
    def seconds(self) -> float:
        samples, rate_hz = _samples(self.file.content)
        return (int(np.flatnonzero(samples)[-1]) + 1) / rate_hz


@lru_cache(maxsize=16)
def _samples(content: bytes) -> tuple[Floats, float]:
    stored, rate_hz = decode_wav(content)
    if content.startswith(b"RIFF") and int.from_bytes(content[4:8], "little") > len(content):
        raise ValueError("is cut short. Save or copy it again")
    channels = in_full_scale(stored)
    if not np.isfinite(channels).all():
        raise ValueError("has samples that are not numbers. Save it again")
    sounding = channels[:, channels.any(axis=0)]
    if not sounding.size:
        raise ValueError("is silent. Check the file")
    samples = sounding[:, 0]
    if not np.allclose(sounding, samples[:, None], atol=1e-4 * np.abs(samples).max()):
        raise ValueError("has channels that differ, and one ear gets one sound. Save it as mono")
    if not 8000 <= rate_hz <= 400_000 or len(samples) > LONGEST_S * rate_hz:
        raise ValueError(
            f"lasts {len(samples) / rate_hz:.3g} s at {rate_hz:g} Hz. Give a sound of up to {LONGEST_S:g} s,"
            " at 8,000 to 400,000 Hz"
        )
    if len(samples) > 0.02 * rate_hz and abs(np.median(samples)) > _MOST_OFFSET * np.sqrt(
        np.mean(samples**2)
    ):
        raise ValueError("has a steady offset, which no earphone plays. Take its mean out")
    return samples, rate_hz


@lru_cache(maxsize=16)
def _resampled(content: bytes, rate_hz: float) -> tuple[Floats, float]:
    """With at least a sample to spare, and the share of the power that the new rate cannot carry."""
    from scipy.signal import czt

    samples, own_hz = _samples(content)
    if rate_hz == own_hz:
        return np.append(samples, 0.0), 0.0
    length = fast_length(len(samples) + 4096)
    spectrum = np.fft.rfft(samples, length)
    power, kept = np.abs(spectrum) ** 2, np.fft.rfftfreq(length, 1 / own_hz) < min(rate_hz, own_hz) / 2
    spectrum[0] /= 2
    # The chirp z-transform sums the spectrum at the new times, whatever the ratio of the two rates.
    count, turn = round(len(samples) / own_hz * rate_hz) + 2, np.exp(2j * np.pi * own_hz / rate_hz / length)
    return 2 * czt(spectrum[kept], count, turn).real / length, float(power[~kept].sum() / power.sum())
