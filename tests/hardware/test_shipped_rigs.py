"""Each shipped rig file runs a session against a stand-in for its maker's stream."""

import fcntl
import json
import subprocess
import tempfile
from pathlib import Path

import mne
import numpy as np
import pytest

from stillear.configs.loader import shipped
from tests.hardware.rigs import BIOSEMI
from tests.hardware.test_sessions import RUN, events, gate_efr_uv, protocol

PAIRS = [
    ("actichamp", "actichamp"),
    ("ant-brainflow", "eego-board"),
    ("biosemi", "biosemi"),
    ("brain-products", "actichamp"),
    ("brainamp", "brainamp"),
    ("brainamp", "old-brainamp"),
    ("gtec", "gtec"),
]


@pytest.fixture
def alone():
    """The makers' programs share one LSL session, so two of these tests would see each other's."""
    with Path(tempfile.gettempdir(), "stillear-test-makers.lock").open("w") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


def test_no_rig_is_left_out():
    assert {rig for rig, _ in PAIRS} == set(shipped("rig")) - {"virtual", "sound-card"}


@pytest.mark.parametrize(("rig", "maker"), PAIRS)
def test_a_known_response_comes_out_at_its_size(alone, lab, rig, maker):
    lab.shipped_rig(rig)
    lab.calibrate()
    protocol(lab, 24)
    lab.outside(maker, 0)
    if maker == "eego-board":
        lab.environment["PYTHONPATH"] = str(Path(__file__).with_name("eego_driver"))
    result = lab.stillear(RUN.replace("right", "left"))
    (recording,) = result["recordings"]
    assert (recording["trials"], recording["rejected"], recording["response"]) == (24, 0, "present")
    assert recording["metrics"]["efr_uv"]["value"] == pytest.approx(gate_efr_uv(), rel=0.15)
    assert "CMS" not in str(result["warnings"])


OPERATOR = """
import msgspec, stillear
def watch(snapshot):
    if snapshot.state == "asking" and snapshot.leads and not answers:
        print(msgspec.json.encode(snapshot.leads).decode())
        answers.append("yes")
        return stillear.Command(ANSWER)
    if snapshot.current and snapshot.current.trials and len(answers) == 1:
        answers.append("level")
        return stillear.Command("level", "60")
answers = []
stillear.run("protocol.toml", rig="rig.toml", subject="S01", ear="left", watch=watch)
"""


def leads_seen(lab, answer):
    process = lab.start("-c", OPERATOR.replace("ANSWER", repr(answer)), stdout=subprocess.PIPE)
    printed = process.communicate(timeout=240)[0]
    assert process.returncode == 0
    return json.loads(printed)


def test_the_sound_card_rig_plays_an_added_level_at_that_level(lab):
    lab.shipped_rig("sound-card")
    path = lab.folder / "rig.toml"
    # Only output 3 can reach the preamplifier's input 3.
    text = path.read_text().replace("trigger = 3", "trigger = 4").replace("loopback = 3", "loopback = 4")
    path.write_text(text.replace("left = [1, 2]", "left = [3]"))
    lab.calibrate(outputs=(3,))
    protocol(lab, 24)
    lab.outside("hiss", 3, 4e-4)
    assert [each["problem"] for each in leads_seen(lab, "yes")] == [None]
    powers = {}
    for block in events(lab, "epochs"):
        segment, origin = block["origins"]["eeg"]
        (header,) = lab.folder.glob(f"sessions/*/*/raw/eeg-{segment:03}.vhdr")
        pascals = mne.io.read_raw(header, verbose="error").get_data("Cz")[0] / 500e-6 * lab.full_scale_pa
        for onset, (name, _) in zip(block["onsets"]["eeg"], block["presentations"], strict=True):
            powers.setdefault(name, []).append(pascals[origin + int(onset) :][:4800].var())
    levels = {name: 10 * np.log10(np.mean(each) / 20e-6**2) for name, each in powers.items()}
    assert levels == pytest.approx({"efr": 70, "efr-60": 60}, abs=0.3)


def test_an_amplifiers_offsets_and_impedances_show_before_any_sound(lab):
    lab.rig(rest=BIOSEMI, right="[1]\nleft = [1]")
    lab.calibrate()
    protocol(lab, 24)
    lab.outside("biosemi", 4096, "impedances")
    vertex = leads_seen(lab, "no")[0]
    assert (vertex["strip"]["name"], vertex["impedance_kohm"]) == ("EX1", 4.7)
    assert vertex["offset_uv"] == pytest.approx(14e3 * np.cos(33), abs=1)
    assert not events(lab, "schedule")
