"""An ear against its baseline, and against the other ear."""

import pytest

from stillear.configs.loader import VIRTUAL_NORMS
from stillear.profiler import ladder
from tests.profiler.readings import CONDITIONS, case, final, recording, session


def change(before, after, then=None, **now):
    """Without norms, unless they are given."""
    baseline = case(**{"recordings": before, "ear": "left", "norms": None} | (then or {}))
    return final(after, **{"ear": "left", "baseline": baseline, "norms": None} | now).change


@pytest.mark.parametrize("gain", [0.6, 1, 3])
def test_a_fall_shows_without_norms_at_any_gain(gain):
    found = change(session("N", gain), session("D", gain))
    assert found.verdict == "fall likely"
    assert found.survival_ratio.low < ladder.RUNG_SURVIVAL[4] < found.survival_ratio.high < 1
    efr = found.measures[0]
    assert efr.beyond_error and efr.change_db == pytest.approx(-7.7, abs=0.5)


@pytest.mark.parametrize(("before", "after"), ["NN", "CC", "DN"])
def test_no_change_and_a_rise_are_no_fall(before, after):
    assert change(session(before), session(after)).verdict == "no sign of a fall"


def test_another_rig_needs_norms_of_its_own():
    found = change(session("N"), session("N", 0.4), {"site": "old booth"})
    assert (found.verdict, found.probability) == ("cannot tell", None)
    assert "old booth" in found.notes[0]
    same_file = change(
        session("N"), session("N", 0.4), {"site": "a", "norms": VIRTUAL_NORMS}, norms=VIRTUAL_NORMS
    )
    assert same_file.probability is None


def test_another_sound_is_not_compared():
    found = change(
        [recording("click-70", "N")], [recording("click-100", "N")], {"conditions": CONDITIONS[1:2]}
    )
    assert found.verdict == "cannot tell" and "same sound" in found.reason


def test_a_change_in_hearing_is_listed_and_named():
    found = change(
        session("N")[:1],
        session("N")[:1],
        {"audiogram": {4000: -10}, "conditions": CONDITIONS[:1]},
        audiogram={4000: 10},
        conditions=CONDITIONS[:1],
    )
    assert (found.measures[-1].metric, found.measures[-1].change_db) == ("hl_4000", 20)
    assert found.measures[-1].beyond_error and "thresholds differ" in found.notes[0]


def test_a_visit_without_grounds_is_compared_with_nothing():
    assert change(session("N"), session("E"), complete=False).probability is None
    assert "in the baseline, no response" in change(session("N", 0, response="absent"), session("N")).reason


def test_a_baseline_with_a_later_label_is_named():
    assert "later visit" in change(session("N"), session("N"), {"visit": "v10"}, visit="v2").notes[0]


@pytest.mark.parametrize(
    ("other", "this", "verdict"),
    [("N", "E", "difference likely"), ("E", "N", "difference likely"), ("B", "B", "no sign of a difference")],
)
def test_the_ears_share_the_heads_gain(other, this, verdict):
    beside = case(recordings=session(other, 2), ear="right", norms=None)
    assert final(session(this, 2), ear="left", other_ear=beside, norms=None).ears.verdict == verdict
