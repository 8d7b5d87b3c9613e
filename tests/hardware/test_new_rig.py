"""The manual's walk-through of a new rig, on the loop-back card. The test is the reader's hands."""

import subprocess
import tomllib

import pytest

import stillear
from tests.manual import follow


def test_a_new_rig_comes_to_its_first_recording(lab):
    def edit(path):
        text = path.read_text("utf-8")
        for old, new in (
            ('"Fireface"', f'"loopback"\nblock = {lab.period}'),
            ("# mains_hz", "mains_hz"),
            # Here an output comes back only on the input of its own number, and other tests send streams too.
            ("right = [2]", "right = [1]"),
            ("\nloopback = 2", "\nloopback = 3"),
            ('"default"', f'"{lab.session}"'),
        ):
            assert text.count(old) == 1
            text = text.replace(old, new)
        path.write_text(text, "utf-8")

    def run(words):
        calibrator = lab.outside("tone") if "microphone" in words else None
        if words[1:3] == ["doctor", "--rig"]:
            lab.outside("biosemi", 8192)
        answers = ["--yes"] * (words[1] in ("calibrate", "run"))
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = lab.start("-m", *words, *answers, **pipes)
        out, err = process.communicate(timeout=240)
        assert process.returncode == 0, out + err
        if calibrator:
            calibrator.communicate()
        if "--copy" in words:
            edit(lab.folder / words[-1])
        return out

    follow("new-rig.md", lab.folder, run)
    # 94 dB SPL came in at a tenth of full scale, and the earphone is a wire.
    (earphone,) = tomllib.loads((lab.folder / "calibration.toml").read_text("utf-8"))["earphones"]
    assert all(db == pytest.approx(114, abs=0.05) for db in earphone["levels_db_spl"])
    (session,) = lab.folder.glob("sessions/pilot/*-left")
    result = stillear.load_result(session)
    assert [(each.trials, each.rejected) for each in result.recordings] == [(20, 0)]
