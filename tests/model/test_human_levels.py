import numpy as np
import pytest

from stillear.dsp.core.sound import REFERENCE_PA
from stillear.model.ear import Ear
from stillear.model.emission import dpoae
from stillear.model.human_levels import LevelMapping


@pytest.mark.parametrize(("f2", "expected_db"), [(1000, 10), (2500, 10), (4000, 10), (6000, 7), (8000, 2)])
def test_the_normal_model_ear_emits_as_a_normal_person_does(f2, expected_db):
    model = dpoae(Ear.from_audiogram({}), f2 / 1.2, f2, 65, 55)
    human = LevelMapping().human_phasor(model, f2)
    assert 20 * np.log10(abs(human) / REFERENCE_PA) == pytest.approx(expected_db, abs=0.5)
    assert np.angle(human / model) == pytest.approx(0)


def test_the_two_directions_undo_each_other():
    mapping, f2 = LevelMapping(slope=0.7), [300, 1234, 9000]
    assert mapping.to_model(mapping.to_human([5, 20, 40], f2), f2) == pytest.approx([5, 20, 40])
    assert mapping.to_human(30, 2000) - mapping.to_human(20, 2000) == pytest.approx(7)
