"""`setup` against the makers' streams, and `doctor` on a rig with much wrong at once."""

import tomllib

import pytest

from tests.hardware.test_commands import states


def set_up(lab, answers, code=0):
    """The card's questions are answered first. Each answer ends with |."""
    typed = f"50|loopback|1|2|3|{answers}".replace("|", "\n")
    outcome = lab.stillear(f"setup rig.toml --lsl-session {lab.session}", code, typed)
    return outcome if code else tomllib.loads((lab.folder / "rig.toml").read_text())


LIVEAMP = """
[eeg]
source = "lsl"
left = "TP9"
right = "TP10"
onsets = { channel = "DeviceTrigger", style = "change" }
"""
CHANGES = {"mask": 1, "style": "change"}


@pytest.mark.parametrize(
    ("maker", "answers", "expected"),
    [
        (
            "biosemi",
            "1|y|none||||",
            {"vertex": "EX1", "left": "EX2", "onsets": {"channel": "Trig1", "mask": 1}},
        ),
        (
            "actichamp",
            "1|y|none||A1|p9|none|",
            {
                "left": "P9",
                "right": "",
                "counter": "SampleCounter",
                "onsets": {"channel": "Markers", **CHANGES},
            },
        ),
        ("brainamp", "1|y|y|none||||", {"left": "TP9", "onsets": {"channel": "triggerStream", **CHANGES}}),
        (
            "gtec",
            "1|y|none||||",
            {"counter_wrap": 1_000_000, "onsets": {"channel": "Digital IOs", "mask": 1}},
        ),
        (
            "eego-lsl",
            "1|y|none|Ch0|Ch1|Ch2|y|",
            {"unit": "volts", "onsets": {"source": "copy", "channel": "Ch7"}},
        ),
    ],
)
def test_the_trigger_is_found_by_pulsing_it(lab, maker, answers, expected):
    lab.outside(maker, 0)
    rig = set_up(lab, answers)
    assert (rig["mains_hz"], rig["audio"]["loopback"]) == (50, 3)
    assert {key: rig["eeg"][key] for key in expected} == expected
    if maker == "eego-lsl":
        checks = states(lab.stillear("doctor --rig rig.toml", code=1))
        assert [name for name, (state, _) in checks.items() if state == "failed"] == ["calibration"]
        assert {"rate", "triggers", "units", "electrode"} <= set(checks)


def test_a_stream_without_triggers_gets_no_file(lab):
    lab.outside("openbci", 0)
    said = set_up(lab, "1|y|y|n|", code=2)
    assert all(
        text in said for text in ("8 channels at 250 Hz", "An ABR needs", "No pulse reached obci_eeg1")
    )
    assert not (lab.folder / "rig.toml").exists()


def test_a_rig_on_the_card_alone_and_no_file_is_overwritten(lab):
    rig = set_up(lab, "An isolated|y|3|1|1|2|500|")
    assert (rig["audio"]["microphone"], rig["eeg"]["inputs"], rig["eeg"]["full_scale_uv"]) == (
        1,
        {"Cz": 2},
        500,
    )
    assert "exists already" in set_up(lab, "", code=2)


@pytest.mark.parametrize(
    ("old", "new", "failed", "triggers"),
    [
        ('"loopback"', '"Fireface"', "sound card", "warning"),
        ("loopback = 3", "loopback = 4", "loop-back", "ok"),
    ],
)
def test_doctor_goes_on_to_the_eeg_whatever_else_is_wrong(lab, old, new, failed, triggers):
    lab.rig(rest=LIVEAMP)
    path = lab.folder / "rig.toml"
    path.write_text(path.read_text().replace(old, new))
    lab.outside("liveamp", 0)
    checks = states(lab.stillear("doctor --rig rig.toml", code=1))
    assert {name for name, (state, _) in checks.items() if state == "failed"} == {
        "calibration",
        failed,
        "rate",
    }, checks
    assert "LiveAmp stops at 1000 Hz" in checks["rate"][1]
    assert (checks["triggers"][0], checks["electrode"][0]) == (triggers, "ok")
