import numpy as np
import pytest

from stillear.acq.rigs.virtual.ear_canal_noise import CanalNoise
from stillear.configs.probe import Probe
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.file import analyze_pressure
from tests.dsp.emissions.sitting import level

RATE = 44100


def tones(seconds, f1=3278.7, f2=4000.0, product_db=3.0):
    phase = 2 * np.pi * np.arange(round(seconds * RATE)) / RATE
    parts = (65, f1, 1), (55, f2, 2), (product_db, 2 * f1 - f2, 3)
    return sum(amplitude_pa(db) * np.sin(hz * phase + start) for db, hz, start in parts)


def noisy(pressure, **probe):
    return pressure + CanalNoise(Probe(**probe), RATE, np.random.default_rng(1)).next(len(pressure))


def dpoae(pressure, primaries_hz=(3279, 4000), **options):
    options = FileOptions(test="dpoae", primaries_hz=primaries_hz, **options)
    return analyze_pressure("file", pressure, RATE, options).recordings[0]


def teoae(pressure, onsets=None, **options):
    return analyze_pressure("file", pressure, RATE, FileOptions(test="teoae", **options), onsets).recordings[
        0
    ]


@pytest.mark.parametrize("seconds", [0.02, 0.0853, 1.0, 3.0])
def test_tones_between_the_bins_do_not_leak(seconds):
    found = dpoae(tones(seconds, product_db=-10))
    assert level(found).value == pytest.approx(-10, abs=0.05)
    assert (found.details["l1_db"], found.level_db) == pytest.approx((65, 55), abs=0.05)
    assert found.response == "present"


@pytest.mark.parametrize("bins", [(30, 36), (35, 42), (35.5, 42.6)])
def test_a_short_buffer_serves_at_low_frequencies(bins):
    f1, f2 = (each * RATE / 2048 for each in bins)
    hiss = 1e-5 * np.random.default_rng(0).standard_normal(2048)
    found = dpoae(tones(2048 / RATE, f1, f2) + hiss, (round(f1), round(f2)))
    assert level(found).value == pytest.approx(3, abs=0.3) and found.response == "present"


def test_a_stream_stops_at_its_target_though_its_clock_is_off():
    pressure = noisy(tones(20, 833.333 * 1.0003, 1000.3), swallows_per_minute=15)
    stopped, whole = dpoae(pressure, (833, 1000), target=-18), dpoae(pressure, (833, 1000))
    assert (stopped.stop, whole.stop) == ("target", "end")
    assert -19 < stopped.metrics["noise_db_spl"].value <= -18
    assert stopped.seconds < whole.seconds / 2
    assert level(whole).value == pytest.approx(3, abs=0.8)


@pytest.mark.parametrize("seconds", [0.8, 4.0])
def test_silence_around_the_tones_does_not_count(seconds):
    found = dpoae(noisy(np.pad(tones(seconds, product_db=15), (30000, 50000))))
    assert level(found).value == pytest.approx(15, abs=0.5)
    assert found.rejected == 0


def test_tones_alone_are_no_emission():
    assert dpoae(noisy(tones(5, product_db=-200))).response == "absent"
    rigs_own = dpoae(tones(5, product_db=-24))
    assert rigs_own.response == "inconclusive"
    assert "rig's own distortion" in rigs_own.warnings[0]


def train(scales, emits=True, ringing=0.0):
    """Clicks every 30 ms. The emission is 10 dB SPL in 4-20 ms, whatever their size."""
    time = np.arange(round(0.03 * RATE)) / RATE
    click = 0.3 * np.exp(-time / 2e-4) * np.cos(2 * np.pi * 2500 * time)
    click += ringing * np.sin(2 * np.pi * 1000 * time) * np.exp(-time / 0.005)
    echo = emits * amplitude_pa(10) * np.sin(2 * np.pi * 1500 * time) * np.clip(time / 0.002, 0, 1)
    return np.pad(np.concatenate([scale * click + np.sign(scale) * echo for scale in scales]), 2000)


@pytest.mark.parametrize(
    ("scales", "mode"), [((1,), "linear"), ((1, -1), "linear"), ((1 / 3, 1 / 3, 1 / 3, -1), "nonlinear")]
)
def test_clicks_are_found_among_swallows(scales, mode):
    found = teoae(noisy(train(np.resize(scales, 240)), swallows_per_minute=20), band_hz=(700, 4000))
    assert (found.details["mode"], found.response) == (mode, "present")
    assert level(found).value == pytest.approx(10, abs=1)
    assert found.details["peak_hz"] == pytest.approx(1500, abs=30)
    assert 0.8 * 240 <= found.trials * (4 if mode == "nonlinear" else 1) <= 240


def test_derived_sets_cancel_a_canal_that_rings():
    linear, derived = (
        teoae(noisy(train(np.resize(scales, 200), False, 0.003))) for scales in ((1,), (1, 1, 1, -3))
    )
    assert level(linear).value > 20
    assert derived.response != "present"
    assert derived.snr_db < 4


def test_given_onsets_are_used():
    found = teoae(noisy(train(np.ones(100))), 2000 + round(0.03 * RATE) * np.arange(50.0))
    assert (found.trials, found.response) == (50, "present")


def test_a_window_on_the_stimulus_is_no_emission():
    halves = np.array([noisy(train([1]))[1600:3200], train([1])[1600:3200]])
    found = teoae(halves, window_ms=(5, 20))
    assert found.response == "inconclusive"
    assert "may hold the stimulus" in found.warnings[-1]


@pytest.mark.parametrize(
    ("analyse", "message"),
    [
        (lambda: dpoae(tones(1), None), "--primaries"),
        (lambda: dpoae(noisy(tones(1)), (1000, 1200)), "no steady tone near 1000 Hz.*3279 Hz"),
        (lambda: dpoae(tones(1), (1000, 3000)), "f2 from 1.03"),
        (lambda: dpoae(tones(1), (20000, 24000)), "cannot carry"),
        (lambda: dpoae(tones(0.005)), "too little"),
        (lambda: dpoae(np.zeros(5000)), "silent"),
        (lambda: dpoae(np.full(5000, np.nan)), "not numbers"),
        (lambda: dpoae(tones(1) * 1e5), "--full-scale-pa"),
        (lambda: dpoae(tones(1), target=500), "For emissions give -80 to 60 dB SPL"),
        (lambda: teoae(tones(1)), "too few clicks"),
        (lambda: teoae(train([1]), window_ms=(100, 400)), "does not fit"),
    ],
)
def test_bad_input_is_named(analyse, message):
    with pytest.raises(InputError, match=message):
        analyse()
