"""Chirps, pips, noises and WAV files, against what they are meant to be."""

import io

import numpy as np
import pytest
from scipy.io import wavfile

from scripts.bench.chirp_trials import trials_needed
from stillear.dsp.core.sound import REFERENCE_PA, amplitude_pa
from stillear.dsp.errors import InputError
from stillear.dsp.signal.chirp import Chirp
from stillear.dsp.signal.stimuli import Noise, Pip
from stillear.dsp.signal.wav_sound import BriefWavSound, WavFile, WavSound


def wav(samples, rate=44100, name="own.wav"):
    file = io.BytesIO()
    wavfile.write(file, rate, np.asarray(samples))
    return WavFile(name, file.getvalue())


def tone(hz, rate=44100, seconds=0.2):
    time = np.arange(round(seconds * rate)) / rate
    return np.sin(2 * np.pi * hz * time) * np.sin(np.pi * time / seconds) ** 2


def db(ratio):
    return 20 * np.log10(ratio)


def spectrum(chirp, rate=96000):
    """From its time zero, at every 10 Hz."""
    frequency = np.fft.rfftfreq(rate // 10, 1 / rate)
    lines = np.fft.rfft(chirp.waveform(rate)[:, 0], rate // 10)
    return frequency, lines * np.exp(2j * np.pi * frequency * chirp.time_zero_s)


@pytest.mark.parametrize("centre", [None, 500, 1000, 2000, 4000, 8000])
def test_a_chirp_sends_each_frequency_as_early_as_the_cochlea_delays_it(centre):
    chirp = Chirp(level_db=80, centre_hz=centre)
    frequency, lines = spectrum(chirp)
    delays_ms = -np.gradient(np.unwrap(np.angle(lines)), frequency) / (2 * np.pi) * 1000
    for hz in [centre] if centre else (600, 1000, 3000, 8000):
        assert delays_ms[hz // 10] == pytest.approx(-92 * (hz**-0.4356 - 10_000**-0.4356), abs=0.1)
    assert db(np.ptp(chirp.waveform(384_000)) / (2 * amplitude_pa(80))) == pytest.approx(0, abs=0.03)


def test_a_chirp_is_flat_in_its_band():
    size = np.abs(spectrum(Chirp(level_db=80))[1])
    assert np.ptp(db(size[55:900])) < 1
    size = np.abs(spectrum(Chirp(level_db=80, centre_hz=2000))[1])
    assert db(size[[141, 283]] / size[200]) == pytest.approx([-6, -6], abs=0.5)
    assert db(max(size[:100].max(), size[400:].max()) / size[200]) < -30


def test_a_pip_rises_holds_and_falls():
    pressure = Pip(level_db=80, frequency_hz=45_000, rise_ms=0.5, plateau_ms=4).waveform(1_800_000)[:, 0]
    cycles = np.abs(pressure.reshape(-1, 40)).max(axis=1) / amplitude_pa(80)
    assert len(cycles) == 225 and cycles[23:-23] == pytest.approx(1, abs=0.002)
    assert cycles[[11, -12]] == pytest.approx(np.sin(np.pi / 2 * 11.75 / 22.5) ** 2, abs=0.002)


def test_noise_keeps_to_its_band_and_level():
    pressure = Noise(level_db=60, band_hz=(1000, 2000), duration_s=0.5, ramp_s=0).waveform(44100)[:, 0]
    power = np.abs(np.fft.rfft(pressure)) ** 2
    assert db(pressure.std() / REFERENCE_PA) == pytest.approx(60, abs=0.01)
    assert power[500:1000].sum() / power.sum() > 0.9999


@pytest.mark.parametrize("rate", [32000, 44100, 48828.125, 192_000])
@pytest.mark.parametrize(
    "stored",
    [
        (0.1 * tone(3000)).astype("float32"),
        (30000 * tone(3000)).astype("int16"),
        np.rint(128 + 120 * tone(3000)).astype("uint8"),
        np.outer(2e9 * tone(3000), [0, 1]).astype("int32"),
    ],
    ids=["float", "16-bit", "8-bit", "right channel"],
)
def test_a_file_is_the_same_sound_at_any_rate(stored, rate):
    pressure = WavSound(level_db=70, file=wav(stored)).waveform(rate)[:, 0]
    true = tone(3000, rate)
    true *= REFERENCE_PA * 10**3.5 / np.sqrt(np.mean(true**2))
    assert np.std(pressure - true) < 0.01 * np.std(true)


def test_a_brief_file_has_a_peak_level_and_ends_with_its_sound():
    sound = BriefWavSound(level_db=90, file=wav(np.pad(tone(2000, seconds=0.002), (0, 2000))))
    assert sound.seconds == pytest.approx(0.002, abs=1e-4)
    assert np.ptp(sound.waveform(48000)) == pytest.approx(2 * amplitude_pa(90))


def test_a_file_is_refused_at_a_rate_that_would_cut_it():
    sound = WavSound(level_db=70, file=wav(tone(30_000, 96_000), 96_000))
    with pytest.raises(InputError, match=r"100% of the power of own.wav lies above 24000 Hz"):
        sound.waveform(48000)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.zeros(1000), "is silent"),
        (np.full(1000, np.nan), "not numbers"),
        (np.stack([tone(500), tone(600)], axis=1), "mono"),
        (tone(500, seconds=6), "up to 5 s"),
        (tone(500) + 0.5, "steady offset"),
    ],
)
def test_a_file_that_is_no_stimulus_is_refused(samples, words):
    with pytest.raises(ValueError, match=words):
        wav(samples)


def test_a_damaged_file_is_refused():
    with pytest.raises(ValueError, match="cut short"):
        WavFile("own.wav", wav(tone(500)).content[:-800])
    with pytest.raises(ValueError, match="cannot be read as WAV"):
        WavFile("own.wav", b"ID3 an mp3")


def test_near_threshold_the_virtual_ear_needs_far_fewer_chirps_than_clicks():
    click, chirp = (trials_needed(60, 20, 600, sound=each) for each in ("click", "chirp"))
    assert chirp < 0.7 * click
