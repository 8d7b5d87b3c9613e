import numpy as np
import pytest

from stillear.dsp.averaging.averager import Averager

rng = np.random.default_rng(0)
WEIGHTS = rng.uniform(0.1, 1, 900)
POLARITIES = np.where(np.arange(900) % 3, 1, -1)
VECTORS = 0.2 + 50 * POLARITIES[:, None] + rng.standard_normal((900, 6)) / np.sqrt(WEIGHTS)[:, None]


def averaged(pieces=1, weights=WEIGHTS, rows=slice(None)):
    averager = Averager(6, 6, np.eye(6), np.random.default_rng(1))
    for piece in np.array_split(np.arange(900)[rows], pieces):
        averager.add(VECTORS[piece], weights[piece], POLARITIES[piece])
    return averager


def test_unequal_polarities_count_equally():
    means = [np.average(VECTORS[sign == POLARITIES], 0, WEIGHTS[sign == POLARITIES]) for sign in (1, -1)]
    averager = averaged()
    assert averager.mean() == pytest.approx(np.mean(means, axis=0))
    assert averager.difference() == pytest.approx(np.full(6, 50), abs=0.2)
    assert averager.replicates().mean(axis=0) == pytest.approx(averager.mean(), abs=0.01)


def test_variance_and_draws_match_the_known_noise():
    known = sum(1 / WEIGHTS[sign == POLARITIES].sum() for sign in (1, -1)) / 4
    averager = averaged()
    assert averager.variance().mean() == pytest.approx(known, rel=0.08)
    assert averager.deviations().var() == pytest.approx(averager.variance().mean(), rel=0.1)
    assert averager.p_value() < 1e-6


def test_batches_and_merging_change_nothing():
    doubled = np.where(np.arange(900) < 300, WEIGHTS, 2 * WEIGHTS)
    whole = averaged(weights=doubled)
    for other in (averaged(37, doubled), averaged(rows=slice(300)).plus(averaged(rows=slice(300, None)), 2)):
        assert other.mean() == pytest.approx(whole.mean())
        assert other.variance() == pytest.approx(whole.variance())
        assert other.p_value() == pytest.approx(whole.p_value(), rel=1e-6)


def test_too_few_epochs_give_no_test():
    assert not averaged(rows=slice(1)).measurable
    assert averaged(rows=slice(8)).p_value() is None
