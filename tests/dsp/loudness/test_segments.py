"""Each segmentation on waveforms whose answer is known."""

import numpy as np
import pytest

from stillear.dsp.kinds.loudness import segments

TIME = np.arange(0, 50, 0.1) + 0.05


def bump(at, height=1.0, width=0.3):
    return height * np.exp(-0.5 * ((TIME - at) / width) ** 2)


def between(start, stop):
    return (start <= TIME) & (stop > TIME)


def select(method, *waves, step=5):
    """`waves` runs from soft to loud."""
    return segments.select(method, np.array(waves), TIME, step * np.arange(len(waves), dtype=float))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        ("fullblock", (19.5 * 4 + 1 * 9 + 24 * 25) / 44.5),
        ("abrblock", (19.5 * 4 + 1 * 9) / 20.5),
        ("amlrblock", (1 * 9 + 24 * 25) / 25),
    ],
)
def test_a_block_is_the_mean_square_of_its_region(method, expected):
    wave = 2 * between(0.5, 20) + 3 * between(20, 21) - 5 * between(21, 45) + 99.0 * ~between(0.5, 45)
    chosen = select(method, wave)
    count = segments.region(method, TIME).sum()
    assert segments.power(wave, chosen, 0, count) == pytest.approx([expected])
    assert segments.power(wave, chosen, 1.5, count) == pytest.approx([expected - 1.5])


@pytest.mark.parametrize(
    ("method", "region", "opposed"),
    [
        ("fullsync", (0.5, 45), [(8.5, 10.5), (30.5, 32.5)]),
        ("abrsync", (0.5, 21), [(8.5, 10.5)]),
        ("amlrsync", (20, 45), [(30, 32)]),
    ],
)
def test_sync_drops_the_sections_that_oppose_the_louder_level(method, region, opposed):
    loud = np.random.default_rng(1).standard_normal(len(TIME))
    flipped = np.any([between(*each) for each in opposed], axis=0)
    # Unless the 1.2 ms were found, white noise would agree in only half of the sections.
    soft = np.roll(loud, 12) * np.where(flipped, -0.5, 0.5)
    soft_chosen, loud_chosen = select(method, soft, loud)
    assert (soft_chosen == between(*region) & ~flipped).all()
    assert (loud_chosen == between(*region)).all()


def test_sync_takes_a_lag_over_two_milliseconds_for_none():
    loud = bump(5.5) - bump(9.5, 0.2) - bump(7.5, 0.2)
    assert not select("abrsync", bump(9.5), loud)[0, between(8.5, 10.5)].any()
    assert select("abrsync", bump(7.3), loud)[0, between(6.5, 8.5)].all()


def test_wave_v_is_followed_down_past_higher_peaks():
    waves = np.array(
        [
            bump(7.65, 0.2) + bump(5.05, 3) + bump(9.95, 3),
            bump(6.85, 0.5) + bump(4.85, 2),
            bump(6.05, 1.0) - bump(8.55, 4) + bump(18.05, 9),
        ]
    )
    peaks = segments.peak_power("waveVamp", waves, select("waveVamp", *waves)) ** 0.5
    assert peaks == pytest.approx([0.2, 0.5, 1.0], abs=0.001)


def test_the_middle_latency_peak_is_followed_whatever_its_sign():
    waves = np.array([-bump(31.85, 0.4) + bump(25.05, 5), bump(6.05, 9) + bump(24.05, 1) - bump(31.05, 2)])
    peaks = segments.peak_power("amlramp", waves, select("amlramp", *waves)) ** 0.5
    assert peaks == pytest.approx([0.4, 2.0], abs=0.001)


def test_a_peak_may_move_further_over_a_longer_step():
    waves = np.array([bump(7.85, 0.5), bump(6.05)])
    found = [segments.peak_power("waveVamp", waves, select("waveVamp", *waves, step=s))[0] for s in (5, 10)]
    assert found[0] < 0.01
    assert found[1] == pytest.approx(0.25)
