import os

import numpy as np
import pytest

from stillear.acq.files import source as source_module
from stillear.acq.files.readers import open_recording
from stillear.dsp.errors import InputError
from tests.acq.files.writers import IN_RANGE, pulses, write_brainvision, write_edf, write_xdf

SIGNAL = np.random.default_rng(0).integers(-3200, 3200, 4000) / 32
MARKERS = [(100, 1), (1001, 2), (2047, 1), (3500, 2)]
EXPECTED = {"1": [100, 2047], "2": [1001, 3500]}


def write(folder, kind):
    signals = {"Cz": SIGNAL}
    if kind == "vhdr":
        return write_brainvision(folder, signals, 1000, MARKERS)
    if kind == "bdf":
        return write_edf(folder / "é 1.bdf", signals, 1000, words=pulses(4000, MARKERS) | IN_RANGE)
    if kind == "edf":
        return write_edf(
            folder / "a.edf", signals, 1000, notes=[(at / 1000, f"S{code:3}") for at, code in MARKERS]
        )
    return write_xdf(folder / "a.xdf", signals, 1000, MARKERS)


def markers(source):
    return {code: samples.tolist() for code, samples in source.markers.items()}


@pytest.mark.parametrize("kind", ["vhdr", "bdf", "edf", "xdf"])
def test_every_format_gives_the_same_samples_and_markers(tmp_path, kind, monkeypatch):
    monkeypatch.setattr(source_module, "_SCAN_SAMPLES", 1024)
    source = open_recording(write(tmp_path, kind))
    assert markers(source) == EXPECTED
    np.testing.assert_array_equal(source.read(990, 3010, [0])[:, 0], SIGNAL[990:3010])
    np.testing.assert_array_equal(source.read(-1, 1, [0])[:, 0], [np.nan, SIGNAL[0]])
    assert len(source.warnings) == (kind == "xdf")


@pytest.mark.parametrize("kind", ["vhdr", "eeg", "vmrk", "bdf", "edf", "xdf"])
def test_a_file_cut_anywhere_gives_true_values_or_an_error(tmp_path, kind):
    path = write(tmp_path, "vhdr" if kind in ("eeg", "vmrk") else kind)
    cut = path.with_suffix(f".{kind}")
    size, opened = cut.stat().st_size, 0
    for keep in sorted({0, 5, size - 1, *np.random.default_rng(1).integers(size, size=25)}, reverse=True):
        os.truncate(cut, keep)
        try:
            source = open_recording(path)
        except InputError:
            continue
        opened += 1
        np.testing.assert_array_equal(source.read(0, source.length, [0])[:, 0], SIGNAL[: source.length])
        assert all(set(samples) <= set(EXPECTED[code]) for code, samples in markers(source).items())
        if kind in ("bdf", "edf", "xdf"):
            assert any("cut short" in each for each in source.warnings)
    assert opened


@pytest.mark.parametrize("kind", ["vhdr", "bdf", "edf", "xdf"])
def test_a_damaged_header_never_crashes_a_reader(tmp_path, kind):
    path, rng = write(tmp_path, kind), np.random.default_rng(2)
    whole = path.read_bytes()
    for _ in range(40):
        damaged = bytearray(whole)
        for at in rng.integers(min(len(whole), 768), size=4):
            damaged[at] = rng.choice(list(b"0-9e.\0\xff "))
        path.write_bytes(damaged)
        try:
            source = open_recording(path)
            assert source.read(0, 10, [0]).shape == (10, 1)
        except InputError as error:
            assert str(tmp_path) in str(error)


def test_brainvision_files_renamed_together_still_open(tmp_path):
    path = write(tmp_path, "vhdr")
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        path.with_suffix(suffix).rename(tmp_path / f"new name{suffix}")
    assert markers(open_recording(tmp_path / "new name.vhdr")) == EXPECTED


def test_a_discontinuous_edf_has_its_markers_on_the_right_samples(tmp_path):
    notes = [(1.5, "1"), (5.0, "1"), (10.25, "1")]
    source = open_recording(
        write_edf(tmp_path / "a.edf", {"Cz": SIGNAL}, 1000, notes=notes, starts=[0, 1, 10, 11])
    )
    assert (markers(source), source.breaks) == ({"1": [1500, 2250]}, (2000,))


def test_units_become_microvolts(tmp_path):
    edf = write_edf(tmp_path / "a.edf", {"Cz": SIGNAL}, 1000, units={"Cz": "mV"})
    xdf = write_xdf(tmp_path / "a.xdf", {"Cz": SIGNAL / 1000}, 1000, unit="volts")
    for path in (edf, xdf):
        np.testing.assert_allclose(open_recording(path).read(0, 9, [0])[:, 0], SIGNAL[:9] * 1000, rtol=1e-6)


@pytest.mark.parametrize("rest", [-8191999 & ~0xFFFF, -1])
def test_a_trigger_channel_in_xdf_comes_before_timestamps(tmp_path, rest):
    words = np.full(4000, rest)
    for sample, code in MARKERS:
        words[sample], words[sample + 1] = (code, 0) if rest == -1 else (rest | code,) * 2
    source = open_recording(write_xdf(tmp_path / "a.xdf", {"Cz": SIGNAL, "Trig1": words}, 1000, [(50, 1)]))
    assert (markers(source), source.warnings) == (EXPECTED, [])
