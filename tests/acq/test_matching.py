import numpy as np
import pytest

from stillear.acq.session.matching import Matcher
from stillear.acq.session.schedule import PULSES_S

RATE = 16384


def follow(times, triggers):
    """Matches a block a second, as a session does."""
    matcher, onsets, fed = Matcher(RATE), [], 0.0
    blocks = [times[(times >= n) & (times < n + 1)].tolist() for n in range(int(times[-1]) + 2)]
    matcher.expect(blocks[0])
    for second, block in enumerate(blocks[:-1]):
        matcher.expect(blocks[second + 1])
        horizon = max(fed, matcher.sample_at(second + 1.5))
        matcher.found(triggers[(triggers >= fed) & (triggers < horizon)].tolist())
        onsets += matcher.match(block, second + 1)
        fed = horizon
    return matcher, np.array(onsets, float)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("period_s", "jitter_s"), [(0.1, 0.01), (0.5, 0.004), (0.015, 0.0)])
def test_each_onset_is_its_own_despite_drift_latency_and_bad_triggers(seed, period_s, jitter_s):
    rng = np.random.default_rng(seed)
    intervals = period_s + rng.uniform(-jitter_s, jitter_s, int(30 / period_s))
    times = np.concatenate([PULSES_S, 1 + np.cumsum(intervals) - intervals[0]])
    drift_ppm = rng.uniform(-100, 100)
    true = np.ceil((times + rng.uniform(0, 0.4)) * RATE * (1 + drift_ppm / 1e6)) - 0.5
    kept = rng.random(len(true)) > 0.05
    extra = rng.uniform(0, true[-1], len(true) // 20)
    matcher, onsets = follow(times, np.sort(np.concatenate([true[kept], extra])))
    found = ~np.isnan(onsets)
    assert np.abs(onsets - true)[found].max() < 12
    assert (found & kept).sum() >= 0.98 * kept.sum() - 8 * (kept[:8].sum() < 7)
    assert matcher.drift_ppm == pytest.approx(drift_ppm, abs=2)


def test_evenly_spaced_triggers_without_the_lead_in_are_not_guessed_at():
    times = np.concatenate([PULSES_S, np.arange(1, 6, 0.05)])
    matcher, onsets = follow(times, times[8:] * RATE)
    assert np.isnan(onsets).all()
    assert matcher.stray
