import numpy as np
import pytest

from stillear.dsp.averaging.averager import Averager
from stillear.dsp.averaging.stopping import RunningAverage, StopRule


def start(**rule):
    averager = Averager(4, 0, np.eye(4), np.random.default_rng(0))
    return RunningAverage(averager, StopRule(**rule), lambda variance: float(np.sqrt(variance.mean())))


def feed(running, response=0.0, count=3000, seed=0):
    for number, vector in enumerate(response + np.random.default_rng(seed).standard_normal((count, 4))):
        if running.stop:
            break
        running.add(vector, 1.0, (-1) ** number)
    return running


@pytest.mark.parametrize(
    ("rule", "response", "stop", "trials"),
    [
        ({"target": 0.05}, 0, "target", 400),
        ({"target": 0.05}, 1, "target", 400),
        ({"target": 0.5, "least": 200}, 0, "target", 200),
        ({"target": 0.01, "cap": 333}, 0, "limit", 333),
        ({"target": 0.05, "on_detection": True}, 1, "target", 100),
    ],
)
def test_stops_and_detections(rule, response, stop, trials):
    running = feed(start(**rule), response)
    assert (running.stop, running.detected, running.boundable) == (stop, bool(response), not response)
    assert running.trials == pytest.approx(trials, abs=20)


def test_false_responses_over_all_looks_stay_under_alpha():
    runs = [feed(start(target=0.08, alpha=0.05), count=300, seed=seed) for seed in range(400)]
    assert 0.02 < np.mean([each.detected for each in runs]) < 0.06


def test_rejections_count_toward_the_cap():
    running = start(target=1, cap=50)
    for _ in range(60):
        running.reject()
    assert (running.stop, running.rejected, running.boundable) == ("limit", 50, False)


def test_an_early_finish_keeps_every_epoch_and_its_reason():
    running = feed(start(target=0.01), count=33)
    running.finish("operator")
    running.finish("end")
    assert (running.stop, running.averager.count) == ("operator", 33)


@pytest.mark.parametrize("rule", [{"target": 0.04}, {"target": 0.001, "cap": 600}])
@pytest.mark.parametrize("when", [200, 3000])
def test_extending_goes_on_for_half_as_long_again(rule, when):
    plain, extended = feed(start(**rule)), feed(start(**rule), count=when)
    extended.extend()
    assert feed(extended, seed=1).trials == pytest.approx(1.5 * plain.trials, rel=0.1)


def test_the_forecast_halfway():
    running = feed(start(target=0.03), count=560)
    forecast = running.trials + running.trials_left()
    assert feed(running, seed=1).trials == pytest.approx(forecast, rel=0.1)


def test_the_history_stays_short():
    assert 100 <= len(feed(start(look=2), count=3000).history) < 200
