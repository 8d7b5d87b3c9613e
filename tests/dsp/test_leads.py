"""A dead lead never captures the average."""

import numpy as np
import pytest

from scripts.bench.known_responses import abr_wave, efr_wave
from scripts.bench.troubles import Scene


def scene(test="abr", seed=0, **keys):
    """A response in 1/f noise that is several times any amplifier's."""
    made = Scene(test, "1/f", np.random.default_rng(seed), **{"trials": 500 if test == "abr" else 60} | keys)
    made.uv = made.background(2.5)
    made.add(abr_wave(0.5, 1.5)(made.ms) if test == "abr" else efr_wave(0.6)(made.ms))
    return made


def killed(made, start, stop, hiss_uv):
    part = slice(round(start * made.uv.size), round(stop * made.uv.size))
    made.uv[part] = (hiss_uv * np.sqrt(made.rate / 2800) * made.rng.standard_normal(made.uv.size))[part]
    return made


@pytest.mark.parametrize(
    ("start", "stop", "hiss_uv"),
    [(0.5, 1, 0.6), (0, 0.5, 0.3), (0.5, 0.6, 0.6), (0, 0.3, 1.0), (0.4, 0.5, 0.1)],
)
@pytest.mark.parametrize(("test", "metric", "truth"), [("abr", "wave5_uv", 1.5), ("efr", "efr_uv", 0.6)])
def test_the_live_part_gives_the_response(tmp_path, start, stop, hiss_uv, test, metric, truth):
    result = killed(scene(test), start, stop, hiss_uv).analyzed(tmp_path)
    found = result.metrics[metric]
    assert result.response == "present"
    assert found.value == pytest.approx(truth, abs=2.5 * found.sd)
    assert "dead lead" in result.warnings[0]
    assert sum(result.details["rejections"].values()) == result.rejected


@pytest.mark.parametrize("seed", range(3))
def test_not_one_of_many_dead_epochs_slips_through(tmp_path, seed):
    made = scene(seed=seed, trials=1500)
    whole, result = made.analyzed(tmp_path), killed(made, 0, 0.75, 0.1).analyzed(tmp_path)
    assert result.residual_noise_nv == pytest.approx(2 * whole.residual_noise_nv, rel=0.1)


def test_a_few_dead_epochs_do_not_outweigh_the_rest(tmp_path):
    whole, result = scene().analyzed(tmp_path), killed(scene(), 0.3, 0.305, 0.55).analyzed(tmp_path)
    assert 1 <= result.rejected <= 4
    assert result.residual_noise_nv == pytest.approx(whole.residual_noise_nv, rel=0.03)


@pytest.mark.parametrize("estimator", ["weighted", "wns-fmp"])
@pytest.mark.parametrize("stop", [0.5, 1])
def test_a_lead_that_is_dead_from_the_start_reaches_no_target(tmp_path, estimator, stop):
    made = scene(options={"target": 40, "estimator": estimator})
    result = killed(made, 0, stop, 0.3).analyzed(tmp_path)
    assert (result.stop, result.upper_bound) == ("end", None)
    assert result.response != "absent"
    assert "dead lead" in result.warnings[0]


def test_quiet_flat_noise_with_a_response_is_live(tmp_path):
    made = killed(scene(), 0, 1, 0.5)
    made.add(abr_wave(0.1, 0.3)(made.ms))
    result = made.analyzed(tmp_path)
    assert (result.response, result.rejected, result.warnings) == ("present", 0, [])


def test_a_dead_lead_with_the_eegs_spectrum_is_found_by_its_missing_response(tmp_path):
    made = scene()
    made.uv[: made.uv.size // 2] = made.background(0.6)[: made.uv.size // 2]
    result = made.analyzed(tmp_path)
    assert (result.response != "absent", result.upper_bound) == (True, None)
    assert "the quietest epochs lack the response" in result.warnings[0]


def test_a_dead_lead_with_hum_never_gives_absent(tmp_path):
    """The live half is too noisy to show its small response."""
    made = scene()
    made.uv = made.background(4)
    made.add(abr_wave(0.1, 0.3)(made.ms))
    killed(made, 0.5, 1, 0.7)
    made.uv += 2 * np.sin(2 * np.pi * 50 * made.seconds)
    result = made.analyzed(tmp_path)
    assert result.response == "inconclusive"
    assert "may have been dead" in result.warnings[-1]
