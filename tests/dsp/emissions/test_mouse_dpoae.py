"""A mouse's DPOAE steps, which reach far above a person's."""

import pytest
from msgspec.structs import replace

from stillear.acq.safety.drive import drive
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep
from tests.acq.real.benches import AUDIO, calibration

STEP = DpoaeStep(name="dp", species="mouse", f2_hz=(8000, 64_000), l2_db=(50,))


def played(rate_hz, top_hz):
    audio = replace(AUDIO, left=(1, 2), rate_hz=rate_hz)
    return [
        drive(each.sound, audio, "left", calibration({4000: 100, top_hz: 100})) for each in STEP.conditions()
    ]


def test_an_ultrasonic_speaker_plays_its_tones_and_its_probe_check():
    *_, highest, _ = played(192_000, 80_000)
    assert 2**0.5 * highest[2000:-2000].std(axis=0) == pytest.approx(
        [10 ** (-40 / 20), 10 ** (-50 / 20)], rel=0.01
    )


@pytest.mark.parametrize(
    ("rate_hz", "top_hz", "words"),
    [(96_000, 80_000, "96000 Hz cannot"), (192_000, 50_000, "covers 4000 to 50000 Hz")],
)
def test_a_rig_that_does_not_reach_so_far_refuses_it(rate_hz, top_hz, words):
    with pytest.raises(InputError, match=words):
        played(rate_hz, top_hz)


def test_a_person_gets_no_such_tones():
    with pytest.raises(ValueError, match="for a person"):
        DpoaeStep(name="dp", f2_hz=(32_000,), l2_db=(50,))
