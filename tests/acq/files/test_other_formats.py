"""Formats that MNE opens, single epochs, and what amplifiers' programs put into XDF."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

import stillear
from scripts.bench.made_up_mice import PERIOD_US, TIME_MS, average
from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.readers import open_recording
from stillear.dsp.errors import InputError
from tests.acq.files import writers

RATE = 5000
RNG = np.random.default_rng(0)
SIGNALS = {name: np.rint(RNG.normal(0, 160, 4 * RATE)) / 32 for name in ("Cz", "A1")}
MARKERS = [(500 + 601 * at, 1 + at % 2) for at in range(30)]
ONSETS = [sample for sample, _ in MARKERS]
SWEEPS = np.array([average(80, 30, RNG, noise_uv=1) for _ in range(100)])
MOUSE = {"test": "abr", "species": "mouse"}


def opened(path, **options):
    return open_recording(path, AnalyzeOptions(**options))


@pytest.mark.parametrize(
    ("write", "name"),
    [
        (writers.write_fif, "a_raw.fif"),
        (writers.write_fif, "a_raw.fif.gz"),
        (writers.write_eeglab, "a.set"),
        (writers.write_neuroscan, "a.cnt"),
    ],
)
def test_samples_and_markers_come_through_mne(tmp_path, write, name):
    source = opened(write(tmp_path / name, SIGNALS, RATE, MARKERS))
    np.testing.assert_allclose(source.read(0, source.length, [0, 1]).T, list(SIGNALS.values()), atol=1e-4)
    assert (source.rate_hz, source.channels) == (RATE, ("Cz", "A1"))
    assert {code: each.tolist() for code, each in source.markers.items()} == {
        "1": ONSETS[::2],
        "2": ONSETS[1::2],
    }


def test_mnes_raw_is_a_recording():
    result = stillear.analyze(
        writers.as_raw(SIGNALS, RATE, MARKERS), test="abr", markers=[(1, 2)], subject="S1"
    )
    assert (result.subject, result.recordings[0].trials) == ("S1", 30)


def assert_mouse(result, trials=100):
    (found,) = result.recordings
    assert found.trials == pytest.approx(trials, abs=2)
    assert found.metrics["wave1_ms"].value == pytest.approx(1.5, abs=0.05)
    assert found.metrics["wave1_uv"].value == pytest.approx(4.5, rel=0.15)


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("a.npz", {"epochs_uv": SWEEPS, "fs": 1e6 / PERIOD_US}),
        ("a.npz", {"data": SWEEPS[:, None] / 1e6, "times": TIME_MS / 1000}),
        ("a.mat", {"sweeps": SWEEPS.T, "time_ms": TIME_MS}),
        ("a.mat", {"abr": {"trials": SWEEPS / 1e6, "Fs": 1e6 / PERIOD_US, "note": "words"}}),
    ],
)
def test_single_epochs_in_a_file(tmp_path, name, arrays):
    savemat(tmp_path / name, arrays) if name.endswith("mat") else np.savez(tmp_path / name, **arrays)
    assert_mouse(stillear.analyze(tmp_path / name, **MOUSE))


def test_single_epochs_from_python(tmp_path):
    assert_mouse(stillear.analyze(SWEEPS, rate_hz=1e6 / PERIOD_US, unit="uV", **MOUSE))
    with pytest.raises(InputError, match="rate_hz"):
        stillear.analyze(SWEEPS, **MOUSE)
    epochs = mne.EpochsArray(SWEEPS[:, None] / 1e6, mne.create_info(["Cz"], 1e6 / PERIOD_US, "eeg"))
    epochs.save(tmp_path / "a-epo.fif")
    epochs.average().save(tmp_path / "a-ave.fif")
    for given in (epochs, epochs.average(), tmp_path / "a-epo.fif", tmp_path / "a-ave.fif"):
        assert_mouse(stillear.analyze(given, **MOUSE))


def test_epochs_with_levels_are_a_series():
    levels = np.repeat([80, 60, 40, 20], 100)
    sweeps = np.array([average(level, 40, np.random.default_rng(at), 1) for at, level in enumerate(levels)])
    result = stillear.analyze({"epochs_uv": sweeps, "time_ms": TIME_MS, "level": levels}, **MOUSE)
    assert result.thresholds[0]["threshold_db"] == 40


@pytest.mark.parametrize(
    ("form", "more", "counts"),
    [
        ("float32", "<scalingfactor>0.100000</scalingfactor>", 1),
        ("int16", "<scaling_factor>0.5</scaling_factor>", 2),
    ],
)
def test_a_brainamps_step_scales_only_counts(tmp_path, form, more, counts):
    microvolts = np.rint(SIGNALS["Cz"])
    path = writers.write_xdf(
        tmp_path / "a.xdf", {"Cz": microvolts * counts}, RATE, MARKERS, more=more, form=form
    )
    np.testing.assert_allclose(opened(path).read(0, 4 * RATE, [0])[:, 0], microvolts)


@pytest.mark.parametrize(
    "name", ["triggerStream", "Markers", "DeviceTrigger", "STETriggerIn", "Digital IOs", "Trigger", "Trig1"]
)
def test_the_vendors_trigger_channels(tmp_path, name):
    words = writers.pulses(4 * RATE, MARKERS)
    if name[0] not in "T":
        words = np.where(np.diff(words, prepend=-1), words, -1)
    source = opened(writers.write_xdf(tmp_path / "a.xdf", SIGNALS | {name: words}, RATE))
    assert (source.markers["1"].tolist(), source.others, source.warnings) == (ONSETS[::2], {name}, [])


def test_a_trigger_channel_can_be_named_and_masked(tmp_path):
    words = writers.pulses(4 * RATE, MARKERS)
    analogue = 5000.0 * (words > 0) + SIGNALS["A1"]
    path = writers.write_xdf(tmp_path / "a.xdf", SIGNALS | {"Port": words, "Aux": analogue}, RATE)
    assert opened(path).markers == {}
    assert [each.tolist() for each in opened(path, trigger="port", mask=2).markers.values()] == [ONSETS[1::2]]
    np.testing.assert_allclose(opened(path, trigger="Aux").markers["1"], ONSETS, atol=1)


@pytest.mark.parametrize("lost", [0, 250])
def test_a_gap_is_found_among_scattered_stamps(tmp_path, lost):
    samples = np.arange(20 * RATE)
    true = samples + lost * (samples >= 50_000)
    scatter = np.random.default_rng(1).normal(0, 0.001, len(samples) // 50).repeat(50)
    markers = [(int(true[at]), 1) for at in range(1000, len(samples), 2000)]
    signals = {"Cz": np.zeros(len(samples))}
    source = opened(
        writers.write_xdf(tmp_path / "a.xdf", signals, RATE, markers, stamps=100 + true / RATE + scatter)
    )
    assert source.breaks == (50_000,) * bool(lost)
    np.testing.assert_allclose(source.markers["1"], range(1000, len(samples), 2000), atol=1)


@pytest.mark.parametrize(
    ("name", "start", "words"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file", "MATLAB 7.3"),
        ("a.cnt", b"RIFF\0\0\0\0CNT ", "ANT Neuro"),
        ("a.tev", b"\1\0\0\0", "TDT tank"),
        ("a.dat", b"ABF2", "Axon"),
    ],
)
def test_a_known_format_is_named_and_not_called_damaged(tmp_path, name, start, words):
    (tmp_path / name).write_bytes(start + bytes(1000))
    with pytest.raises(InputError, match=f"{words}.*does not read"):
        stillear.analyze(tmp_path / name, test="abr")
