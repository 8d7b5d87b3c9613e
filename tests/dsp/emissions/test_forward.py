"""Levels in forward pressure, in virtual canals with standing waves."""

import numpy as np
import pytest
from msgspec.structs import replace

from stillear.acq.rigs.virtual.standing_waves import at_eardrum
from stillear.acq.safety.preflight import preflight
from stillear.configs.rig import RigConfig
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep
from stillear.profiler.cochlea.points import read_points
from tests.dsp.emissions.sitting import sit

STEP = DpoaeStep(name="dp", f2_hz=(6000,), l1_db=(60,), l2_db=(50,), level_scale="dB FPL", target_db_spl=-10)


def test_the_eardrum_gets_one_level_however_deep_the_probe_sits():
    played, reached = [], []
    for canal_mm in 16, 26:
        (point,) = (sitting := sit(STEP, canal_mm=canal_mm)).result.recordings
        played.append(np.array(point.details["played_db_spl"]))
        reached.append(played[-1] + 20 * np.log10(abs(at_eardrum(np.array([5000.0, 6000.0]), canal_mm))))
        assert not sitting.result.warnings
        assert (point.level_db, point.level_scale, point.response) == (50, "dB FPL", "present")
        assert read_points([point])[0][0].primaries[2:] == pytest.approx(reached[-1], abs=0.5)
    assert abs(played[0] - played[1]).max() > 2.5
    assert reached[0] == pytest.approx(reached[1], abs=0.3)


@pytest.mark.parametrize(
    ("probe", "words"),
    [
        ({"leak_hz": 330}, "below 500 Hz the ear is not sealed"),
        ({"blockage_db": 7}, "at most 12 dB was approved"),
    ],
)
def test_a_fit_that_a_plain_check_lets_pass_is_refused_before_any_tone(probe, words):
    sitting = sit(STEP, canal_mm=18, **probe)
    assert words in sitting.trouble and sitting.result.recordings == []


def test_safety_approves_the_largest_correction_and_no_logged_one_exceeds_it():
    loud = replace(STEP, l1_db=(75,))
    with pytest.raises(InputError, match=r"87/62 dB SPL at most, to give 75/50 dB FPL.* above the rig's cap"):
        preflight(loud.conditions(), RigConfig(), subject=None, ear=None)
    (approved,) = STEP.measured()
    assert STEP.adjusted(approved, [[40, 3]]).sound.levels_db(np.zeros(1)).tolist() == [[72, 53]]


def test_a_probe_too_near_the_eardrum_for_the_method_is_warned_of():
    assert "so near the eardrum" in " ".join(sit(STEP, canal_mm=10).result.warnings)


def test_a_probe_without_sources_is_refused():
    with pytest.raises(InputError, match="calibrate cavities"):
        sit(STEP)
