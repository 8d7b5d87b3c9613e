import pytest

from scripts.bench.known_responses import abr_wave
from stillear.dsp.core.findings import conclude
from stillear.dsp.kinds.abr.threshold_step import AbrThresholdStep
from stillear.dsp.kinds.abr.thresholds import next_level, threshold
from tests.dsp.known import feed, start

LADDER = range(20, 105, 5)
STEP = AbrThresholdStep(name="click", period_ms=27, least_trials=100, cap_trials=400)


@pytest.mark.parametrize(
    ("rising", "level", "bracketed"),
    [
        ("--+++", 20, True),
        ("-?+++", 20, False),
        ("-+-++", 10, True),
        ("+--++", 30, True),
        ("-++??++", 10, True),
        ("--+??", 20, True),
        ("+++", 0, False),
        ("-+---", None, False),
    ],
)
def test_the_threshold_of_a_series(rising, level, bracketed):
    words = {"+": "present", "-": "absent", "?": "inconclusive"}
    found = threshold({10 * rung: words[sign] for rung, sign in enumerate(rising)})
    assert (found["threshold_db"], found["bracketed"]) == (level, bracketed)


@pytest.mark.parametrize("true_db", range(15, 110, 5))
def test_the_search_brackets_any_threshold_and_never_leaps_to_a_loud_level(true_db):
    heard = {}
    while (level := next_level(LADDER, 70, heard)) is not None:
        assert level <= max([70, *heard]) + 10
        heard[level] = level >= true_db
    assert {true_db, true_db - 5} & set(LADDER) <= set(heard)
    assert len(heard) <= 6


def test_a_live_search():
    recordings = {each.name: start(each) for each in STEP.conditions()}
    while chosen := STEP.choose(recordings):
        level = chosen[0].sound.level_db
        feed(recordings[chosen[0].name], abr_wave(0, 0.4 * (level >= 40)), noise=0.6, seed=int(level))
    found = conclude(list(recordings.values()))
    assert (found.thresholds[0]["threshold_db"], found.thresholds[0]["bracketed"]) == (40, True)
    assert found.thresholds[0]["levels_db"] == [30, 35, 40, 50, 70]
    assert len(STEP.plots(recordings)[0].traces) == 5


def test_a_dead_channel_never_raises_the_level():
    recordings = {each.name: start(each) for each in STEP.conditions()}
    feed(recordings["click-70"], noise=0)
    assert STEP.choose(recordings) == ()


def test_a_level_that_is_too_noisy_to_be_absent_still_steers_the_search():
    step = AbrThresholdStep(name="click", period_ms=27, least_trials=100, target_nv=80)
    recordings = {each.name: start(each) for each in step.conditions()}
    assert feed(recordings["click-70"]).result().response == "inconclusive"
    assert step.choose(recordings)[0].name == "click-80"
