"""Each shipped rig file runs a session against a stand-in for its maker's stream."""

import fcntl
import tempfile
from pathlib import Path

import pytest

from stillear.configs.loader import shipped
from tests.hardware.test_sessions import RUN, gate_efr_uv, protocol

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
