"""Measures a microphone with a calibrator, and an earphone with a sweep (Farina 2000)."""

import math

import msgspec
import numpy as np

from stillear.acq.rigs.real.card import Card
from stillear.acq.rigs.real.loop import LONGEST_TRIP_S
from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError

LEAST_SNR_DB = 20.0
_SWEEP_S = 1.0
_BEFORE_S, _AFTER_S = 0.005, 0.03
"""The part of the impulse response that is kept. Distortion lands before it."""


class Response(msgspec.Struct, frozen=True):
    frequencies_hz: Floats
    levels_db_spl: Floats
    """Of a full-scale sine."""
    phases_rad: Floats
    lag: float
    """Frames from the output to the sound's arrival at the input, the card's round trip included."""


def _unclipped(recorded: Floats) -> None:
    if np.abs(recorded).max() > 0.99:
        raise InputError(
            "The microphone's input overloads. Lower --drive-db, or its gain and calibrate it again."
        )


def full_scale_pa(recorded: Floats, rate_hz: float, level_db: float) -> float:
    """The pressure of a sample of 1.0, from a recording of a calibrator's tone at `level_db` SPL."""
    _unclipped(recorded)
    window = np.hanning(len(recorded))
    power = np.abs(np.fft.rfft((recorded - recorded.mean()) * window)) ** 2
    frequency = np.fft.rfftfreq(len(recorded), 1 / rate_hz)
    power[frequency < 20] = 0
    tone_hz = frequency[power.argmax()]
    tone = power[np.abs(frequency - tone_hz) < 10].sum()
    first, second = (float(np.std(half)) for half in np.array_split(recorded, 2))
    if not 200 <= tone_hz <= 1300 or tone < 0.95 * power.sum() or abs(first - second) > 0.02 * first:
        raise InputError(
            "The microphone hears no steady calibrator tone. Seat it in the calibrator, switch that on, and"
            " check --input."
        )
    return amplitude_pa(level_db) / math.sqrt(4 * tone / (len(recorded) * (window**2).sum()))


def _ramped(wave: Floats, frames: int) -> Floats:
    ramp = np.sin(np.linspace(0, np.pi / 2, frames)) ** 2
    return np.asarray(wave * np.concatenate((ramp, np.ones(len(wave) - 2 * frames), ramp[::-1])))


def sweep(rate_hz: float, drive_db: float) -> Floats:
    """An exponential sweep from 50 Hz nearly to half the rate, and silence in which it can come back."""
    time, growth = np.arange(round(_SWEEP_S * rate_hz)) / rate_hz, math.log(0.49 * rate_hz / 50) / _SWEEP_S
    wave = 10 ** (drive_db / 20) * np.sin(2 * np.pi * 50 * np.expm1(growth * time) / growth)
    return np.pad(_ramped(wave, round(0.01 * rate_hz)), (0, round((LONGEST_TRIP_S + 0.2) * rate_hz)))


def response(played: Floats, pressure: Floats, rate_hz: float) -> Response:
    """The earphone's response in twelfths of an octave, as far as it stands clear of the noise."""
    count = 2 ** math.ceil(math.log2(2 * len(played)))
    sent = np.fft.rfft(played, count)
    inverse = sent.conj() / (np.abs(sent) ** 2 + 1e-6 * np.abs(sent).max() ** 2)
    impulse = np.fft.irfft(np.fft.rfft(pressure - pressure.mean(), count) * inverse)
    size = np.abs(impulse[: round(LONGEST_TRIP_S * rate_hz)])
    # The first arrival, which a resonance may outgrow.
    peak = int(np.argmax(size >= size.max() / 2))
    while peak + 2 < len(size) and size[peak + 1] > size[peak]:
        peak += 1
    frequencies = 1000 * 2 ** (np.arange(-36, 53) / 12)
    frequencies = frequencies[frequencies < 0.45 * rate_hz]
    # A perfect earphone, treated alike, shows what the sweep's band and the window do by themselves.
    perfect = _spectrum(np.fft.irfft(sent * inverse), 0, rate_hz)
    signal = _spectrum(impulse, peak, rate_hz) / perfect
    noise = np.abs(_spectrum(impulse, peak + round(0.1 * rate_hz), rate_hz) / perfect)
    fine = np.fft.rfftfreq(2 * (len(signal) - 1), 1 / rate_hz)
    gain = np.interp(frequencies, fine, np.abs(signal))
    floor = np.array([noise[np.abs(fine - each) < max(each / 8, 60)].mean() for each in frequencies])
    unclear = frequencies[~(gain > floor * 10 ** (LEAST_SNR_DB / 20))]
    if ((unclear >= 500) & (unclear <= 4000)).any():
        raise InputError(
            "The microphone does not hear the sweep clearly. Seal the earphone in the coupler, check --output"
            " and --input, or raise --drive-db by 10."
        )
    kept = (frequencies > unclear[unclear < 500].max(initial=0)) & (
        frequencies < unclear[unclear > 4000].min(initial=np.inf)
    )
    before, top, after = impulse[[peak - 1, peak, peak + 1]]
    return Response(
        frequencies[kept],
        20 * np.log10(gain[kept] / amplitude_pa(0)),
        np.interp(frequencies[kept], fine, np.unwrap(np.angle(signal))),
        peak + float((before - after) / (2 * (before - 2 * top + after))),
    )


def _spectrum(impulse: Floats, at: int, rate_hz: float) -> Complexes:
    before = round(_BEFORE_S * rate_hz)
    part = impulse.take(at + np.arange(-before, round(_AFTER_S * rate_hz)), mode="wrap")
    return np.fft.rfft(_ramped(part, before // 2), 8 * len(part))


def _on_output(card: Card, output: int, wave: Floats) -> Floats:
    samples = np.zeros((len(wave), card.outputs), np.float32)
    samples[:, output - 1] = wave
    return samples


def listen(card: Card, channel: int, seconds: float) -> Floats:
    return card.exchange(np.zeros((round(seconds * card.audio.rate_hz), card.outputs)))[:, channel - 1]


def play_tone(card: Card, output: int, frequency_hz: float, drive_db: float, seconds: float) -> None:
    """A tone for a sound level meter."""
    rate_hz = card.audio.rate_hz
    wave = 10 ** (drive_db / 20) * np.sin(
        2 * np.pi * frequency_hz / rate_hz * np.arange(round(seconds * rate_hz))
    )
    card.play(_on_output(card, output, np.pad(_ramped(wave, rate_hz // 50), (0, rate_hz // 5))))


def sweep_earphone(card: Card, output: int, channel: int, microphone_pa: float, drive_db: float) -> Response:
    played = sweep(card.audio.rate_hz, drive_db)
    recorded = card.exchange(_on_output(card, output, played))[:, channel - 1]
    _unclipped(recorded)
    return response(played, recorded * microphone_pa, card.audio.rate_hz)
