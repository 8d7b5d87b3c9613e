"""A list of channels, live and in a file."""

import json
from pathlib import Path

import pytest

import stillear
from tests.sessions import efr, numbers, setup

CHANNELS = ["Cz", "E4", "E5", "E6"]


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Cz goes flat after two seconds."""
    faults = {"failure": "flat", "failure_at_s": 5}
    arguments = setup(tmp_path_factory.mktemp("cap"), efr(least=60), faults=faults, virtual={"channels": 6})
    with arguments["rig"].open("a") as rig:
        rig.write(f"[eeg]\nvertex = {json.dumps(CHANNELS)}\n")
    return stillear.run(**arguments)


def test_a_session_goes_on_without_a_channel_and_names_it(recorded):
    (found,) = recorded.recordings
    assert (recorded.complete, found.response, found.rejected) == (True, "present", 0)
    assert (
        list(found.details["channel_weights"]) == CHANNELS and found.details["channel_weights"]["Cz"] < 0.05
    )
    assert any("channel Cz was flat" in each for each in found.warnings)
    assert numbers(stillear.analyze(recorded.session)) == numbers(recorded)
    assert json.loads(Path(recorded.session, "session.json").read_text())["format"] == 2
    assert "Cz, E4, E5, E6 were combined" in Path(recorded.session, "report.html").read_text()
    assert stillear.analyze(recorded.session, combine="mean").recordings[0].details["combine"] == "mean"


def test_a_file_and_its_replay_take_a_list(recorded, tmp_path):
    file = Path(recorded.session, "raw/eeg-001.vhdr")
    options = {"test": "efr", "modulation_hz": 120, "window_ms": (1.16, 401.16), "markers": [(1, 2)]}
    options |= {"channel": CHANNELS, "reference": ["A1", "A2"]}
    (found,) = stillear.analyze(file, **options).recordings
    (replayed,) = stillear.replay(file, **options, speed="max", out=tmp_path).recordings
    live = recorded.recordings[0].metrics["efr_uv"].value
    assert found.metrics["efr_uv"].value == pytest.approx(live, rel=0.05)
    assert replayed.details["channel_weights"] == found.details["channel_weights"]
    assert list(found.details["channel_weights"]) == CHANNELS
    with pytest.raises(stillear.InputError, match="both the channel and a reference"):
        stillear.analyze(file, **options | {"channel": "Cz,A1"})


@pytest.mark.parametrize("vertex", ["[]", '["Cz", "Cz"]', '["Cz", "A1"]', '["Cz", "Fz"]'])
def test_a_wrong_list_is_refused(tmp_path, vertex):
    arguments = setup(tmp_path, efr())
    with arguments["rig"].open("a") as rig:
        rig.write(f"[eeg]\nvertex = {vertex}\n")
    with pytest.raises(stillear.InputError, match=r"vertex|no channel 'Fz'"):
        stillear.run(**arguments)
