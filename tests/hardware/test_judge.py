"""The listener's task through PortAudio."""

import json
import subprocess

PROTOCOL = """
[[steps]]
name = "loud"
test = "loudness"
level_db = [60, 70, 90]
microphone = false
cap_trials = 20
"""


def test_the_task_asks_before_it_plays(lab):
    card = '[eeg]\nsource = "sound-card"\ninputs = { Cz = 1 }\nleft = ""\nright = ""\nfull_scale_uv = 2e4'
    lab.rig(rest=card)
    lab.calibrate()
    (lab.folder / "protocol.toml").write_text(PROTOCOL)
    lab.outside("hiss")
    before = lab.stillear("run protocol.toml --rig rig.toml --subject S01 --ear right --seed 5 --yes")

    # With nobody to confirm the ear, nothing plays.
    assert lab.stillear(f"judge {before['session']}")["dose_percent"] == before["dose_percent"]

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    task = lab.start("-m", "stillear", "judge", before["session"], "--repeats=1", "--json", **pipes)
    out, asked = task.communicate("y\n1\n2\ny\n3\ny\n5\n5\n5\n", timeout=120)
    assert task.returncode == 0, asked
    assert asked.index("RIGHT ear") < asked.index("Practice 2") < asked.index("above 80 dB")
    after = json.loads(out)
    judged = after["loudness"]["1000"]["magnitude"]
    assert (judged["levels_db"], judged["notes"]) == ([60, 70, 90], [])
    assert after["dose_percent"] > before["dose_percent"]
