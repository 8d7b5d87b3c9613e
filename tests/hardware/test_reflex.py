"""The reflex through PortAudio."""

import numpy as np
import pytest

import stillear
from stillear.dsp.kinds.reflex.step import TO_BURST_S, TO_CLICK_S


def test_a_wire_has_no_reflex_and_the_noise_comes_back_at_its_level(lab):
    lab.rig("microphone = 1")
    lab.calibrate()
    keys = "level_db = 85\nleast_trials = 3\ncap_trials = 3\nrest_ms = 1000"
    (lab.folder / "protocol.toml").write_text(f'[[steps]]\nname = "wire"\ntest = "reflex"\n{keys}\n')
    lab.outside("hiss")
    result = lab.stillear("run protocol.toml --rig rig.toml --subject S01 --ear right --yes")
    (level,), (reflex,) = result["recordings"], result["reflex"]
    assert (result["complete"], level["trials"], reflex["response"]) == (True, 3, "absent")
    assert level["metrics"]["reflex_db"]["value"] < 0.02

    pressure = np.concatenate(
        [each.get_data()[0] for each in stillear.to_raw(lab.folder / result["session"], "microphone")]
    )
    first = np.flatnonzero(pressure > 1.5)[0]
    starts = first + np.round(48000 * (TO_BURST_S + np.arange(6) * (TO_BURST_S + 0.12 + TO_CLICK_S))).astype(
        int
    )
    bursts = pressure[starts[:, None] + np.arange(5760)]
    # Two raised-cosine ramps of 5 ms take 6.25 ms from the power.
    levels = 10 * np.log10(np.mean(bursts**2, axis=1) * 120 / 113.75 / 20e-6**2)
    assert levels == pytest.approx([85] * 6, abs=0.1)
    assert np.abs(bursts.sum(axis=0)).max() < 0.01
