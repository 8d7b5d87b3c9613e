"""Sounds that meet in a virtual ear, or cross the head."""

import numpy as np
import pytest

from stillear.acq.rigs.interface import Cue
from stillear.acq.rigs.virtual.scalp import at_electrodes, potential_uv, true_ear
from stillear.configs.listener import Listener, OneEar
from stillear.configs.rig import RigConfig
from stillear.dsp.signal.stimuli import Click, ToneBurst


def burst(frequency_hz, level_db):
    return Cue(ToneBurst(level_db=level_db, frequency_hz=frequency_hz), 0.025, delay_s=None)


def test_a_loud_lower_burst_masks_and_a_soft_far_one_does_not():
    listener, probe = Listener(), burst(2000, 60)

    def size(*others):
        return np.ptp(potential_uv(listener, true_ear(listener), probe, 1, others and [probe, *others])[0])

    assert size(burst(8000, 20)) == pytest.approx(size(), rel=0.2)
    assert size(burst(1000, 90)) < 0.6 * size()


def test_a_loud_click_in_a_deaf_ear_is_answered_by_the_other_unless_that_is_masked():
    listener = Listener(right=OneEar(deaf=True))

    def size(side, level_db, **rig):
        cue = Cue(Click(level_db=level_db), 0.1)
        return np.ptp(at_electrodes(listener, side, cue, (), RigConfig(**rig), 1)["vertex"])

    assert size("right", 100, crossing_db=40) == pytest.approx(size("left", 60)) and size("left", 60) > 0.05
    assert size("right", 100, crossing_db=40, masker_db=70) == size("right", 80) == 0
