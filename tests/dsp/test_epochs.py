import types

import msgspec
import numpy as np
import pytest

from scripts.bench.known_responses import abr_condition, efr_condition
from stillear.dsp.results import RecordingResult
from stillear.dsp.signal.epochs import Montage, add_epoch, excerpt
from tests.dsp.known import start

EEG = 4 * np.random.default_rng(0).standard_normal((90_000, 3))
ONSETS = np.arange(500.3, 85_000, 821.7)
CONDITIONS = [abr_condition(target_nv=500, least_trials=40), efr_condition(target_nv=80, least_trials=40)]


def record(eeg, condition=CONDITIONS[0], onsets=ONSETS, watch=False, **source):
    recording, samples = start(condition, **{"least_rms": None} | source), eeg.astype(np.float32)

    def read(start, stop):
        return samples[start:stop] if start >= 0 and stop <= len(samples) else None

    for number, onset in enumerate(onsets):
        add_epoch(recording, read, Montage((0,), (1, 2)), onset, (-1) ** number)
        if watch and number % 7 == 0:
            recording.progress(), recording.plots()
    recording.finish("end")
    return recording.result()


def changed(column, values):
    eeg = EEG.copy()
    eeg[:, column] = values
    return eeg


def test_what_the_electrodes_share_and_their_offsets_cancel():
    shared = 300 * np.sin(np.arange(90_000) / 5)[:, None] + [15_000, -9000, 200]
    assert record(EEG + shared).waveform.average == pytest.approx(record(EEG).waveform.average, abs=1e-3)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_watching_changes_nothing(condition):
    result = record(EEG, condition)
    assert result.stop == "target"
    assert record(EEG, condition, watch=True) == result


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize(
    ("eeg", "words"),
    [
        (changed(2, 7.0), "flat"),
        (changed(1, np.nan), "NaN"),
        (changed(0, np.inf), "NaN"),
        (changed(1, np.clip(EEG[:, 1] + 400 * np.sin(np.arange(90_000) / 26), -300, 300)), "clipped"),
        (EEG * 1e-6, "mis-scaled"),
        (EEG * 1e-3, "mis-scaled"),
        (EEG * 1e6, "mis-scaled"),
    ],
)
def test_a_bad_channel_is_named_and_never_reaches_the_target(condition, eeg, words):
    result = record(eeg, condition)
    assert (result.stop, result.trials, result.response) == ("end", 0, "inconclusive")
    assert words in result.warnings[0]
    assert all(metric.value is None for metric in result.metrics.values())


def test_a_lead_that_falls_silent_does_not_end_the_recording():
    result = record(
        EEG * np.where(np.arange(90_000) < 35_000, 1, 0.04)[:, None], abr_condition(least_trials=40)
    )
    assert result.stop == "end"
    assert "too quiet" in result.warnings[0]


def test_a_coarse_converter_is_not_taken_for_clipping():
    assert record(np.round(EEG / 6) * 6).rejected == 0


def test_an_epoch_counts_at_an_edge_if_its_response_is_whole():
    result = record(EEG, onsets=[0, 89_880, 89_950, -50])
    assert (result.trials, result.details["rejections"]) == (2, {"missing": 2})


@pytest.mark.parametrize("condition", [abr_condition(target_nv=None), efr_condition(target_nv=None)])
@pytest.mark.parametrize("scale", [2.0**-20, 2.0**-6, 2.0**5])
def test_results_scale_with_the_data(condition, scale):
    plain, scaled = record(EEG, condition), record(EEG * scale, condition, least_rms=0.05 * scale)
    assert scaled.p_value == pytest.approx(plain.p_value, rel=1e-6)
    for name, metric in plain.metrics.items():
        if name.endswith("_uv"):
            assert scaled.metrics[name].value == (
                metric.value and pytest.approx(metric.value * scale, rel=1e-6)
            )


@pytest.mark.parametrize("seed", range(24))
def test_any_damage_leaves_a_result_that_loads_again(seed):
    rng, eeg = np.random.default_rng(seed), EEG.copy()
    for _ in range(rng.integers(12)):
        at = rng.integers(90_000)
        eeg[at : at + rng.choice([1, 300, 9000]), rng.integers(3)] = rng.choice(
            [np.nan, np.inf, 0, 1e30, 900]
        )
    keys = [{}, {"method": "published", "target_nv": None}][seed % 2]
    condition = [abr_condition(**keys), efr_condition(**keys), abr_condition(estimator="wns-fmp")][seed % 3]
    count = [0, 1, 2, 3, 5, 9, 45, 100][seed // 3]
    result = record(eeg, condition, ONSETS[:count], watch=True)
    assert result.trials + result.rejected == count
    assert msgspec.json.decode(msgspec.json.encode(result), type=RecordingResult) == result


def test_an_epoch_keeps_each_channel_less_the_reference():
    samples = np.random.default_rng(0).normal(size=(100, 4))
    epochs = []
    recording = types.SimpleNamespace(stop=None, span=(-5, 20), core=None, add=epochs.append)
    add_epoch(recording, lambda start, stop: samples[start:stop], Montage((3, 0), (1, 2)), 50.25, -1)
    (epoch,) = epochs
    assert epoch.samples == pytest.approx(samples[45:70, [3, 0]] - samples[45:70, 1:3].mean(axis=1)[:, None])
    assert (epoch.fraction, epoch.polarity) == (0.25, -1)


@pytest.mark.parametrize(("onsets", "reads"), [([20.5, 30.2, 61.9], 1), ([20.5, 95.0], 3)])
def test_an_excerpt_gives_the_same_samples_and_reads_them_once_if_it_can(onsets, reads):
    samples, asked = np.arange(300.0).reshape(100, 3), []

    def read(start, stop):
        asked.append(start)
        return samples[start:stop] if stop <= 100 else None

    part = excerpt(read, [2, 0], onsets, (-5, 10))
    for cut in map(int, onsets):
        expected = samples[cut - 5 : cut + 10, [2, 0]] if cut < 90 else None
        np.testing.assert_equal(part(cut - 5, cut + 10), expected)
    assert len(asked) == reads
