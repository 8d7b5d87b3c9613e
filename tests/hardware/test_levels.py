"""The level of each kind of sound, through PortAudio and back."""

import json
import subprocess
from pathlib import Path

import pytest

from tests.hardware.conftest import Lab, jack_at


@pytest.mark.parametrize("rate_hz", [48_000, 192_000])
def test_each_sound_comes_back_at_its_level(tmp_path, rate_hz):
    with jack_at(rate_hz) as environment:
        lab = Lab(tmp_path, environment)
        lab.period *= rate_hz // 48_000
        lab.rig(f"microphone = 1\nrate_hz = {rate_hz}")
        with lab.start(Path(__file__).with_name("levels.py"), stdout=subprocess.PIPE) as process:
            try:
                errors_db = json.loads(process.communicate(timeout=120)[0])
            finally:
                process.kill()
    assert len(errors_db) == 12
    assert errors_db == pytest.approx(dict.fromkeys(errors_db, 0), abs=0.1)
