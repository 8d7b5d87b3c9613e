"""Measures a microphone with a calibrator, and an earphone with a sweep (Farina 2000)."""

import math

import msgspec
import numpy as np

from stillear.acq.rigs.real.card import Card
from stillear.acq.rigs.real.loop import LONGEST_TRIP_S
from stillear.configs.calibration import Coupler
from stillear.dsp.core.arrays import Band, Complexes, Floats
from stillear.dsp.core.probe import Response as MicrophoneResponse
from stillear.dsp.core.probe import response_db
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError

LEAST_SNR_DB = 20.0
AUDIBLE_HZ, ULTRASONIC_HZ = (500.0, 4000.0), (8000.0, 12_000.0)
"""A sweep must be heard throughout the first. At an animal's ear, the second will do."""
_SWEEP_S = 1.0
_BEFORE_S, _AFTER_S = 0.005, 0.03
"""The part of the impulse response that is kept. Distortion lands before it."""
_UNHEARD = (
    "The microphone does not hear the sweep clearly. Seal the earphone in the coupler, check --output"
    " and --input, or raise --drive-db by 10."
)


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


def full_scale_pa(
    recorded: Floats, rate_hz: float, level_db: float, microphone: MicrophoneResponse = ()
) -> float:
    """The pressure of a sample of 1.0 at 1 kHz, from a recording of a calibrator's tone at `level_db` SPL."""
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
    level_db += float(response_db(microphone, tone_hz))
    return amplitude_pa(level_db) / math.sqrt(4 * tone / (len(recorded) * (window**2).sum()))


def _ramped(wave: Floats, frames: int) -> Floats:
    ramp = np.sin(np.linspace(0, np.pi / 2, frames)) ** 2
    return np.asarray(wave * np.concatenate((ramp, np.ones(len(wave) - 2 * frames), ramp[::-1])))


def sweep(rate_hz: float, drive_db: float) -> Floats:
    """An exponential sweep from 50 Hz nearly to half the rate, and silence in which it can come back."""
    time, growth = np.arange(round(_SWEEP_S * rate_hz)) / rate_hz, math.log(0.49 * rate_hz / 50) / _SWEEP_S
    wave = 10 ** (drive_db / 20) * np.sin(2 * np.pi * 50 * np.expm1(growth * time) / growth)
    return np.pad(_ramped(wave, round(0.01 * rate_hz)), (0, round((LONGEST_TRIP_S + 0.2) * rate_hz)))


def _deconvolved(
    played: Floats, pressure: Floats, rate_hz: float
) -> tuple[Floats, Complexes, Complexes, Floats, int]:
    """Finely spaced frequencies with the response and its noise; the impulse response and its arrival."""
    count = 2 ** math.ceil(math.log2(2 * len(played)))
    sent = np.fft.rfft(played, count)
    inverse = sent.conj() / (np.abs(sent) ** 2 + 1e-6 * np.abs(sent).max() ** 2)
    impulse = np.fft.irfft(np.fft.rfft(pressure - pressure.mean(), count) * inverse)
    size = np.abs(impulse[: round(LONGEST_TRIP_S * rate_hz)])
    # The first arrival, which a resonance may outgrow.
    peak = int(np.argmax(size >= size.max() / 2))
    while peak + 2 < len(size) and size[peak + 1] > size[peak]:
        peak += 1
    # A perfect earphone, treated alike, shows what the sweep's band and the window do by themselves.
    perfect = _spectrum(np.fft.irfft(sent * inverse), 0, rate_hz)
    signal = _spectrum(impulse, peak, rate_hz) / perfect
    noise = _spectrum(impulse, peak + round(0.1 * rate_hz), rate_hz) / perfect
    return np.fft.rfftfreq(2 * (len(signal) - 1), 1 / rate_hz), signal, noise, impulse, peak


def response(
    played: Floats,
    pressure: Floats,
    rate_hz: float,
    microphone: MicrophoneResponse = (),
    needed_hz: tuple[Band, ...] = (AUDIBLE_HZ,),
) -> Response:
    """The earphone's response in twelfths of an octave, as far as it stands clear of the noise.

    It must be clear in one of the bands `needed_hz`, and ends where the microphone's typed response does.
    """
    fine, signal, noise, impulse, peak = _deconvolved(played, pressure, rate_hz)
    frequencies = 1000 * 2 ** (np.arange(-36, 77) / 12)
    frequencies = frequencies[frequencies < 0.45 * rate_hz]
    if microphone:
        frequencies = frequencies[: np.searchsorted(frequencies, microphone[-1][0]) + 1]
    gain = np.interp(frequencies, fine, np.abs(signal))
    floor = np.array([np.abs(noise[np.abs(fine - each) < max(each / 8, 60)]).mean() for each in frequencies])
    unclear = frequencies[~(gain > floor * 10 ** (LEAST_SNR_DB / 20))]
    clear = [(low, high) for low, high in needed_hz if not ((unclear >= low) & (unclear <= high)).any()]
    if not clear or frequencies[-1] < clear[-1][0]:
        raise InputError(_UNHEARD)
    low, high = clear[-1]
    kept = (frequencies > unclear[unclear < low].max(initial=0)) & (
        frequencies < unclear[unclear > high].min(initial=np.inf)
    )
    before, top, after = impulse[[peak - 1, peak, peak + 1]]
    return Response(
        frequencies[kept],
        20 * np.log10(gain[kept] / amplitude_pa(0)) - response_db(microphone, frequencies[kept]),
        np.interp(frequencies[kept], fine, np.unwrap(np.angle(signal))),
        peak + float((before - after) / (2 * (before - 2 * top + after))),
    )


def transfer(
    played: Floats, pressure: Floats, rate_hz: float, trip: float, frequency_hz: Floats
) -> Complexes:
    """Pa for each unit of full scale. Its phase leaves out the card's round trip of `trip` frames."""
    fine, signal, noise, _, peak = _deconvolved(played, pressure, rate_hz)
    band = (fine >= AUDIBLE_HZ[0]) & (fine <= AUDIBLE_HZ[1])
    if not np.median(np.abs(signal[band])) > np.median(np.abs(noise[band])) * 10 ** (LEAST_SNR_DB / 20):
        raise InputError(_UNHEARD)
    late = np.exp(-2j * np.pi * frequency_hz * (peak - trip) / rate_hz)
    return np.asarray(np.interp(frequency_hz, fine, signal) * late)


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


def record_sweep(card: Card, output: int, channel: int, drive_db: float) -> tuple[Floats, Floats]:
    """What was played and what came back, in units of full scale."""
    played = sweep(card.audio.rate_hz, drive_db)
    recorded = card.exchange(_on_output(card, output, played))[:, channel - 1]
    _unclipped(recorded)
    return played, recorded


def sweep_earphone(
    card: Card,
    output: int,
    channel: int,
    microphone_pa: float,
    drive_db: float,
    microphone: MicrophoneResponse = (),
    coupler: Coupler = "ear-simulator",
) -> Response:
    played, recorded = record_sweep(card, output, channel, drive_db)
    needed_hz = (AUDIBLE_HZ, ULTRASONIC_HZ) if coupler == "at-ear" else (AUDIBLE_HZ,)
    return response(played, recorded * microphone_pa, card.audio.rate_hz, microphone, needed_hz)
