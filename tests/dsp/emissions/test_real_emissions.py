"""Recordings of people, against their devices' levels and the answers that come with them."""

import csv

import numpy as np
import pytest
from scipy.io import loadmat

from stillear.dsp.core.options import FileOptions
from stillear.dsp.kinds.oae.file import analyze_pressure
from tests.needs import shared

DEVICE_PA = 10 ** (-15.38 / 20)


@pytest.mark.parametrize("visit", [f"Subject{person}_{when}" for person in (5, 7, 10) for when in "ab"])
def test_every_cell_has_the_devices_level(visit):
    path = shared(f"data/dpoae-human/{visit}.mat")
    noise_errors = []
    for cell in loadmat(path, squeeze_me=True, struct_as_record=False)["Meas"].data.ravel():
        # People type whole hertz, which miss the bins.
        options = FileOptions(test="dpoae", primaries_hz=(round(cell.f1), round(cell.f2)))
        (found,) = analyze_pressure(visit, cell.tresp * DEVICE_PA, 48000, options).recordings
        assert found.metrics["dpoae_db_spl"].value == pytest.approx(cell.ldp, abs=0.5)
        assert found.level_db == pytest.approx(cell.l2_meas, abs=1.2)
        if not 3 < cell.ldp - cell.lnf < 10:
            assert (found.response == "present") == (cell.ldp - cell.lnf >= 10)
        noise_errors.append(found.metrics["noise_db_spl"].value - cell.lnf)
    assert len(noise_errors) == 69
    assert abs(np.mean(noise_errors)) < 3


def test_tone_burst_emissions_have_their_snr_and_correlation():
    folder = shared("data/abr-oae-human-tonebursts")
    options = FileOptions(test="teoae", band_hz=(707, 1414), window_ms=(10, 25))
    with open(folder / "expected.csv", encoding="utf-8") as table:
        rows = [row for row in csv.DictReader(table) if row["oae_snr_db"]]
    people = {name: dict(np.load(folder / f"{name}.npz")) for name in {row["subject"] for row in rows}}
    re_stimulus = {}
    for row in rows:
        person, level_db = people[row["subject"]], int(row["level_db"])
        (halves,) = person["mic_v"][(person["frequency_hz"] == 1000) & (person["level_db_pespl"] == level_db)]
        # The microphone has no calibration, and none of these answers needs one.
        (found,) = analyze_pressure("burst", 100 * halves, 48000, options).recordings
        assert found.snr_db == pytest.approx(float(row["oae_snr_db"]), abs=3)
        assert found.metrics["correlation"].value == pytest.approx(float(row["oae_ab_r"]), abs=0.1)
        re_stimulus[row["subject"], level_db] = found.details["re_stimulus_db"]
        if level_db == 60:
            assert found.response == "present"
            assert 9 < found.metrics["latency_ms"].value < 17
    assert len(rows) == 77
    assert [re_stimulus["N4", level] for level in (40, 60, 80)] == pytest.approx([-16, -33, -52], abs=2)


@pytest.mark.parametrize("window_ms", [(8, 23), None])
def test_a_click_evoked_emission_from_one_buffer(window_ms):
    pressure = 50 * np.loadtxt(shared("data/ceoae-human/otoclick.asc"))
    (found,) = analyze_pressure(
        "click", pressure, 44100, FileOptions(test="teoae", window_ms=window_ms)
    ).recordings
    assert found.details["stimulus_peaks_ms"] == pytest.approx([1.11, 3.22], abs=0.05)
    assert found.details["re_stimulus_db"] == pytest.approx(-44.6, abs=1)
    assert found.details["peak_hz"] == pytest.approx(1381, abs=100)
    power = np.abs(np.fft.rfft(found.waveform.average, 44100)) ** 2
    assert power[500:3000].sum() / power.sum() == pytest.approx(0.96, abs=0.02)
    assert (found.response, found.metrics["noise_db_spl"].value) == ("inconclusive", None)
