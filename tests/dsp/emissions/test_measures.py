import numpy as np
import pytest

from stillear.dsp.kinds.oae.distortion import dpoae_bound, transient_bound
from stillear.dsp.kinds.oae.echo import latencies_ms, octave, recursive_exponential
from stillear.dsp.kinds.oae.growth import Growth, cubic_threshold, linear_threshold
from stillear.dsp.kinds.oae.lines import Lines

L2_DB = np.arange(30.0, 66, 5)


def growth(level_db, sd_db=0.5):
    return Growth(L2_DB[-len(level_db) :], np.asarray(level_db, float), np.full(len(level_db), sd_db))


def test_each_rule_finds_the_threshold_of_its_own_curve():
    cubic = cubic_threshold(growth(7 - 32 * ((65 - L2_DB) / 40) ** 3)).l2_db
    linear = linear_threshold(growth(20 * np.log10(0.06 * (L2_DB - 22)))).l2_db
    assert (cubic.value, linear.value) == pytest.approx((25, 22), abs=0.1)


def test_a_thresholds_interval_covers_the_truth():
    rng, true_db = np.random.default_rng(0), 20 * np.log10(0.06 * (L2_DB - 22))
    found = [linear_threshold(growth(rng.normal(true_db, 0.5))).l2_db for _ in range(200)]
    assert 0.9 <= np.mean([each.low <= 22 <= each.high for each in found]) <= 0.99


@pytest.mark.parametrize("level_db", [[0, 3], [5, 5, 5, 5, 5], [9, 8, 7, 6, 5]])
def test_too_few_or_flat_points_give_no_threshold(level_db):
    for rule in cubic_threshold, linear_threshold:
        found = rule(growth(level_db))
        assert found.l2_db.value is None
        assert found.problem


def test_the_window_is_flat_and_ends_at_one_over_e():
    window = recursive_exponential(np.array([2.8, 4, 10, 12, 20, 21.2]), (4, 20))
    assert window == pytest.approx([0, 1 / np.e, 0.987, 1, 1 / np.e, 0], abs=0.002)


def test_latency_is_the_envelopes_peak_in_the_band():
    time_ms = np.arange(6, 32, 1 / 48)
    packets = [(1.0, 13.2, 1), (4.0, 8.0, 3)]
    trace = sum(
        size * np.exp(-(((time_ms - at) / 2) ** 2)) * np.sin(2 * np.pi * khz * time_ms)
        for khz, at, size in packets
    )
    assert latencies_ms(trace, time_ms, octave(1000)) == pytest.approx(13.2, abs=0.1)


@pytest.mark.parametrize(("count", "distortion"), [(1, 0.0), (1, 3.0), (7, 0.0), (7, 1.0)])
def test_noise_and_distortion_alone_pass_the_test_no_more_than_alpha(count, distortion):
    rng, p_values = np.random.default_rng(count), []
    for _ in range(2000):
        epochs = distortion / count**0.5 + rng.normal(size=(16, 2 * count)).view(complex)
        lines = Lines(np.abs(epochs.mean(axis=0)) ** 2, epochs.var(axis=0, ddof=1) / 16, 15)
        p_values.append(lines.p_value(20 * np.log10(max(distortion, 1e-5))))
    assert (0 if distortion else 0.035) <= np.mean(np.array(p_values) < 0.05) < 0.065


def test_a_couplers_figures_carry_over_cautiously():
    known = {"dpoae 2000 65 65": -10.0, "dpoae 3000 65 65": -25.0, "teoae nonlinear 0 80": -5.0}
    assert dpoae_bound(known, 3000, 65, 65) == (-25, True)
    assert dpoae_bound(known, 2500, 65, 65) == (-10, True)
    assert dpoae_bound(known, 2000, 67, 70) == (-1, True)
    assert dpoae_bound(known, 2000, 55, 40) == (-20, True)
    assert dpoae_bound(known, 8000, 65, 65) == (-20, False)
    assert transient_bound(known, "nonlinear", None, 82) == (1, True)
    assert transient_bound(known, "linear", None, 70) == (-10, False)
