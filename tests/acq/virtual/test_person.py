import json

import msgspec
import numpy as np
import pytest

import stillear
from stillear.acq.rigs.virtual.person import drawn
from stillear.configs.listener import Listener
from stillear.configs.loader import load_listener
from stillear.dsp.signal.stimuli import ModulatedTone
from tests import sessions

PERSON = load_listener("person")


def sizes(side, visit):
    """People × efr, reference, wave I and wave V."""
    return np.array([list(drawn(PERSON, seed, visit).of_ear(side).sizes_db.values()) for seed in range(400)])


def test_people_have_the_tables_spreads_between_heads_ears_and_visits():
    right = sizes("right", "1")
    assert right.std(axis=0) == pytest.approx([4.6, 4.6, 3.7, 3.0], rel=0.1)
    correlations = np.corrcoef(right.T)
    assert correlations[[0, 2, 0], [1, 3, 2]] == pytest.approx([0.93, 0.52, 0], abs=0.1)
    assert (right - sizes("left", "1"))[:, 0].std() / 2**0.5 == pytest.approx(1.7, rel=0.1)
    assert (right - sizes("right", "2")).std(axis=0) / 2**0.5 == pytest.approx([1.2, 1.2, 1.3, 1], rel=0.1)


def test_a_file_describes_each_ear_and_may_fix_the_person(tmp_path):
    path = tmp_path / "one.toml"
    path.write_text(
        'person = true\nseed = 0\nfibres = [9, 0, 0]\n[left]\nprofile = "D"\n[left.audiogram]\n4k = "NR"'
    )
    listener = drawn(load_listener(path), 1)
    assert listener == drawn(load_listener(path), 2)
    stored = msgspec.convert(json.loads(json.dumps(listener.stored())), Listener, str_keys=True)
    left, right = stored.of_ear("left"), stored.of_ear("right")
    assert (left.profile, left.fibres, left.audiogram) == ("D", None, {4000: 130})
    assert (right.fibres, right.audiogram) == ((9, 0, 0), {})
    for text, named in ("[left]\ngain = -1", "line 2.*gain"), ("seed = 3", "person = true"):
        path.write_text(text)
        with pytest.raises(stillear.InputError, match=named):
            load_listener(path)


def test_both_ears_are_one_person_whose_wave_i_is_larger_on_the_same_side(tmp_path):
    far = sessions.click(target=5)
    same = far.replace("click-100", "same") + 'reference = ["same"]\n'
    arguments = sessions.setup(tmp_path, far + same, {"person": True, "noise_uv": 0.02}, seed=4)
    for result in stillear.run_visit(**arguments).sessions:
        truth = drawn(PERSON, 4).of_ear(result.ear).sizes_db
        assert result.truth["sizes_db"] == truth
        found = [each.metrics["wave1_uv"].value / 10 ** (truth["wave1"] / 20) for each in result.recordings]
        assert found == pytest.approx([0.094, 0.3], rel=0.15)


@pytest.mark.parametrize("depth", [1, 0.5])
def test_a_peaked_tone_has_its_level_and_its_envelope(depth):
    tone = ModulatedTone(
        level_db=65, carrier_hz=5000, modulation_hz=100, envelope="peaked", depth=depth, taper=0
    )
    pressure = tone.waveform(100_000)[:, 0]
    assert 20 * np.log10(pressure.std() / 20e-6) == pytest.approx(65, abs=0.01)
    crests = np.arange(5, 1000, 20)
    envelope = (1 - depth * np.cos(2 * np.pi * crests / 1000)) ** 2
    assert pressure[crests] / pressure[crests].max() == pytest.approx(envelope / envelope.max())
