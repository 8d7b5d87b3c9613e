"""When trains play, alone and together."""

import itertools

import numpy as np
import pytest
from scipy import stats

from stillear.acq.session.schedule import Jittered
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.train import LockedTo, Periodic, Poisson, Train
from stillear.dsp.signal.stimuli import ToneBurst

RATE = 48000
BURST = ToneBurst(level_db=60, frequency_hz=1000)


def together(*trains):
    return Condition(name=trains[0].name, trains=trains, analyses=())


def played(conditions, count=100):
    schedule = Jittered(RATE, np.random.default_rng(0))
    blocks = [schedule.next_block(conditions) for _ in range(count)]
    assert all(a.stop == b.start for a, b in itertools.pairwise(blocks))
    assert all(block.start <= each.at < block.stop for block in blocks for each in block.presentations)
    return [each for block in blocks for each in block.presentations]


def onsets_s(presentations, name):
    return np.array([each.at / RATE for each in presentations if each.train == name])


def test_random_trains_keep_their_rates_and_know_nothing_of_each_other():
    all_played = played([together(Train("a", BURST, Poisson(0.025)), Train("b", BURST, Poisson(0.04)))])
    a, b = onsets_s(all_played, "a"), onsets_s(all_played, "b")
    for onsets, period_s in ((a, 0.025), (b, 0.04)):
        gaps = np.diff(onsets) - BURST.seconds
        assert gaps.min() > 0
        assert stats.kstest(gaps, "expon", (0, period_s - BURST.seconds)).pvalue > 0.01
    lags = (b[:, None] - a).ravel()
    assert stats.chisquare(np.histogram(lags, 20, (-0.02, 0.02))[0]).pvalue > 0.01


def test_silent_pulses_keep_the_time_of_a_random_train():
    pulses = [each for each in played([together(Train("a", BURST, Poisson(0.025)))]) if each.pulse]
    gaps = np.diff([each.at / RATE for each in pulses])
    assert not any(each.train for each in pulses) and gaps.min() > 0.04 and gaps.max() < 0.3


def test_a_locked_train_follows_its_leader_with_its_own_polarity():
    follower = Train("b", BURST, LockedTo("a", 0.03), polarity="rarefaction")
    all_played = played([together(Train("a", BURST, Periodic(0.1, 0.01)), follower)])
    assert onsets_s(all_played, "b") - onsets_s(all_played, "a") == pytest.approx(0.03)
    assert [(each.polarity, each.pulse) for each in all_played[:4]] == [
        (1, True), (-1, False), (-1, True), (-1, False),
    ]  # fmt: skip


def test_two_conditions_never_sound_at_once():
    long = ToneBurst(level_db=60, frequency_hz=1000, cycles=20)
    conditions = [
        together(Train("a1", long, Poisson(0.025)), Train("a2", long, Periodic(0.03))),
        together(Train("b1", long, Periodic(0.025))),
    ]
    free_at = {"a": 0, "b": 0}
    for each in played(conditions):
        if each.train:
            assert each.at >= free_at["b" if each.train[0] == "a" else "a"]
            free_at[each.train[0]] = each.at + long.seconds * RATE
    assert min(free_at.values()) > 90 * RATE


@pytest.mark.parametrize(
    "trains",
    [
        (Train("a", BURST, LockedTo("b")), Train("b", BURST, Periodic(0.1))),
        (Train("a", BURST, Periodic(0.1)), Train("b", BURST, LockedTo("c"))),
        (Train("a", BURST, Poisson(0)),),
    ],
)
def test_a_train_without_a_pace_is_refused(trains):
    with pytest.raises(ValueError, match=r"pace|period"):
        together(*trains)
