import numpy as np
import pytest

from stillear.acq.rigs.virtual.ear_canal_sources import emission
from stillear.configs.listener import Listener
from stillear.configs.loader import load_protocol
from stillear.dsp.core.options import FileOptions
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.distortion import distortion_levels
from stillear.dsp.kinds.oae.teoae_step import TeoaeStep
from tests.dsp.emissions.sitting import NORMAL, SMOOTH_NORMAL, in_coupler, level, sit

QUICK = {"name": "oae", "target_db_spl": -5, "least_trials": 40, "probe_check": False}


@pytest.mark.parametrize("sound", [{}, {"frequency_hz": 1000, "period_ms": 41.7}])
def test_linear_averaging_recovers_the_ears_own_waveform(sound):
    step = TeoaeStep(level_db=70, **QUICK, **sound)
    result, _, _, recordings = sit(step)
    (found,), echo = result.recordings, recordings["oae"].echo
    emitted = emission(step.conditions()[0].sound, NORMAL, Listener(), 48000)
    truth = echo.filtered(emitted[np.round(echo.time_ms * 48).astype(int)]) * echo.window
    assert (found.stop, found.response) == ("target", "present")
    assert level(found).value == pytest.approx(
        10 * np.log10(truth @ truth / (echo.window @ echo.window)), abs=0.7
    )
    assert np.corrcoef(truth, found.waveform.average)[0, 1] > 0.95
    assert found.metrics["correlation"].value > 0.85


def test_high_frequencies_come_back_first():
    (found,) = sit(TeoaeStep(level_db=70, **QUICK)).result.recordings
    bands = {each["frequency_hz"]: each for each in found.details["bands"]}
    assert bands[1000]["latency_ms"] > bands[2800]["latency_ms"] + 2
    assert bands[1400]["snr_db"] > 12
    assert not bands[5600]["detected"]


def test_a_smooth_ear_reflects_nothing():
    (found,) = sit(TeoaeStep(level_db=70, **QUICK), ear=SMOOTH_NORMAL).result.recordings
    assert (found.response, found.metrics["latency_ms"].value) == ("absent", None)
    assert not any(each["detected"] for each in found.details["bands"])


def test_nonlinear_averaging_keeps_the_emission_and_not_the_rig():
    step = TeoaeStep(level_db=80, mode="nonlinear", period_ms=25, **QUICK)
    known = distortion_levels(sit(in_coupler(step), seed=9, distortion_db_spl=0).result)
    ear, cavity = (
        sit(step, distortion_db=known, distortion_db_spl=0, cavity=empty).result.recordings[0]
        for empty in (False, True)
    )
    assert (ear.response, cavity.response) == ("present", "absent")
    assert ear.details["distortion"] == "measured"
    assert ear.details["measured_level_db"] == pytest.approx(80, abs=2.5)


def test_a_stored_recording_takes_other_settings_only_if_its_test_is_named():
    (analysis,) = TeoaeStep(level_db=70, **QUICK).conditions()[0].analyses
    assert analysis.revised(FileOptions(target=40, window_ms=(1, 12))) == analysis
    changed = analysis.revised(FileOptions(test="teoae", target=0, window_ms=(6, 18)))
    assert (changed.rule.target, changed.window_ms, changed.band_hz) == (1, (6, 18), analysis.band_hz)
    with pytest.raises(InputError, match="still rings"):
        analysis.revised(FileOptions(test="teoae", window_ms=(0.5, 18)))


def test_the_eeg_is_recorded_with_the_same_sounds():
    (step,) = load_protocol("tboae").steps
    analyses = step.conditions()[1].analyses
    assert [(each.name, each.stream) for each in analyses] == [
        ("burst-60", "microphone"),
        ("burst-60-abr", "eeg"),
    ]
    assert analyses[0].sound == analyses[1].sound


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"period_ms": 20}, "runs into the next sound"),
        ({"frequency_hz": 1000, "window_ms": (3, 20)}, "still rings"),
        ({"level_db": (100, 90)}, "must ascend"),
        ({"band_hz": (1000, 1020)}, "too narrow"),
        ({"level_db": 125}, "level_db"),
    ],
)
def test_a_bad_step_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        TeoaeStep(**{"name": "oae", "level_db": 70, **change})
