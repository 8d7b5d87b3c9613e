"""The reflex step in a virtual ear whose reflex is known."""

import msgspec
import numpy as np
import pytest

from stillear.acq.rigs.virtual.middle_ear import CROSSED_DB, size_db
from stillear.acq.safety.dose import forecast
from stillear.acq.safety.levels import Comfort, check_levels
from stillear.configs.loader import load_protocol, load_rig
from stillear.configs.reflex import MiddleEarReflex
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.reflex.findings import with_reflex
from stillear.dsp.results import Result
from stillear.profiler.evidence import profiled
from tests.dsp.reflex.sitting import NONE, TYPICAL, only, sit, step, unsteady_level

LOUD = step(level_db=(79, 85), probe_check=False)


def test_sizes_threshold_and_growth_are_the_ears_own():
    found = sit(step(level_db=(61, 67, 73, 79, 85)), seed=1)
    for each in found.result.recordings:
        assert each.metrics["reflex_db"].value == pytest.approx(size_db(TYPICAL, each.level_db), abs=0.03)
        assert (each.stop, each.response) == ("target", "present" if each.level_db > 70 else "absent")
        assert each.metrics["noise_db"].value <= 0.015
    threshold, growth = found.reflex.threshold_db, found.reflex.growth_db_per_db
    assert 66 < threshold.low < TYPICAL.threshold_db < threshold.high < 74
    assert growth.low < (size_db(TYPICAL, 85) - size_db(TYPICAL, 73)) / 12 < growth.high


@pytest.mark.parametrize(
    "trouble",
    [
        {"drift_db_per_minute": 30},
        {"swallows_per_minute": 15},
        {"ringing_db": -10},
        {"ringing_db": -10, "inverting": False},
        {"slip_at_s": 40.3, "slip_for_s": 3},
    ],
    ids=str,
)
def test_an_ear_without_a_reflex_gets_none(trouble):
    """Against its first click alone, that drift would be a change of 0.28 dB."""
    assert "present" not in sit(LOUD, NONE, seed=2, **trouble).alone


def test_scatter_and_drift_far_above_the_criterion_seldom_pass_for_a_reflex():
    assert [unsteady_level(seed, 1.0) for seed in range(100)].count("present") <= 2


def test_inverted_bursts_cancel_their_ringing_and_others_are_named():
    assert sit(LOUD, NONE, ringing_db=-10).reflex.response == "absent"
    rung = sit(LOUD, NONE, ringing_db=-10, inverting=False).reflex
    assert rung.size_db.value > 0.1 and rung.response == "inconclusive" and "still rings" in rung.check


def test_a_probe_that_slips_stops_the_step_and_gives_no_threshold():
    found = sit(step(level_db=(73, 79, 85)), slip_at_s=38)
    assert "probe moved" in found.trouble
    assert (found.reflex.response, found.reflex.threshold_db.value) == ("inconclusive", None)
    assert [each.level_db for each in found.result.recordings] == [73, 79]


def test_noise_in_the_other_ear_and_a_reflex_at_every_level():
    keen = MiddleEarReflex(threshold_db=50)
    found = sit(msgspec.structs.replace(LOUD, noise_side="other"), keen).reflex
    assert found.size_db.value == pytest.approx(size_db(keen, 85 - CROSSED_DB), abs=0.04)
    assert (found.threshold_db.value, found.threshold_db.low) == (79, None)


def test_elicitors_obey_the_caps_ascend_and_are_in_the_dose():
    rig, shipped = load_rig("virtual"), load_protocol("reflex").conditions()
    check_levels(shipped, rig)
    assert profiled(shipped) == []
    for side in "test", "other":
        with pytest.raises(InputError, match="max_sustained_db"):
            check_levels(step(level_db=(80, 86), noise_side=side).conditions(), rig)
    for keys in {"level_db": (70, 60)}, {"level_db": (70, 70)}, {"interleave": True}:
        with pytest.raises(ValueError, match="ascend"):
            step(**keys)
    comfort, loudest = Comfort(asks=True), step(level_db=85, click_db=80, probe_check=False).conditions()
    assert comfort.unasked(loudest).level_db == 85
    # 32 trials of six bursts at 85 dB SPL, against eight hours at 85 dBA.
    assert forecast(loudest, rig)[1].test == pytest.approx(100 * 32 * 6 * 0.12 / 28800, rel=0.15)
    assert np.diff([each.analyses[0].level_db for each in shipped[1:-1]]).min() > 0


def test_a_change_at_a_level_that_was_cut_short_is_not_called_no_reflex():
    soft = sit(step(level_db=55, probe_check=False)).result.recordings
    loud = sit(step(level_db=85, cap_trials=4, probe_check=False)).result.recordings
    assert only(with_reflex(Result(recordings=soft))).response == "absent"
    found = only(with_reflex(Result(recordings=soft + loud)))
    assert found.response == "inconclusive" and "may be one at 85 dB" in found.check
