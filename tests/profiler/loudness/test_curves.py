import numpy as np
import pytest

from stillear import InputError, abr_loudness, emission_loudness
from stillear.dsp.kinds.loudness.inex import inex
from stillear.dsp.kinds.loudness.segments import SEGMENTATIONS
from stillear.dsp.signal.filters import band_pass
from stillear.profiler.loudness import fits

RATE = 8000
TIME = np.arange(330) / 8
LEVELS = np.arange(40.0, 101, 10)
SHAPE = np.sin(2 * np.pi * (TIME - 4.5) / 9.1875) * (TIME >= 4.5)
SHAPE /= SHAPE[TIME >= 4.5].std()


def halves(log_powers, noise_nv, seed=0):
    """Responses of these powers in log10 nV², whose mean has this noise."""
    noise = band_pass(np.random.default_rng(seed).standard_normal((len(log_powers), 2, 900)), RATE, (40, 500))
    noise = noise[..., 300:630] * (noise_nv * 2**0.5 / noise[..., 300:630].std())
    return (10 ** (np.array(log_powers)[:, None, None] / 2) * SHAPE + noise) / 1000


def curve(waves, levels=LEVELS, **options):
    return abr_loudness(levels, waves, RATE, **{"frequency_hz": 1000} | options)


def test_inex_is_one_sone_at_40_db_and_a_flat_line_misses_it_by_the_known_error():
    assert inex(40 + 28.75) == pytest.approx(0, abs=0.02)
    assert inex(range(40, 101, 5)).var() == pytest.approx(0.43, abs=0.005)


@pytest.mark.parametrize("method", SEGMENTATIONS)
@pytest.mark.parametrize("point", ["power", "peak"])
def test_every_method_finds_a_power_law(method, point):
    found = curve(halves(0.03 * LEVELS + 1, 0.01), method=method, point=point)
    assert found.slope.value == pytest.approx(0.3, abs=0.01)
    assert np.diff(found.log_loudness) == pytest.approx(0.3, abs=0.03)


def test_the_threshold_is_where_the_response_has_10_nv():
    amplitudes = np.maximum(2 * (LEVELS - 50), 0.01)
    assert curve(halves(2 * np.log10(amplitudes), 0.1)).threshold_db.value == pytest.approx(55, abs=0.3)
    always = curve(halves(0.03 * LEVELS + 2, 0.1))
    assert always.threshold_db.value is None
    assert "not within the levels" in always.notes[0]


@pytest.mark.parametrize("shift_db", [0, 12])
def test_a_shifted_inex_curve_gives_its_shift(shift_db):
    levels = np.arange(45.0, 101, 5)
    truth = inex(levels - shift_db) + 4
    found = curve(halves(truth, 0.01), levels, fit="inex", method="fullblock")
    assert found.shift_db.value == pytest.approx(shift_db, abs=0.5)
    assert found.log_loudness == found.inex_fit == pytest.approx(truth, abs=0.02)
    assert (found.inex_mse < 0.001) == (shift_db == 0)


def test_the_polynomial_all_but_ignores_a_noisy_level():
    line, weights = 0.03 * LEVELS, np.where(LEVELS == 70, 1e-6, 1)
    assert fits.polynomial(LEVELS, line + (LEVELS == 70), weights) == pytest.approx(line, abs=0.001)


def test_noise_is_taken_out_and_the_band_holds_the_truth():
    truth = 0.03 * LEVELS + 1.4
    found = [curve(halves(truth, 25, seed), seed=seed) for seed in range(12)]
    left_in = [curve(halves(truth, 25, seed), remove_noise=False, method="fullblock") for seed in range(4)]
    assert np.mean([each.points[0] for each in left_in]) > truth[0] + 0.3
    assert np.nanmean(np.array([each.points for each in found], float), axis=0) == pytest.approx(
        truth, abs=0.13
    )
    low, high = np.array([[each.low, each.high] for each in found], float).transpose(1, 0, 2)
    assert np.mean((low <= truth) & (truth <= high)) > 0.85
    assert np.nanmedian(high - low) < 0.4


def test_averages_with_their_noise_agree_with_halves_in_any_order():
    waves = halves(0.03 * LEVELS + 2, 20)
    whole = curve(waves.mean(axis=1)[::-1], LEVELS[::-1], noise_nv=20)
    assert whole.levels_db == list(LEVELS)
    assert whole.log_loudness == pytest.approx(curve(waves).log_loudness, abs=0.05)


def test_noise_alone_is_flagged_and_has_no_slope():
    found = curve(halves([-9] * 7, 30))
    assert any(found.no_power_left)
    assert [each is None for each in found.log_loudness] == found.no_power_left
    assert (found.slope.value, found.threshold_db.value, found.shift_db.value) == (None, None, None)


def test_the_artefact_and_a_late_onset_change_nothing():
    waves = halves(0.03 * LEVELS + 1, 5)
    spoiled = np.pad(waves + 50 * np.sin(2 * np.pi * TIME) * (TIME < 4), ((0, 0), (0, 0), (40, 0))) + 7
    assert curve(spoiled, onset_ms=5).points == pytest.approx(curve(waves).points, abs=0.001)


def test_short_or_flat_averages_give_no_false_curve():
    assert "not in the usable span" in curve(halves(LEVELS / 30, 1)[..., :120], method="amlramp").declined
    assert curve(np.zeros((7, 2, 330))).log_loudness == [None] * 7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "sync"}, "Choose one of: fullsync"),
        ({"levels_db": [40] * 7}, "twice"),
        ({"levels_db": [40, 50]}, "for 2 levels"),
        ({"levels_db": []}, "1 to 60 levels"),
        ({"averages_uv": np.ones((7, 330))}, "Give `noise_nv`"),
        ({"averages_uv": np.full((7, 2, 330), np.nan)}, "NaN"),
        ({"noise_nv": [1, 2]}, "does not fit the levels"),
        ({"rate_hz": 48}, "1000 Hz or more"),
        ({"onset_ms": 40}, "Check `rate_hz` and `onset_ms`"),
        ({"frequency_hz": 4}, "in Hz"),
    ],
)
def test_bad_arrays_are_refused(change, message):
    good = {"levels_db": LEVELS, "averages_uv": np.ones((7, 2, 330)), "rate_hz": RATE, "frequency_hz": 1000}
    with pytest.raises(InputError, match=message):
        abr_loudness(**good | change)


def canal(growth, onset_ms):
    time = np.arange(2000) / 48 - onset_ms

    def burst(at, width):
        return np.exp(-0.5 * ((time - at) / width) ** 2) * np.sin(2 * np.pi * time)

    sizes = 10 ** (LEVELS[:, None, None] / 20)
    noise = 0.02 * np.random.default_rng(0).standard_normal((7, 2, 2000))
    return sizes * burst(2, 0.7) + 10 * (sizes / 100) ** growth * burst(14, 2) + noise


def test_an_emission_gives_its_growth_and_latency_wherever_the_burst_starts():
    found = emission_loudness(LEVELS, canal(0.3, 10), 48000, frequency_hz=1000)
    assert found.slope.value == pytest.approx(0.3, abs=0.005)
    assert found.latency_ms == pytest.approx([14] * 7, abs=0.1)
    assert not found.notes


def test_an_echo_that_grows_with_the_sound_is_doubted():
    found = emission_loudness(LEVELS, canal(1, 0), 48000, frequency_hz=1000, onset_ms=0)
    assert "may be ringing" in found.notes[0]


def test_the_emission_declines_at_4_khz():
    found = emission_loudness(LEVELS, canal(0.3, 0), 48000, frequency_hz=4000)
    assert "ear canal rings" in found.declined
    assert found.log_loudness == []
