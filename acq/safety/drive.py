"""Turns pressure at the eardrum into samples for the sound card, by the calibration."""

import math

import numpy as np

from stillear.configs.calibration import Calibration, Earphone
from stillear.configs.rig import Audio
from stillear.dsp.core.arrays import Complexes, Floats
from stillear.dsp.core.probe import minimum_phase
from stillear.dsp.core.seeds import generator
from stillear.dsp.core.sound import REFERENCE_PA, Sound, amplitude_pa
from stillear.dsp.errors import InputError

TWO_CC_DB = {250: 3.5, 500: 4.0, 1000: 5.5, 2000: 8.5, 3000: 9.5, 4000: 9.5, 6000: 14.0, 8000: 15.5}
"""The eardrum less a 2 cc coupler: the difference of ISO 389-2's reference levels for insert earphones."""
CLICK_BAND_HZ = (500.0, 4000.0)
"""A click's level cannot be known from a calibration that covers less."""
MOST_BOOST_DB = 20.0
"""Equalising stops this far under the earphone's median level, as it would only distort there."""
MASKER_BAND_HZ = (250.0, 8000.0)
_PADDING = 4096
_FINE = 16


def covered_hz(earphone: Earphone) -> tuple[float, float]:
    """The frequencies between which the level at the eardrum is known."""
    top = max(TWO_CC_DB) if earphone.coupler == "2cc" else math.inf
    return earphone.frequencies_hz[0], min(earphone.frequencies_hz[-1], top)


def _between(frequency_hz: Floats, known_hz: tuple[float, ...], values: tuple[float, ...]) -> Floats:
    return np.asarray(np.interp(np.log(np.maximum(frequency_hz, 1)), np.log(known_hz), values))


def eardrum_db(earphone: Earphone, frequency_hz: Floats) -> Floats:
    """The level in dB SPL at the eardrum of a full-scale sine, held steady beyond the calibrated range."""
    level = _between(frequency_hz, earphone.frequencies_hz, earphone.levels_db_spl)
    if earphone.coupler == "2cc":
        level = level + _between(frequency_hz, tuple(TWO_CC_DB), tuple(TWO_CC_DB.values()))
    return level


def _pascals(level_db: Floats) -> Floats:
    return np.asarray(amplitude_pa(0) * 10 ** (level_db / 20))


def _response(earphone: Earphone, count: int, rate_hz: float) -> Complexes:
    """Pascals for each unit of full scale, at the bins of an even `count` of samples."""
    frequency = np.fft.rfftfreq(count, 1 / rate_hz)
    gain = _pascals(eardrum_db(earphone, frequency))
    if not earphone.phases_rad:
        return minimum_phase(gain, count)
    return np.asarray(gain * np.exp(1j * np.interp(frequency, earphone.frequencies_hz, earphone.phases_rad)))


def equaliser(earphone: Earphone, frequency_hz: Floats) -> Floats:
    """Units of full scale for each Pa of an equalised sound."""
    floor = np.median(eardrum_db(earphone, np.array(earphone.frequencies_hz))) - MOST_BOOST_DB
    return 1 / _pascals(np.maximum(eardrum_db(earphone, frequency_hz), floor))


def is_equalised(earphone: Earphone, frequency_hz: Floats) -> Floats:
    """Whether an equalised sound has its level at each frequency."""
    low, high = covered_hz(earphone)
    reached = equaliser(earphone, frequency_hz) * _pascals(eardrum_db(earphone, frequency_hz)) >= 0.9
    return np.asarray((frequency_hz >= low) & (frequency_hz <= high) & reached)


def _check_covered(
    sound: Sound, pressure: Floats, carrier_hz: float | None, earphone: Earphone, rate_hz: float
) -> None:
    low, high = covered_hz(earphone)
    needed = (carrier_hz, carrier_hz) if carrier_hz else CLICK_BAND_HZ
    covered = low <= needed[0] and needed[1] <= high
    if sound.correction == "equalise" and not carrier_hz and pressure.any():
        frequency, power = np.fft.rfftfreq(len(pressure), 1 / rate_hz), np.abs(np.fft.rfft(pressure)) ** 2
        share = power[(frequency >= low) & (frequency <= high)].sum() / power.sum()
        # Up to these shares a warning is enough, as in a wide noise whose top is not calibrated.
        covered = share >= (0.1 if covered else 0.8)
        needed = tuple(np.interp([0.02, 0.98], np.cumsum(power) / power.sum(), frequency).round(-1))
    if not covered:
        wanted = f"{carrier_hz:g} Hz" if carrier_hz else f"{needed[0]:g} to {needed[1]:g} Hz"
        raise InputError(
            f"The sound ({sound.label}) needs a calibration at {wanted}, but that of output {earphone.output}"
            f" covers {low:g} to {high:g} Hz. Calibrate it over a wider range: above 8 kHz in an ear"
            " simulator or at the ear, and above 21 kHz at a higher `rate_hz`."
        )


def _corrected(
    sound: Sound, pressure: Floats, carrier_hz: float | None, earphone: Earphone, rate_hz: float
) -> Floats:
    _check_covered(sound, pressure, carrier_hz, earphone, rate_hz)
    if not pressure.any():
        return pressure
    if sound.correction == "tone" and carrier_hz:
        return pressure / _pascals(eardrum_db(earphone, np.array(carrier_hz)))
    count = len(pressure) + len(pressure) % 2 + _PADDING
    spectrum = np.fft.rfft(pressure, count)
    if sound.correction == "peak":
        heard, named_pa = spectrum * _response(earphone, count, rate_hz), 2 * amplitude_pa(sound.level_db)
        # A high burst's peaks fall between samples. A click has its level on them, and overshoots between.
        span_pa, fine = _span(spectrum, _FINE), _FINE
        if not carrier_hz and span_pa > 1.01 * named_pa:
            span_pa, fine = peak_to_peak(pressure), 1
        # A derived set of clicks spans more than its loudest one, whose level it is named by.
        return np.asarray(pressure * min(span_pa, named_pa) / _span(heard, fine))
    return np.fft.irfft(spectrum * equaliser(earphone, np.fft.rfftfreq(count, 1 / rate_hz)))[: len(pressure)]


def _span(spectrum: Complexes, fine: int) -> float:
    """The peak-to-peak size of a waveform, on a grid this many times finer than its samples."""
    return float(fine * np.ptp(np.fft.irfft(spectrum, 2 * (len(spectrum) - 1) * fine)))


def peak_to_peak(pressure: Floats) -> float:
    """With the silence around it, which a one-sided click does not contain."""
    return float(max(pressure.max(), 0) - min(pressure.min(), 0))


def check_peak(peak: float, what: str) -> None:
    if not peak <= 1:
        raise InputError(
            f"{what} would clip: it needs {20 * math.log10(peak):.1f} dB more than the sound card has."
            " Lower the level, or raise the amplifier's gain and calibrate again."
        )


def _unclipped(samples: Floats, what: str) -> Floats:
    check_peak(float(np.abs(samples).max()), what)
    return samples.astype(np.float32)


def drive(sound: Sound, audio: Audio, ear: str, calibration: Calibration, probed: bool = False) -> Floats:
    """Samples × earphones in units of full scale. Refuses a sound that the rig cannot play as it is meant."""
    pressure = sound.waveform(audio.rate_hz)
    outputs, key = audio.earphones(ear, probed), "probe" if probed and audio.probe else ear
    if pressure.shape[1] > len(outputs):
        raise InputError(
            f"The sound ({sound.label}) needs {pressure.shape[1]} earphones in the {ear} ear, and the rig has"
            f" {len(outputs)}. List their outputs as `{key}` in the rig file's [audio]."
        )
    carriers = (*sound.frequencies_hz, None, None)
    columns = [
        _corrected(sound, column, carrier, calibration.earphone(output), audio.rate_hz)
        for column, carrier, output in zip(pressure.T, carriers, outputs, strict=False)
    ]
    return _unclipped(np.stack(columns, axis=1), f"The sound ({sound.label})")


def looped(sound: Sound, earphone: Earphone, rate_hz: float) -> Floats:
    """A noise in units of full scale, equalised so that its end still joins its start."""
    pressure = sound.waveform(rate_hz)[:, 0]
    _check_covered(sound, pressure, None, earphone, rate_hz)
    gain = equaliser(earphone, np.fft.rfftfreq(len(pressure), 1 / rate_hz))
    return _unclipped(
        np.fft.irfft(np.fft.rfft(pressure) * gain, len(pressure)), f"The masker ({sound.label})"
    )


def masker(level_db: float, audio: Audio, ear: str, calibration: Calibration) -> tuple[int, Floats]:
    """The other ear's output, and a seamless loop of noise for it that is white at the eardrum."""
    output = audio.masker_for(ear)
    if output is None:
        raise InputError(
            "The rig has no earphone for the masker. Give `masker` in [audio], or remove `masker_db`."
        )
    earphone = calibration.earphone(output)
    # Its length shares no period with a stimulus.
    count = 2 * round(2.718 * audio.rate_hz)
    frequency = np.fft.rfftfreq(count, 1 / audio.rate_hz)
    inside = (frequency >= MASKER_BAND_HZ[0]) & (frequency <= MASKER_BAND_HZ[1])
    spectrum = inside * np.exp(2j * np.pi * generator(0, "masker").random(len(frequency)))
    spectrum *= REFERENCE_PA * 10 ** (level_db / 20) / np.fft.irfft(spectrum).std()
    return output, _unclipped(np.fft.irfft(spectrum * equaliser(earphone, frequency)), "The masker")


def unknown_share(sound: Sound, earphone: Earphone, rate_hz: float) -> float:
    """The share of a sound's power at frequencies where equalising cannot be relied on."""
    pressure = sound.waveform(rate_hz)[:, 0]
    frequency = np.fft.rfftfreq(len(pressure), 1 / rate_hz)
    power = np.abs(np.fft.rfft(pressure)) ** 2
    return float(power @ (1 - is_equalised(earphone, frequency)) / (power.sum() or 1))
