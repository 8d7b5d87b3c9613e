import numpy as np
import pytest
from scipy.signal import welch

from stillear.acq.rigs.interface import Cue
from stillear.acq.rigs.virtual.ear_canal import EarCanal
from stillear.configs.listener import Listener
from stillear.configs.probe import Probe
from stillear.dsp.kinds.oae.sounds import Primaries
from stillear.model.ear import Ear

RATE = 48000
TONES = Primaries(level_db=65, f1_hz=2500, f2_hz=3000, l1_db=65, l2_db=65, duration_s=0.2)


def canal(listener):
    return EarCanal(listener, Ear.from_audiogram(listener.audiogram), RATE)


def heard_db(listener, frequency_hz=2000, played_s=0.0, **cue):
    ear = canal(listener)
    answer = ear.answer(Cue(TONES, 0.25, **{"streams": ("microphone",), **cue}))
    steady = ear.pressure(answer, 1, played_s)[2400:7200]
    return 20 * np.log10(abs(np.fft.rfft(steady)[frequency_hz // 10]) * 2**0.5 / 4800 / 20e-6)


def test_the_ear_emits_at_a_human_level():
    typical = heard_db(Listener())
    assert 0 < typical < 15
    assert heard_db(Listener(probe=Probe(emission_db=6))) == pytest.approx(typical + 6, abs=0.2)
    assert heard_db(Listener(audiogram={3000: 70})) < -20


@pytest.mark.parametrize(
    ("listener", "cue"),
    [
        (Listener(probe=Probe(cavity=True, distortion_db_spl=-12)), {}),
        (Listener(probe=Probe(distortion_db_spl=-12), deaf=True), {}),
        (Listener(probe=Probe(distortion_db_spl=-12)), {"control": True}),
    ],
)
def test_without_a_cochlea_only_the_rig_distorts(listener, cue):
    assert heard_db(listener, **cue) == pytest.approx(-12, abs=0.2)


def test_the_probe_slips_and_is_seated_again():
    listener = Listener(probe=Probe(slip_at_s=10, slip_for_s=5))
    assert [heard_db(listener, 3000, at) for at in (9, 12, 16)] == pytest.approx([65, 60, 65], abs=0.2)


def test_the_noise_has_a_human_floor_however_it_is_asked_for():
    ear = canal(Listener(probe=Probe(swallows_per_minute=0)))
    whole, pieces = (ear.noise(np.random.default_rng(0)) for _ in range(2))
    noise = whole.next(8 * RATE)
    assert np.array_equal(noise[:5000], np.concatenate([pieces.next(1234), pieces.next(3766)]))
    density_db = 10 * np.log10(welch(noise, RATE, nperseg=4800)[1] / 20e-6**2)
    assert density_db[[67, 267]] == pytest.approx([-11, -21], abs=2)
