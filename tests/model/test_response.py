from functools import cache

import numpy as np
import pytest

from stillear.dsp.errors import InputError
from stillear.model.ear import Ear
from stillear.model.fibres import PROFILES, fibre_counts
from stillear.model.periphery import Periphery
from stillear.model.response import Response, adapted_response
from tests.model import cases
from tests.model.cases import error

NORMAL = Ear.from_audiogram({})
BELL = fibre_counts("D", normal=np.hanning(451)[25:-25, None] * (13, 3, 3))


@cache
def ram_response():
    return adapted_response(cases.ram_tone(40_000), 0.5, NORMAL, transient=False)


@cache
def click_response():
    return adapted_response(cases.click(100), 0.09, NORMAL, transient=True)


def both_polarities(response, counts):
    return (response.potential(counts, 1) + response.potential(counts, -1)) / 2


@pytest.mark.parametrize(
    ("sound", "period", "pairs", "transient"),
    [
        (cases.click(100), 9000, 5, True),
        (cases.click(80), 1100, 40, True),
        (cases.ram_tone(40_000), 50_000, 2, False),
    ],
    ids=["slow clicks", "clicks that overlap", "RAM tone"],
)
def test_adapted_response_is_the_end_of_a_long_train(sound, period, pairs, transient):
    one = np.pad(sound, (0, period - len(sound)))
    waves = Periphery(NORMAL, BELL).hear(np.r_[np.tile(np.r_[one, -one], pairs), one[:15]]).waves_v
    delays = (20, 40, 60) if transient else (60, 60, 60)
    summed = sum(np.roll(wave, delay) for wave, delay in zip(waves.T, delays, strict=True))
    response = adapted_response(sound, period / 100_000, NORMAL, transient=transient)
    for polarity, truth in zip((1, -1), summed.reshape(-1, period // 5)[-2:], strict=True):
        assert error(response.potential(BELL, polarity), truth[:-20] - truth[0]) < 0.01


@pytest.mark.parametrize("sound", [cases.click(70), cases.ram_tone(3000)], ids=["click", "RAM tone"])
def test_bands_weight_fibres_as_single_cells_do(sound, monkeypatch):
    def potentials():
        response = adapted_response(sound, 0.04, NORMAL, transient=False)
        return np.stack([response.potential(counts, 1) for counts in (fibre_counts("E"), BELL)], axis=1)

    banded = potentials()
    for name in "_BANDS", "_COUNTS_TO_BANDS":
        monkeypatch.setattr(f"stillear.model.response.{name}", np.eye(401))
    assert 0 < error(banded, potentials()).max() < 0.003


def test_click_train_gives_the_published_calibration():
    for wave, expected_uv in enumerate([0.149, 0.164, 0.612]):
        gains = np.eye(3)[wave]
        pair = [click_response().potential(fibre_counts("N"), sign, gains) for sign in (1, -1)]
        sizes = [each.max() - (each[each.argmax() : 300].min() if wave == 2 else 0) for each in pair]
        assert np.mean(sizes) * 1e6 == pytest.approx(expected_uv, rel=0.02)


def test_the_six_profiles_give_the_known_ladder():
    sizes = [cases.harmonics(both_polarities(ram_response(), fibre_counts(p))[:8000]).sum() for p in PROFILES]
    assert np.array(sizes) * 1e9 == pytest.approx([173, 149, 122, 96, 71, 47], rel=0.015)


def test_transients_get_a_delay_for_each_wave():
    whole = Response(click_response().rates, transient=False)
    for gains, earlier in ((1, 0, 0), 40), ((0, 1, 0), 20), ((0, 0, 1), 0):
        peaks = [each.potential(PROFILES["N"], 1, gains).argmax() for each in (whole, click_response())]
        assert peaks[0] - peaks[1] == earlier


def test_the_mean_potential_is_that_of_its_polarities():
    assert (
        error(click_response().mean_potential(BELL, (1, -1)), both_polarities(click_response(), BELL)) < 1e-12
    )


def test_a_potential_fills_its_period_and_ends_at_zero():
    potential = ram_response().potential(fibre_counts("N"), -1)
    assert potential.shape == (10_000,)
    assert potential[0] == potential[-1] == 0
    assert np.abs(potential[-200:]).max() < 0.002 * np.abs(potential).max()


def test_silence_gives_no_response():
    silence = adapted_response(np.zeros(8), 0.02, NORMAL, transient=True)
    assert np.abs(silence.potential(fibre_counts("N"), 1)).max() < 1e-10


@pytest.mark.parametrize("period_s", [0.005, 0, np.nan, 60])
def test_impossible_periods_are_refused(period_s):
    with pytest.raises(InputError, match="period"):
        adapted_response(np.zeros(1000), period_s, NORMAL, transient=True)
