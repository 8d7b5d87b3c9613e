"""Silva & Epstein's recordings."""

import numpy as np
import pytest

from scripts.bench.loudness_people import METHODS, NORMAL, curve
from tests.needs import shared


@pytest.fixture(autouse=True)
def recordings():
    shared("data/abr-oae-human-tonebursts")


@pytest.mark.parametrize(("remove_noise", "expected"), [(False, 0.14), (True, 0.08)])
def test_fullsync_follows_inex_in_normal_listeners(remove_noise, expected):
    errors = [curve(person, 1000, remove_noise=remove_noise).inex_mse for person in NORMAL]
    assert np.mean(errors) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("method", [*METHODS, "emission"])
def test_every_method_runs_on_a_late_onset_and_on_interference(method):
    late = curve("H8" if method == "waveVamp" else "H3", 1000, method)
    assert late.slope.value > 0
    swamped = curve("H2", 4000, method)
    assert swamped.slope.value is None
    assert swamped.declined if method == "emission" else "interference" in swamped.notes[-1]


def test_a_large_late_wave_is_named_and_not_taken_for_wave_v():
    wave_v, whole = curve("H3", 1000, "waveVamp"), curve("H3", 1000)
    assert "muscle" in whole.notes[-1]
    assert 10 ** (wave_v.points[-1] / 2) < 300


def test_a_real_emission_is_compressed_and_comes_sooner_as_it_grows():
    found = curve("N2", 1000, "emission")
    latency = dict(zip(found.levels_db, found.latency_ms, strict=True))
    assert 0 < found.slope.value < 0.3
    assert 10 < latency[80] < latency[50] < 15
