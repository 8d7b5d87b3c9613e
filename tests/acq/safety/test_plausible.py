import datetime

import pytest

from stillear.acq.safety.plausible import earphone_doubt, microphone_doubt
from stillear.configs.calibration import Microphone
from stillear.jobs.calibrate import METER_HZ, read_meter
from tests.acq.real.benches import calibration
from tests.needs import shared

# Made-up readings at 30 dB under full scale, in the shapes that earphones have.
SHAPES = {
    "flat": (78, 79, 80, 81, 82, 84, 80, 76),
    "an insert's roll-off": (74, 75, 76, 77, 74, 71, 52, 38),
    "a headphone's resonance": (83, 83, 82, 80, 86, 84, 91, 79),
}


def earphone(readings, frequencies=METER_HZ):
    return calibration({hz: db + 30 for hz, db in zip(frequencies, readings, strict=True)}).earphones[0]


@pytest.mark.parametrize("shape", SHAPES)
def test_an_ordinary_earphone_raises_no_doubt(shape):
    readings = SHAPES[shape]
    assert earphone_doubt(earphone(readings), earphone([each + 4 for each in readings])) is None
    assert earphone_doubt(earphone(readings[1::2], METER_HZ[1::2])) is None


@pytest.mark.parametrize("error_db", [-36, -27, 27])
@pytest.mark.parametrize("at", range(8))
def test_two_swapped_digits_are_found_at_any_frequency(at, error_db):
    readings = [each + error_db * (index == at) for index, each in enumerate(SHAPES["flat"])]
    doubt = earphone_doubt(earphone(readings))
    assert f"output 1 at {METER_HZ[at]} Hz" in doubt
    assert doubt.endswith("too loud." if error_db < 0 else "too soft.")


def test_the_shared_typo():
    readings = read_meter(shared("cases/awkward/meter-typo.csv"))
    assert "at 4000 Hz is 34 dB under" in earphone_doubt(earphone(readings.values()))


def test_a_whole_calibration_can_be_wrong():
    flat = SHAPES["flat"]
    assert "gives about 70 dB SPL" in earphone_doubt(earphone([each - 40 for each in flat]))
    assert "changed by -20 dB" in earphone_doubt(earphone([each - 20 for each in flat]), earphone(flat))
    old, new = (Microphone(input=1, date=datetime.date(2026, 1, 5), full_scale_pa=pa) for pa in (14, 1.4))
    assert "changed by -20 dB" in microphone_doubt(new, old)
    assert microphone_doubt(old, old) is microphone_doubt(new, None) is None
