"""Thresholds from one average a level. scripts/bench/single_averages.py measures them at length."""

import numpy as np
import pytest

from scripts.bench import single_averages as real
from scripts.bench.made_up_mice import LEVELS, PERIOD_US, TIME_MS, average
from tests.needs import shared


def judged(waves):
    return real.threshold(real.Series(waves, 1e6 / PERIOD_US, 0, "mouse"))


def mouse(threshold, seed=0):
    rng = np.random.default_rng(seed)
    return {level: average(level, threshold, rng) for level in LEVELS}


@pytest.mark.parametrize("known", [30, 50, 80])
def test_a_known_threshold_lies_in_its_interval(known):
    found = judged(mouse(known))
    assert found["threshold_low_db"] <= found["threshold_db"] == known <= found["threshold_high_db"]
    assert (found["no_response_db"], found["check"]) == (known - 10, None)


def test_noise_seldom_gets_a_threshold():
    assert sum(judged(mouse(100, seed))["threshold_db"] is not None for seed in range(50)) <= 1


def test_a_tone_at_any_phase_is_no_response_and_hides_none():
    rng = np.random.default_rng(0)
    for seed, known in enumerate([*[100] * 8, 50]):
        series = real.with_tone(real.Series(mouse(known, seed), 1e6 / PERIOD_US, 0, "mouse"), rng)
        assert real.threshold(series)["threshold_db"] == (None if known == 100 else known)


def test_what_is_the_same_at_every_level_is_no_response():
    ripple = 0.4 * np.sin(2 * np.pi * 0.7 * TIME_MS)
    for known in (100, 70):
        found = judged({level: wave + ripple for level, wave in mouse(known).items()})
        assert found["threshold_db"] == (None if known == 100 else known)
        assert "does not grow" in found["check"]


def test_what_follows_the_sound_is_flagged():
    pip = 20 * np.sin(2 * np.pi * TIME_MS) * (TIME_MS < 5)
    found = judged({level: wave + pip * 10 ** ((level - 90) / 20) for level, wave in mouse(100).items()})
    assert "stimulus artefact" in found["check"]


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda waves: {60: waves[10][::-1]}, "60 dB: no response shows"),
        (lambda waves: {60: waves[70]}, "60 dB: the same samples"),
        (lambda waves: {80: waves[80] / 5}, "80 dB: under half the size"),
    ],
)
def test_a_disorderly_series_keeps_its_threshold_and_is_flagged(spoil, words):
    waves = mouse(30)
    found = judged(waves | spoil(waves))
    assert found["threshold_db"] == 30
    assert words in found["check"]


@pytest.mark.parametrize("name", ["wt-01", "wt-02", "P3", "P6"])
def test_real_series_are_within_10_db_and_their_noise_gets_none(name):
    shared("data")
    rng = np.random.default_rng(0)
    reduce, amount = (real.human, 6) if name.startswith("P") else (real.mouse, 256)
    assert abs(real.threshold(reduce(name, rng, amount))["threshold_db"] - real.KNOWN_DB[name]) <= 10
    # The time before P6's clicks is padding, and once passed for very little noise.
    assert [real.threshold(reduce(name, rng, amount, noise=True))["threshold_db"] for _ in range(3)] == [
        None
    ] * 3
