"""Files that other programs and amplifiers wrote, against their known content."""

import mne
import numpy as np
import pytest

from stillear.acq.files.readers import open_recording
from tests.needs import shared

MK2 = "bdf/MK2_speedmode{}_CMS_not_in_range_battery_charged.bdf"
BIDS = "tiny_bids/sub-01/ses-eeg/eeg/sub-01_ses-eeg_task-rest_eeg.vhdr"


def opened(name):
    return open_recording(shared(f"data/formats/{name}"))


def markers(source):
    return {code: samples.tolist() for code, samples in source.markers.items()}


@pytest.mark.parametrize(
    ("name", "channels", "length", "rate_hz"),
    [
        (MK2.format(7), 2, 49152, 16384),
        (MK2.format(9), 3, 49152, 16384),
        (MK2.format(4), 41, 6144, 2048),
        ("bdf/Newtest17-256.bdf", 17, 15360, 256),
        ("bdf/test.bdf", 73, 2048, 2048),
        ("edf/test.edf", 139, 3072, 512),
        ("brainvision/test.vhdr", 32, 7900, 1000),
        ("xdf/minimal.xdf", 3, 9, 10),
        ("xdf/clock_resets.xdf", 8, 27815, 100),
        (BIDS, 69, 10000, 5000),
    ],
)
def test_shape_and_warning(name, channels, length, rate_hz):
    source = opened(name)
    assert (len(source.channels), source.length, source.rate_hz) == (channels, length, rate_hz)
    assert any("CMS was out of range" in each for each in source.warnings) == ("MK2" in name)


@pytest.mark.parametrize("name", ["bdf/Newtest17-256.bdf", "bdf/test.bdf", "edf/test.edf", MK2.format(9)])
def test_samples_agree_with_mne(name):
    source = opened(name)
    expected = mne.io.read_raw(source.path, verbose="error").get_data([1, 0], 100, 2000).T * 1e6
    np.testing.assert_allclose(source.read(100, 2000, [1, 0]), expected, rtol=1e-6, atol=1e-4)


def test_biosemi_triggers():
    dropping = opened(MK2.format(7))
    assert markers(dropping) == {"64766": [8716]}
    assert dropping.find_markers("1").tolist() == dropping.find_markers("254").tolist() == [8716]
    assert opened(MK2.format(9)).channels == ("Left", "Right", "Status")
    assert not opened(MK2.format(9)).markers
    assert not opened(MK2.format(4)).markers
    toggling = opened("bdf/Newtest17-256.bdf")
    changes = np.sort(np.concatenate([toggling.find_markers("254"), toggling.find_markers("255")]))
    assert (len(changes), changes[:3].tolist()) == (80, [212, 414, 586])
    source = opened("bdf/test.bdf")
    assert markers(source) == {"128": [589]}
    assert source.read(0, 1, [0])[0, 0] == pytest.approx(14660.6, abs=0.05)


def test_edf_annotations():
    source = opened("edf/test.edf")
    seconds = np.concatenate([source.markers[code] for code in ("start", "type A", "type B")]) / 512
    np.testing.assert_allclose(np.sort(seconds), [0, 0.134, 0.39, 2.0, 2.5], atol=0.001)
    assert source.read(0, 3, [0])[:, 0].tolist() == [-15, -3, -3]


def test_brainvision():
    source = opened("brainvision/test.eeg")
    assert source.read(0, 3, [0])[:, 0].tolist() == [-23.5, -23.5, -24.0]
    assert (source.find_markers("S253")[0], source.markers["255"][0]) == (486, 496)
    assert source.markers["R255"].tolist() == [5999]


def test_xdf():
    assert opened("xdf/minimal.xdf").read(0, 1, [0, 1, 2]).tolist() == [[192, 255, 238]]
    source = opened("xdf/clock_resets.xdf")
    samples = np.concatenate(list(source.markers.values()))
    assert (len(samples), source.breaks) == (175, (12876,))
    # The stream runs from 810.03 to 1383.18 s at about 93 Hz, and its markers from 812.93 to 1380.82 s.
    assert samples.min() / 93 == pytest.approx(2.90, abs=0.1)
    assert (source.length - samples.max()) / 93 == pytest.approx(2.36, abs=0.1)
    assert any("only by LSL timestamps" in each for each in source.warnings)
