"""What is read off one ear: its distortion products, its audiogram and its roughness."""

import numpy as np
import pytest

from stillear.dsp.errors import InputError
from stillear.model.anatomy import CF_HZ, section_at
from stillear.model.audiogram import NORMAL_THRESHOLD_DB_SPL, simulated_audiogram
from stillear.model.ear import Ear, random_roughness
from stillear.model.emission import dpoae, ear_canal_pressure, reflection_emission
from stillear.model.hair_cells import HairCells
from stillear.model.nerve import Nerve
from stillear.model.roughness import roughness_from_emission
from tests.model import cases

NORMAL = Ear.from_audiogram({})


@pytest.mark.parametrize(
    ("f2", "ratio", "l2", "loss"),
    [(500, 1.2, 30, -10), (1476, 1.22, 65, 30), (3012, 1.1, 40, 0), (3996, 1.35, 50, 10), (8003, 1.2, 25, 0)],
)
def test_the_short_dpoae_is_the_steady_one(f2, ratio, l2, loss):
    ear = Ear.from_audiogram({1000: loss}, random_roughness(np.random.default_rng(f2)))
    f1, l1 = f2 / ratio, 0.4 * l2 + 39
    settled, window = round(3000 + 6e6 / f2), round(8e5 / (f2 - f1))
    sound = cases.tone(f1, l1, settled + window, 500) + cases.tone(f2, l2, settled + window, 500)
    seconds = (settled + 1 + np.arange(window)) / 100_000
    shifted = ear_canal_pressure(sound, ear)[settled:] * np.exp(-2j * np.pi * (2 * f1 - f2) * seconds)
    truth = 2**0.5 * 1j * np.average(shifted, weights=np.hanning(window) ** 2)
    quotient = dpoae(ear, f1, f2, l1, l2) / truth
    assert abs(20 * np.log10(abs(quotient))) < 0.3
    assert abs(np.angle(quotient)) < 0.1


@pytest.mark.parametrize(("f1", "f2"), [(1000, 1000), (1200, 1000), (1000, 2000), (np.nan, 1000), (-5, 0)])
def test_primaries_without_a_product_are_refused(f1, f2):
    with pytest.raises(InputError, match="no distortion product"):
        dpoae(NORMAL, f1, f2, 60, 50)


def test_the_simulated_audiogram_gives_back_the_ear_s_own():
    truth = {500: 5, 1000: 10, 2000: 15, 4000: 20, 8000: 25}
    assert simulated_audiogram(Ear.from_audiogram(truth), truth) == pytest.approx(truth, abs=2)
    assert simulated_audiogram(NORMAL, [4000]) == {4000: 0}


def test_the_simulated_threshold_drives_the_nerve_as_the_normal_one_does():
    def driven_rate(ear, level_db):
        velocity = cases.velocity(cases.tone(2000, level_db, 10_000), ear, np.full(16, section_at(2000)))
        velocity[:, 1:] = 0
        rates = Nerve(16).rates(HairCells(16).synaptic_drive(velocity))[1000:, 0]
        return np.std(rates[:, 0] - rates[:, 1])

    ear = Ear.from_audiogram({2000: 25})
    threshold = NORMAL_THRESHOLD_DB_SPL + simulated_audiogram(ear, [2000])[2000]
    assert driven_rate(ear, threshold) == pytest.approx(
        driven_rate(NORMAL, NORMAL_THRESHOLD_DB_SPL), rel=0.02
    )


def test_roughness_marks_the_places_of_known_peaks_and_dips():
    # An echo after 2.5 ms puts a peak at every 400 Hz, and a dip halfway between.
    emission = np.zeros(960)
    emission[[200, 320]] = 1e-4, 0.5e-4
    roughness = roughness_from_emission(emission, 48_000)
    peaks, dips = CF_HZ[roughness > 0][::-1], CF_HZ[roughness < 0][::-1]
    assert peaks[:14] == pytest.approx(np.arange(400, 6000, 400), rel=0.005)
    assert dips == pytest.approx(np.arange(600, 6000, 400), rel=0.005)
    assert np.abs(roughness[roughness != 0]) == pytest.approx(1, abs=0.05)


def test_roughness_from_a_model_emission_makes_an_ear_that_emits():
    sound = cases.click(70, 0, 2500)
    roughness = roughness_from_emission(reflection_emission(sound, NORMAL), 100_000)
    assert np.abs(roughness).max() == 1
    assert not roughness[(CF_HZ > 6000) | (CF_HZ < 250)].any()
    assert np.abs(reflection_emission(sound, Ear(NORMAL.active_pole, roughness))).max() > 20e-6


def test_no_emission_gives_a_smooth_ear_and_no_waveform_an_error():
    assert not roughness_from_emission(np.zeros(960), 48_000).any()
    with pytest.raises(InputError, match="at least 4 ms"):
        roughness_from_emission(np.zeros(10), 48_000)
