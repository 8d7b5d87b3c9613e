"""Both ears at once, through PortAudio."""

import json
from pathlib import Path

import mne
import numpy as np

from stillear.configs.loader import load_protocol

PROTOCOL = """
ears_together = true
[[steps]]
name = "burst"
test = "abr-audiogram"
frequencies_hz = [1000, 4000]
lowest_db = 60
highest_db = 70
cap_trials = 40
"""
CARD = '[eeg]\nsource = "sound-card"\ninputs = { R = 1, L = 2 }\nvertex = ["R", "L"]\nleft = ""\nright = ""\n'


def test_each_earphone_plays_the_sum_of_its_own_ears_logged_bursts(lab):
    lab.rig("left = [2]", f"{CARD}full_scale_uv = 1000")
    lab.calibrate(outputs=(1, 2))
    (lab.folder / "protocol.toml").write_text(PROTOCOL)
    sounds = {each.name: each.sound for each in load_protocol(lab.folder / "protocol.toml").conditions()}
    lab.outside("hiss")
    visit = lab.stillear("run protocol.toml --rig rig.toml --subject S01 --ear both --seed 5 --yes")
    assert visit["listener_s"] > 1
    for result, channel in zip(visit["sessions"], "RL", strict=True):
        folder = Path(lab.folder, result["session"])
        log = map(json.loads, (folder / "events.jsonl").read_text().splitlines())
        block = next(each for each in log if each["event"] == "epochs")
        segment, origin = block["origins"]["eeg"]
        raw = mne.io.read_raw(folder / f"raw/eeg-{segment:03}.vhdr", verbose="error")
        pascals = raw.get_data(channel)[0, origin:] * 1e3 * lab.full_scale_pa
        onsets = np.rint(block["onsets"]["eeg"]).astype(int)
        meant = np.zeros_like(pascals)
        for onset, (train, polarity) in zip(onsets, block["presentations"], strict=True):
            burst = polarity * sounds[train].waveform(48000)[:, 0]
            meant[onset : onset + len(burst)] += burst
        # The hiss is 0.4 mPa rms, and a burst's peak 90 mPa.
        assert len(onsets) > 50 and np.abs(pascals - meant)[: onsets.max()].max() < 0.003
