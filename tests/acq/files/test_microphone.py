import os
import wave

import numpy as np
import pytest
from scipy.io import wavfile

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.wav import read_pressure
from stillear.dsp.errors import InputError

TONE = 0.5 * np.sin(np.arange(4800) / 5)
OPTIONS = AnalyzeOptions(full_scale_pa=2.0)


@pytest.mark.parametrize("size", [1, 2, 3, 4])
def test_every_pcm_depth_has_the_same_full_scale(tmp_path, size):
    counts = np.rint(TONE * 2 ** (8 * size - 1)) + (128 if size == 1 else 0)
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, size, 48000, 0, "NONE", ""))
        file.writeframes(counts.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :size].tobytes())
    pressure = read_pressure(tmp_path / "a.wav", OPTIONS)
    np.testing.assert_allclose(pressure.pascals, 2 * TONE, atol=2.0 ** (2 - 8 * size))
    assert (pressure.rate_hz, pressure.warnings) == (48000, [])


def test_a_stereo_file_needs_its_channel_and_may_be_cut(tmp_path):
    path = tmp_path / "a.wav"
    wavfile.write(path, 48000, np.column_stack([0 * TONE, TONE]).astype(np.float32))
    with pytest.raises(InputError, match="--channel"):
        read_pressure(path, OPTIONS)
    with pytest.raises(InputError, match="--full-scale-pa"):
        read_pressure(path, AnalyzeOptions())
    halves = read_pressure(path, AnalyzeOptions(test="teoae", full_scale_pa=1.0, channel="2,1")).pascals
    np.testing.assert_allclose(halves, [TONE, 0 * TONE], atol=1e-6)
    os.truncate(path, path.stat().st_size - 13)
    pressure = read_pressure(path, AnalyzeOptions(full_scale_pa=2.0, channel="2"))
    np.testing.assert_allclose(pressure.pascals, 2 * TONE[:-2], atol=1e-6)
    assert "cut short" in pressure.warnings[0]
