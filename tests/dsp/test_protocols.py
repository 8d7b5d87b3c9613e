import msgspec
import pytest

from stillear.configs.loader import load_protocol, shipped
from stillear.configs.protocol import AnyStep
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.evoked.step import EvokedStep
from tests.dsp.known import feed, start


@pytest.mark.parametrize("name", shipped("protocol"))
def test_shipped_steps_can_be_stored_played_and_started(name):
    for step in load_protocol(name).steps:
        if not isinstance(step, EvokedStep):
            continue
        assert msgspec.json.decode(msgspec.json.encode(step), type=AnyStep) == step
        for condition in step.conditions()[:2]:
            assert len(condition.sound.waveform(48_000)) / 48_000 + condition.jitter_s <= condition.period_s
            assert condition.likely <= condition.most == step.cap_trials
            assert start(condition, 16_384).progress().seconds_left == step.cap_trials * condition.period_s


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"test": "abr", "level_db": 300}, "from -20 to 130"),
        ({"test": "abr", "level_db": [100, 90]}, "must ascend"),
        ({"test": "abr", "level_db": 70, "jitter_ms": 0}, "jitter_ms"),
        ({"test": "abr", "level_db": 70, "period_ms": 10}, "window_ms"),
        ({"test": "abr", "level_db": 70, "control": True}, "needs a `prompt`"),
        ({"test": "abr", "level_db": 70, "target_nv": float("nan")}, "target_nv"),
        ({"test": "abr-threshold", "start_db": 90}, "start_db"),
        ({"test": "efr", "duration_ms": 500}, "do not fit"),
        ({"test": "efr", "modulation_hz": 40}, "widen the band"),
        ({"test": "efr", "method": "published", "target_nv": 15}, "fixed count"),
    ],
)
def test_a_bad_step_names_the_remedy(keys, words):
    with pytest.raises(msgspec.ValidationError, match=words):
        msgspec.convert({"name": "step", **keys}, AnyStep)


def test_interleaved_levels_leave_at_their_own_targets():
    step = AbrStep(name="click", level_db=(50, 60), interleave=True, target_nv=60, least_trials=40)
    recordings = {each.name: start(each) for each in step.conditions()}
    assert len(step.choose(recordings)) == 2
    feed(recordings["click-50"], noise=0.5)
    assert [each.name for each in step.choose(recordings)] == ["click-60"]
