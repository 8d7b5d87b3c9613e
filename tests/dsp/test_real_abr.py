"""The engine on public recordings, against the answers that come with them."""

import csv
import re

import numpy as np
import pytest

from scripts.bench.mouse_sweeps import SWEEP, mouse_recording, mouse_series, sweeps
from stillear.dsp.averaging.averager import Averager
from stillear.dsp.core.findings import conclude
from stillear.dsp.core.options import FileOptions
from stillear.dsp.kinds.abr.exported import ExportedAverage, analyze_averages
from stillear.dsp.signal.filters import band_pass
from tests.needs import shared


def expected(folder):
    with shared(f"data/{folder}/expected.csv").open() as file:
        return list(csv.DictReader(file))


def replayed(code, **options):
    path = shared("data/abr-mouse-replay/wt-01_series.vmrk")
    onsets = [int(sample) - 1 for sample in re.findall(rf"S{code},(\d+)", path.read_text())]
    return mouse_recording(np.fromfile(path.with_suffix(".eeg"), "<i2") * 0.01, onsets, **options).result()


@pytest.mark.parametrize("code", [180, 160, 140, 130, 110, 100])
def test_each_level_of_the_replay_stops_by_itself(code):
    result = replayed(code, target=60)
    assert result.stop == "target"
    assert result.trials < 500
    assert 55 < result.residual_noise_nv <= 60


@pytest.mark.parametrize(("code", "trials", "ms", "uv"), [(180, 817, 1.52, 2.25), (160, 830, 1.64, 1.67)])
def test_wave_one_of_the_replay(code, trials, ms, uv):
    result = replayed(code)
    assert (result.trials, result.stop, result.response) == (trials, "end", "present")
    assert result.metrics["wave1_ms"].value == pytest.approx(ms, abs=0.1)
    assert result.metrics["wave1_uv"].value == pytest.approx(uv, rel=0.15)


def test_a_high_f_ratio_at_0_db_is_no_response():
    result = replayed(100, estimator="fsp")
    assert result.details["f_ratio"] > 1.5
    assert result.p_value > 0.05


@pytest.mark.parametrize(("mouse", "most_power"), [("wt-01", 0.25), ("wt-02", 0.7)])
def test_mouse_series(mouse, most_power):
    found = mouse_series(shared(f"data/abr-mouse-sweeps/{mouse}"))
    results, ratios = {each.level_db: each for each in found.recordings}, []
    for row in expected("abr-mouse-sweeps"):
        if row["mouse"] != mouse:
            continue
        result = results[int(row["level_db"])]
        assert (result.trials + result.rejected, result.warnings) == (int(row["n"]), [])
        ratios.append((result.residual_noise_nv / 1000 / float(row["residual_noise_uv"])) ** 2)
        if row["wave1_ms"]:
            assert result.metrics["wave1_ms"].value == pytest.approx(float(row["wave1_ms"]), abs=0.1)
            assert result.metrics["wave1_uv"].value == pytest.approx(float(row["wave1_pt_uv"]), rel=0.15)
    # A single sweep that is suddenly quiet and even can pass for a dead lead's.
    assert sum(each.rejected for each in found.recordings) <= 1
    assert np.median(ratios) <= most_power
    assert results[0].response == results[5].response == "absent"
    assert 10 <= found.thresholds[0]["threshold_db"] <= 25
    fives = [results[level].metrics["wave5_ms"].value for level in range(60, 20, -10)]
    assert fives == sorted(fives)
    assert found.derived["wave1_ms_per_db"].high < 0


@pytest.mark.parametrize(("count", "p"), [(500, 0.22), (1000, 0.074), (2000, 0.0031), (3466, 4.5e-7)])
def test_hotelling_on_weak_human_sweeps(count, p):
    sweeps = np.load(shared("data/abr-human-sweeps-25bin/sweeps.npz"))["sweeps"][:count].astype(float)
    averager = Averager(25, 0, np.eye(25), np.random.default_rng(0))
    averager.add(sweeps, np.ones(count), np.ones(count, int))
    assert averager.p_value() == pytest.approx(p, rel=0.1)
    if count == 3466:
        assert averager.mean()[15] - averager.mean()[18] == pytest.approx(0.257, abs=0.001)
        assert np.sqrt(averager.variance().mean()) == pytest.approx(0.039, abs=0.001)


@pytest.mark.parametrize(("person", "experts_db"), [("P3", 10), ("P6", 5)])
def test_human_click_series(person, experts_db):
    averages = []
    for path in shared(f"data/abr-human-clicks/{person}").glob("*.TXT"):
        sweeps = [int(count) // 2 for count in re.findall(r"\d+", path.read_text().splitlines()[8])]
        buffers = np.loadtxt(path, delimiter=",", skiprows=21 + 529, usecols=range(1, 55)).T.reshape(9, 6, -1)
        averages.append(
            ExportedAverage(
                name=path.stem,
                level_db=int(path.stem[:2]),
                rate_hz=20_000,
                replicates=buffers[:, [3, 5]].reshape(18, -1),
                sweeps=tuple(np.repeat(sweeps, 2).tolist()),
            )
        )
    found = analyze_averages(averages, FileOptions())
    results = {each.level_db: each for each in found.recordings}
    for row in expected("abr-human-clicks"):
        if row["subject"] == person and row["wave5_ms"]:
            metrics = results[int(row["level_db"])].metrics
            assert metrics["wave5_ms"].value == pytest.approx(float(row["wave5_ms"]), abs=0.2), row
            assert metrics["wave5_uv"].value == pytest.approx(float(row["wave5_pt_uv"]), rel=0.25), row
            if row["wave3_ms"]:
                assert metrics["wave3_ms"].value == pytest.approx(float(row["wave3_ms"]), abs=0.2), row
    assert abs(found.thresholds[0]["threshold_db"] - experts_db) <= 10
    assert results[0].response != "present"


@pytest.mark.parametrize("person", ["N4", "N7", "N8"])
def test_tone_burst_wave_five(person):
    file = np.load(shared(f"data/abr-oae-human-tonebursts/{person}.npz"))
    averages = [
        ExportedAverage(
            name=f"{level:g}", level_db=float(level), frequency_hz=4000, rate_hz=48_000, replicates=halves
        )
        for hz, level, halves in zip(
            file["frequency_hz"], file["level_db_pespl"], file["abr_uv"], strict=True
        )
        if hz == 4000 and level >= 80
    ]
    results = {each.level_db: each for each in analyze_averages(averages, FileOptions()).recordings}
    for row in expected("abr-oae-human-tonebursts"):
        if row["subject"] == person and row["wave5_ms"]:
            metrics = results[float(row["level_db"])].metrics
            assert metrics["wave5_ms"].value == pytest.approx(float(row["wave5_ms"]), abs=0.2), row
            assert metrics["wave5_uv"].value == pytest.approx(float(row["wave5_pt_uv"]), rel=0.25), row


@pytest.mark.parametrize("with_polarities", [False, True])
def test_five_wave_average(with_polarities):
    table = np.loadtxt(shared("data/abr-averaged/KG_fzmaABR.csv"), delimiter=",", skiprows=1).T * 1e6
    polarities = table[1:3] if with_polarities else None
    average = ExportedAverage(
        name="KG", rate_hz=25_000, start_ms=0.04, replicates=table[3:], polarities=polarities
    )
    metrics = analyze_averages([average], FileOptions()).recordings[0].metrics
    assert [metrics[f"wave{n}_ms"].value for n in (1, 3, 5)] == pytest.approx([1.88, 3.92, 5.8], abs=0.1)
    assert [metrics[f"wave{n}_uv"].value for n in (1, 5)] == pytest.approx([0.341, 0.42], rel=0.1)


@pytest.mark.parametrize("options", [{"species": "mouse"}, {"species": "mouse", "band_hz": (200, 10_000)}])
def test_action_potential_follows_a_persons_picks(options):
    text = shared("data/abr-averaged/CAP-139-5").read_text("latin-1")
    traces = np.array(text.split("DATA")[1].split(), float).reshape(-1, 13).T
    levels = [0, 5, 10, 15, 20, 25, 30, 35, 40, 50, 60, 70, 80]
    averages = [
        ExportedAverage(name=str(level), level_db=level, rate_hz=1e5, replicates=trace[None])
        for level, trace in zip(levels, traces, strict=True)
    ]
    found = analyze_averages(averages, FileOptions(**options))
    latencies = [each.metrics["wave1_ms"].value for each in found.recordings[5:]]
    assert latencies == pytest.approx([2.36, 2.23, 2.13, 2.05, 1.94, 1.87, 1.84, 1.79], abs=0.05)
    assert 15 <= found.thresholds[0]["threshold_db"] <= 25


def test_band_pass_gives_the_chinchilla_envelope():
    from scipy.io import loadmat

    data = loadmat(shared("data/ffr-chinchilla/Q374_normal.mat"), simplify_cells=True)["data"]["AD_Data"]
    envelope = (data["AD_Avg_PO_V"] + data["AD_Avg_NP_V"]) / 2 / data["Gain"] * 1e6
    assert band_pass(envelope, 48828.125, (90, 160))[2441:63477].std() == pytest.approx(0.409, rel=0.1)


@pytest.mark.parametrize(("mouse", "five_ms"), [("wt-01", 5.98), ("wt-02", 6.06)])
def test_a_mouses_wave_five_at_40_db_is_followed_from_far_above(mouse, five_ms):
    folder = shared(f"data/abr-mouse-sweeps/{mouse}")
    rows = {level: sweeps(folder, level) for level in (80, 40)}
    made = [mouse_recording(x.ravel(), range(0, x.size, SWEEP), level) for level, x in rows.items()]
    for found in made[1].result(), conclude(made).recordings[1]:
        assert found.metrics["wave5_ms"].value == pytest.approx(five_ms, abs=0.15)
        assert found.metrics["wave2_ms"].value < 3 < 4 < found.metrics["wave4_ms"].value < 5


def test_without_wave_one_a_mouses_wave_four_is_not_called_five():
    rows = sweeps(shared("data/abr-mouse-sweeps/wt-01"), 15)
    found = mouse_recording(rows.ravel(), range(0, rows.size, SWEEP), 15).result()
    assert found.response == "present"
    assert [found.metrics[f"wave{wave}_ms"].value for wave in range(1, 6)] == [None] * 5
