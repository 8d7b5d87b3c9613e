import numpy as np
import pytest

from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError
from stillear.dsp.signal.stimuli import Click, ModulatedNoise, ModulatedTone, ToneBurst

RATES = (48_000, 96_000, 100_000)


def db_spl(pressure):
    return 20 * np.log10(np.sqrt(np.mean(pressure**2)) / 20e-6)


@pytest.mark.parametrize("rate", RATES)
def test_a_click_keeps_its_height_and_area(rate):
    click = Click(level_db=100).waveform(rate)
    assert click.max() == pytest.approx(2 * np.sqrt(2) * 2.0)
    assert click.sum() / rate == pytest.approx(click.max() * 80e-6)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("frequency", [1000, 4000])
def test_a_burst_has_the_peak_to_peak_pressure_of_its_level(rate, frequency):
    burst = ToneBurst(level_db=80, frequency_hz=frequency).waveform(rate)
    assert burst.shape == (round(4 * rate / frequency), 1)
    assert np.ptp(burst) == pytest.approx(2 * amplitude_pa(80), rel=0.02)


@pytest.mark.parametrize("rate", RATES)
def test_ram_and_sam_have_their_levels_and_the_same_peak(rate):
    ram = ModulatedTone(level_db=68.18, taper=0).waveform(rate)
    sam = ModulatedTone(level_db=70, envelope="sine", taper=0).waveform(rate)
    assert (db_spl(ram), db_spl(sam)) == pytest.approx((68.18, 70), abs=0.05)
    assert np.ptp(ram) == pytest.approx(np.ptp(sam), rel=0.01)
    assert np.mean(np.abs(ram) > 0.1 * ram.max()) == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize(
    "sound", [ModulatedTone(level_db=70), ModulatedNoise(level_db=70, band_hz=(250, 22_000), envelope="sine")]
)
def test_a_sound_is_the_same_at_any_rate(sound):
    first, *others = (np.fft.rfft(sound.waveform(rate)[:, 0])[:9000] / rate for rate in RATES)
    for other in others:
        assert np.linalg.norm(other - first) < 0.04 * np.linalg.norm(first)


def test_noise_has_its_level_and_band():
    noise = ModulatedNoise(level_db=70, band_hz=(2830, 16_000), envelope="sine").waveform(48_000)[:, 0]
    power, frequency = np.abs(np.fft.rfft(noise)) ** 2, np.fft.rfftfreq(noise.size, 1 / 48_000)
    assert db_spl(noise) == pytest.approx(70, abs=0.2)
    assert power[(frequency < 2400) | (frequency > 16_400)].sum() < 1e-6 * power.sum()


def test_a_sound_above_the_rate_is_refused():
    with pytest.raises(InputError, match="Play it at more than 44240"):
        ModulatedNoise(level_db=70, band_hz=(250, 22_000)).waveform(44_100)
