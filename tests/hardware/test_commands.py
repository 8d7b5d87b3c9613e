"""`calibrate` and `doctor` through the real PortAudio path."""

import pytest

from tests.hardware.rigs import BIOSEMI


def states(diagnosis):
    return {check["name"]: (check["state"], check["detail"]) for check in diagnosis["checks"]}


def test_a_calibrator_and_a_sweep_find_the_wire_and_its_delay(lab):
    lab.rig("microphone = 1")
    calibrator = lab.outside("tone")
    found = lab.stillear("calibrate microphone --rig rig.toml --level 94 --yes")
    calibrator.communicate()
    # 94 dB SPL has a peak of 1.418 Pa, and came in at 0.1 of full scale.
    assert found["calibration"]["microphones"][0]["full_scale_pa"] == pytest.approx(14.18, rel=0.002)
    assert found["to_do"][0].startswith("earphone --output 1")

    found = lab.stillear("calibrate earphone --rig rig.toml --coupler 2cc --yes")
    stored = found["calibration"]
    assert stored["round_trip_ms"] == pytest.approx(
        round(stored["round_trip_ms"] * 48 / lab.period) * lab.period / 48, abs=0.001
    )
    assert stored["round_trip_ms"] > 40
    assert stored["loop_gain_db"] == 0
    assert stored["earphones"][0]["delay_ms"] == pytest.approx(0, abs=0.002)
    assert stored["earphones"][0]["levels_db_spl"] == pytest.approx([114] * 90, abs=0.05)
    assert found["eardrum_db_spl"]["1"]["4000"] == 123.5
    assert found["to_do"] == []


def test_a_meters_readings_replace_a_calibration_made_at_another_volume(lab):
    lab.rig()
    lab.calibrate(loop_gain_db=-6)
    (lab.folder / "meter.csv").write_text("Frequency (Hz);Level (dB SPL)\n1k;75,5\n500;73\n4 kHz;71\n")
    line = "calibrate earphone --rig rig.toml --coupler ear-simulator --readings meter.csv --drive-db -30"
    found = lab.stillear(line)
    assert found["calibration"]["earphones"][0]["levels_db_spl"] == [103, 105.5, 101]
    assert found["calibration"]["microphones"] == []
    assert found["to_do"] == ["delay --output 1"]


def test_an_implausible_reading_is_not_saved_under_yes(lab):
    lab.rig()
    (lab.folder / "meter.csv").write_text("frequency,level\n1000,80\n3000,82\n4000,48\n6000,80\n")
    line = "calibrate earphone --rig rig.toml --coupler 2cc --readings meter.csv --yes"
    assert "at 4000 Hz is 34 dB under" in lab.stillear(line, code=2)
    assert not (lab.folder / "calibration.toml").exists()


def test_no_uncalibrated_sound_plays_unconfirmed(lab):
    lab.rig("microphone = 1")
    assert "nobody's ear" in lab.stillear("calibrate earphone --rig rig.toml --coupler 2cc", code=2)


def test_doctor_names_a_moved_volume_a_changed_earphone_and_a_resampled_biosemi(lab):
    lab.rig("microphone = 1", BIOSEMI, top="")
    lab.calibrate(loop_gain_db=3, error_db=-4)
    lab.outside("biosemi", 512, "no-cms")
    found = lab.stillear("doctor --rig rig.toml --coupler 1 --yes", code=1)
    checks = states(found)
    assert "loopback" in [device["name"] for device in found["devices"]]
    assert checks["delay"][0] == "ok"
    assert "CMS is out of range" in found["electrodes"][0]["advice"]
    for name, words in (
        ("mains", "mains_hz"),
        ("level", "-3.0 dB"),
        ("earphone", "+4.0 dB"),
        ("rate", "512 Hz"),
        ("rate", "untick resampling"),
    ):
        assert checks[name][0] == "failed"
        assert words in checks[name][1]
