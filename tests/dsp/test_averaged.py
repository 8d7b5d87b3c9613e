import numpy as np
import pytest

from scripts.bench.known_responses import abr_wave, coloured
from stillear.dsp.averaging.replicates import noise_of_averages
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.exported import ExportedAverage, analyze_averages
from stillear.dsp.signal.filters import band_pass

MS = np.arange(250) / 10
NOISE = coloured(2**19, 10_000, np.random.default_rng(0))[: 250 * 2000].reshape(-1, 250)


def analyze(replicates, **options):
    average = ExportedAverage(name="click", rate_hz=10_000, replicates=replicates)
    return analyze_averages([average], FileOptions(**options)).recordings[0]


@pytest.mark.parametrize("count", [1, 2, 16])
def test_noise_and_false_responses_from_replicates(count):

    rng, filtered = np.random.default_rng(1), band_pass(NOISE, 10_000, (100, 1500))
    found = [
        noise_of_averages(filtered[count * run : count * (run + 1)], np.ones(count), MS, (3, 14), rng)
        for run in range(120)
    ]
    assert sum(each.p_value < 0.1 for each in found) < 20
    assert np.mean([count * each.rms_uv**2 for each in found]) == pytest.approx(1, abs=0.15)


def test_a_known_wave_with_a_delay():
    result = analyze(abr_wave(0.3, 0.5)(MS - 0.9) + 0.02 * NOISE[:4], delay_ms=0.9)
    assert result.response == "present"
    assert result.metrics["wave5_ms"].value == pytest.approx(5.6, abs=0.1)
    assert result.metrics["wave1_uv"].low < 0.3 < result.metrics["wave1_uv"].high


def test_a_short_lone_trace_has_peaks_but_no_verdict():
    result = analyze(abr_wave(0.3, 0.5)(MS[None, :120]))
    assert (result.response, result.residual_noise_nv) == ("inconclusive", None)
    assert result.metrics["wave5_uv"].value == pytest.approx(0.5, rel=0.03)
    assert result.metrics["wave5_uv"].detected is None
    assert "no replicate" in result.warnings[0]


@pytest.mark.parametrize("replicates", [np.zeros((2, 250)), 1e-7 * NOISE[:2], NOISE[[0, 0]]])
def test_flat_mis_scaled_or_copied_traces_have_no_verdict(replicates):
    result = analyze(replicates)
    assert result.response == "inconclusive"
    assert "mis-scaled" in result.warnings[0]


@pytest.mark.parametrize(
    ("replicates", "options", "words"),
    [
        (np.full((2, 250), np.nan), {}, "not numbers"),
        (NOISE[:2], {"window_ms": (40, 50)}, "misses"),
        (NOISE[:2], {"target": 40}, "no single sweeps"),
    ],
)
def test_what_cannot_be_analysed_is_refused(replicates, options, words):
    with pytest.raises(InputError, match=words):
        analyze(replicates, **options)
