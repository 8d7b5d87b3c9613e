"""Levels at the eardrum, through a known earphone that is measured with the product's own sweep."""

import numpy as np
import pytest
from scipy import signal

from stillear.acq.rigs.real import measure
from stillear.acq.safety.drive import drive, looped, masker
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError
from stillear.dsp.signal.chirp import Chirp
from stillear.dsp.signal.stimuli import Click, ModulatedNoise, ModulatedTone, Noise, Pip, ToneBurst
from tests.acq.real.benches import AUDIO, calibration

RATE, LAG = 48000, 1500


def earphone(samples):
    """Pascals from a driver with a 3 kHz resonance that rolls off above 7 kHz, LAG frames away."""
    samples = np.pad(samples, (LAG, 2000))
    samples = samples + signal.lfilter(*signal.iirpeak(3000, 2, RATE), samples)
    return 12 * signal.lfilter(*signal.butter(1, 7000, fs=RATE), samples)


def swept(noise_pa=1e-4):
    played = measure.sweep(RATE, -30)
    heard = earphone(played + 30 * played * (played**2 - 0.75 * played.max() ** 2))[: len(played)]
    return measure.response(played, heard + np.random.default_rng(0).normal(0, noise_pa, len(played)), RATE)


@pytest.fixture(scope="module")
def measured():
    found = swept()
    levels = dict(zip(found.frequencies_hz, found.levels_db_spl, strict=True))
    return calibration(levels, phases_rad=tuple(found.phases_rad))


def rms_db(pressure, count):
    return 20 * np.log10(np.sqrt(np.sum(pressure**2) / count) / 20e-6)


def test_the_sweep_finds_the_response_and_the_delay_despite_distortion():
    found = swept()
    impulse = earphone(np.r_[1.0, np.zeros(1000)])
    true = np.abs(signal.freqz(impulse, worN=found.frequencies_hz, fs=RATE)[1])
    assert found.levels_db_spl == pytest.approx(20 * np.log10(true / amplitude_pa(0)), abs=0.1)
    assert found.lag == pytest.approx(LAG, abs=1.5)


def test_a_sweep_lost_in_noise_is_refused():
    with pytest.raises(InputError, match="does not hear the sweep"):
        swept(noise_pa=30)


def test_the_calibrator_must_be_heard():
    time, noise = np.arange(RATE) / RATE, np.random.default_rng(0).normal(0, 1e-3, RATE)
    tone = 0.2 * np.sin(2 * np.pi * 251.2 * time)
    assert measure.full_scale_pa(tone + noise, RATE, 114) == pytest.approx(amplitude_pa(114) / 0.2, rel=1e-3)
    for recording in (noise, 0 * noise, tone * (time > 0.3)):
        with pytest.raises(InputError, match="no steady calibrator tone"):
            measure.full_scale_pa(recording, RATE, 94)


@pytest.mark.parametrize("sound", [Click(level_db=100), ToneBurst(level_db=90, frequency_hz=3000)])
@pytest.mark.parametrize(("phase", "tolerance_db"), [(True, 0.2), (False, 1.0)])
def test_a_transient_has_its_peak_to_peak_level_and_is_not_equalised(measured, sound, phase, tolerance_db):
    stored = measured.earphones[0]
    known = (
        measured
        if phase
        else calibration(dict(zip(stored.frequencies_hz, stored.levels_db_spl, strict=True)))
    )
    samples, meant = drive(sound, AUDIO, "left", known)[:, 0], sound.waveform(RATE)[:, 0]
    level = 20 * np.log10(np.ptp(earphone(samples)) / 2 / amplitude_pa(0))
    assert level == pytest.approx(sound.level_db, abs=tolerance_db)
    assert samples / samples.max() == pytest.approx(meant / meant.max(), abs=1e-6)


@pytest.mark.parametrize(
    "sound",
    [
        Pip(level_db=80, frequency_hz=12_000, rise_ms=0.5, plateau_ms=2),
        Pip(level_db=80, frequency_hz=16_000, rise_ms=0.5, plateau_ms=2),
        Chirp(level_db=80),
        Chirp(level_db=80, centre_hz=4000),
    ],
)
def test_a_level_holds_between_the_samples(measured, sound):
    heard = earphone(drive(sound, AUDIO, "left", measured)[:, 0])
    span = np.ptp(signal.resample(heard, 32 * len(heard)))
    assert 20 * np.log10(span / 2 / amplitude_pa(0)) == pytest.approx(80, abs=0.1)


def test_a_steps_masker_has_no_seam_and_one_beyond_the_calibration_is_refused(measured):
    noise = Noise(level_db=70, band_hz=(2000, 4000), duration_s=0.1, ramp_s=0)
    power = np.abs(np.fft.rfft(looped(noise, measured.earphones[0], RATE))) ** 2
    assert power[500:].sum() < 1e-10 * power.sum()
    high = Noise(level_db=70, band_hz=(10_000, 20_000), duration_s=0.1, ramp_s=0)
    with pytest.raises(InputError, match="covers 125 to 8000 Hz"):
        looped(high, calibration(coupler="2cc").earphones[0], RATE)


def test_a_tone_is_corrected_at_its_frequency(measured):
    samples = drive(ModulatedTone(level_db=70, envelope="sine", taper=0), AUDIO, "left", measured)[:, 0]
    assert rms_db(earphone(samples), len(samples)) == pytest.approx(70, abs=0.1)


def test_noise_and_masker_arrive_white_and_at_their_level(measured):
    band = drive(ModulatedNoise(level_db=70, band_hz=(250, 8000), depth=0), AUDIO, "left", measured)[:, 0]
    output, noise = masker(70, AUDIO, "left", measured)
    assert output == 2
    for samples in (band, noise):
        heard = earphone(samples)
        frequency, power = signal.welch(heard, RATE, nperseg=64)
        assert rms_db(heard, len(samples)) == pytest.approx(70, abs=0.2)
        assert np.ptp(10 * np.log10(power[(frequency > 1400) & (frequency < 7000)])) < 1


def test_a_2cc_calibration_drives_4_khz_9_5_db_less():
    sound = ModulatedTone(level_db=70)
    peaks = [
        drive(sound, AUDIO, "left", calibration(coupler=each)).max() for each in ("ear-simulator", "2cc")
    ]
    assert 20 * np.log10(peaks[0] / peaks[1]) == pytest.approx(9.5, abs=0.01)


def test_a_frequency_that_was_not_calibrated_is_refused():
    with pytest.raises(InputError, match="covers 125 to 8000 Hz"):
        drive(ModulatedTone(level_db=70, carrier_hz=10000), AUDIO, "left", calibration(coupler="2cc"))
