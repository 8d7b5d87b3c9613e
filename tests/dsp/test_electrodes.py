import numpy as np
import pytest

from stillear.dsp.signal.electrodes import diagnose, with_biosemi_status

RATE = 16384
TIME = np.arange(RATE) / RATE
NAMES = ["Cz", "A1", "A2"]


def noise(rms, seed=0):
    """White, with this rms from 100 to 1500 Hz."""
    return rms * np.sqrt(RATE / 2 / 1400) * np.random.default_rng(seed).standard_normal(RATE)


def hum(rms):
    return rms * np.sqrt(2) * np.sin(2 * np.pi * 50.05 * TIME)


def first(signal, **settings):
    found = diagnose(np.stack([signal, noise(2, 1), noise(2, 2)], axis=1), NAMES, RATE, 50, **settings)
    assert [each.problem for each in found[1:]] == [None, None]
    return found[0]


def test_noise_and_hum_are_measured_apart():
    found = first(noise(2) + hum(8) + 15_000)
    assert (found.rms, found.hum) == pytest.approx((2, 8), rel=0.05)
    assert found.muscle == pytest.approx(2 * np.sqrt(470 / 1400), rel=0.1)
    assert found.problem is None


@pytest.mark.parametrize(
    ("signal", "problem", "fatal"),
    [
        (noise(2) + hum(100), "hum", False),
        (noise(25), "muscle", False),
        (noise(200) + 15_000, "muscle", False),
        ((noise(2) + 15_000) * 1e-6, "volts", True),
        (noise(2) * 1e6, "scale", True),
        (np.zeros(RATE), "flat", True),
        (np.full(RATE, 4200.0), "flat", True),
        (np.full(RATE, -262_144.0), "railed", True),
        (np.clip(hum(9000), -3276, 3276), "railed", True),
        (noise(2) + hum(2000), "off", True),
        (noise(2) + 20_000 * TIME, "off", True),
        (np.where(TIME > 0.5, np.nan, noise(2)), "missing", True),
    ],
)
def test_each_trouble_is_named(signal, problem, fatal):
    found = first(signal)
    assert (found.problem, found.fatal) == (problem, fatal)
    assert found.advice.startswith("Cz ")


def test_hum_that_unreferenced_channels_share_is_not_fatal():
    samples = np.stack([noise(2, seed) + hum(1000) for seed in range(3)], axis=1)
    assert [(each.problem, each.fatal) for each in diagnose(samples, NAMES, RATE, 50)] == [("hum", False)] * 3


def test_a_stream_may_declare_itself_quiet():
    assert first(noise(0.001)).fatal
    assert first(noise(0.001), least_rms=1e-4).problem is None
    assert first(np.zeros(RATE), least_rms=0).problem is None


@pytest.mark.parametrize(("word", "problem"), [(0x830001, "cms"), (0x930001, None), (0x0001, None)])
def test_biosemis_status_word_says_when_its_cms_is_out_of_range(word, problem):
    signed = word - 2 * (word & 0x800000)
    (found,) = with_biosemi_status([first(noise(2))], np.full(RATE, signed, np.float32))
    assert (found.problem, "CMS" in found.advice, found.fatal) == (problem, bool(problem), False)
