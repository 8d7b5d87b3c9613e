import msgspec
import numpy as np
import pytest

from stillear.configs.loader import load_protocol
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.distortion import distortion_levels
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep, SweptDpoaeStep
from stillear.dsp.results import Result
from stillear.model.anatomy import STIMULUS_RATE
from stillear.model.ear import Ear
from stillear.model.emission import dpoae, ear_canal_pressure
from tests.dsp.emissions.sitting import SMOOTH_NORMAL, in_coupler, level, sit, true_dpoae_db

POINT = DpoaeStep(name="dp", f2_hz=(4000,), l2_db=(65,))


def test_a_normal_ears_dp_gram_is_right_and_takes_under_a_minute():
    (step,) = load_protocol("dpgram").steps
    result, seconds, trouble, _ = sit(step)
    assert seconds < 60
    assert (trouble, result.warnings, len(result.recordings)) == (None, [], 8)
    for point in result.recordings:
        assert (point.test, point.stop, point.response) == ("dpoae", "target", "present")
        assert point.metrics["noise_db_spl"].value <= -20
        assert (
            abs(level(point).value - true_dpoae_db(point.frequency_hz, point.level_db)) < 3 * level(point).sd
        )
        assert point.details["measured_l1_db"] == pytest.approx(0.4 * point.level_db + 39, abs=0.1)
    assert result.recordings[0].trials > 3 * result.recordings[-1].trials
    assert [plot.title for plot in result.plots] == ["DP-gram"]
    assert result.emissions["probe_checks"][0]["fit"] == "good"
    assert msgspec.json.decode(msgspec.json.encode(result), type=Result).plots == result.plots


def test_a_damaged_ear_is_absent_and_a_noisy_one_inconclusive():
    step = DpoaeStep(name="dp", f2_hz=(4000,), l2_db=(40,), cap_s=4, probe_check=False)
    ear = Ear.from_audiogram({4000: 35})
    (quiet,), (noisy,) = (sit(step, ear=ear, noise_db=db).result.recordings for db in (0, 20))
    assert (quiet.stop, quiet.response, level(quiet).detected) == ("target", "absent", False)
    assert (noisy.stop, noisy.response) == ("limit", "inconclusive")
    assert noisy.seconds <= 4


def test_swallowing_costs_little_more_than_its_own_time():
    step = DpoaeStep(name="dp", f2_hz=(1000,), l2_db=(65,), cap_s=60, probe_check=False)
    calm, restless = (sit(step, swallows_per_minute=rate).result.recordings[0] for rate in (0, 20))
    assert restless.stop == "target"
    assert restless.trials < 1.7 * calm.trials


def test_growth_gives_thresholds_that_rise_with_loss():
    step = DpoaeStep(name="dp", f2_hz=(4000,), l2_db=tuple(range(30, 70, 5)), probe_check=False)
    normal, impaired = (sit(step, ear=Ear.from_audiogram({4000: db}), noise_db=-15).result for db in (0, 15))
    for rule in "cubic_db_spl", "linear_db_spl":
        assert (
            impaired.emissions["thresholds"][0][rule]["low"] > normal.emissions["thresholds"][0][rule]["high"]
        )
    assert [mark.label for mark in normal.plots[0].marks] == ["cubic", "linear"]


def test_swept_and_steady_tones_agree_on_a_smooth_ear():
    points = {"name": "dp", "f2_hz": (2000, 4000), "l2_db": (40,), "probe_check": False}
    steady, swept = (
        sit(kind(**points), ear=SMOOTH_NORMAL, noise_db=-15).result for kind in (DpoaeStep, SweptDpoaeStep)
    )
    assert [level(each).value for each in swept.recordings] == pytest.approx(
        [level(each).value for each in steady.recordings], abs=0.5
    )
    assert len(swept.plots[0].traces[0].x) == 12


def test_the_swept_fit_follows_the_model_itself_through_a_sweep():
    """The virtual ear pieces its sweeps together from steady tones, so here the model hears a real one."""
    (condition,) = SweptDpoaeStep(name="dp", f2_hz=(2000,), l2_db=(50,), probe_check=False).conditions()
    pressure = ear_canal_pressure(condition.sound.waveform(STIMULUS_RATE).sum(axis=1), SMOOTH_NORMAL)
    rng = np.random.default_rng(0)
    recording = condition.analyses[0].start(StreamInfo(rate_hz=STIMULUS_RATE, delay_ms=0.0), rng)
    while recording.stop is None:
        epoch = pressure[slice(*recording.span)]
        recording.add(Epoch((epoch + rng.normal(0, 1e-4, len(epoch)))[:, None]))
    sweep = recording.result().details["sweep"]
    steady = [20 * np.log10(abs(dpoae(SMOOTH_NORMAL, f2 / 1.2, f2, 59, 50)) / 20e-6) for f2 in sweep["f2_hz"]]
    assert sweep["dpoae_db_spl"] == pytest.approx(steady, abs=0.2)


def test_a_rigs_distortion_is_no_emission_once_it_is_measured():
    step, rig = msgspec.structs.replace(POINT, probe_check=False), {"distortion_db_spl": -5}
    coupler = sit(in_coupler(step), seed=99, **rig).result
    known = distortion_levels(coupler)
    assert known == {"dpoae 4000 65 65": pytest.approx(-4.4, abs=1)}
    assert "The rig alone" in coupler.recordings[0].warnings[0]
    cavity = [sit(step, seed=seed, distortion_db=known, cavity=True, **rig).result for seed in range(30)]
    assert {each.recordings[0].response for each in cavity} == {"inconclusive"}  # it could hide an emission
    assert sit(step, distortion_db=known, **rig).result.recordings[0].response == "present"
    assert distortion_levels(cavity[0]) == {}


@pytest.mark.parametrize(
    ("probe", "message"),
    [({"leak_hz": 500}, "leaks"), ({"blockage_db": 20}, "blocked"), ({"noise_db": 45}, "too noisy")],
)
def test_a_bad_fit_ends_the_step_before_any_tone(probe, message):
    result, _, trouble, _ = sit(POINT, **probe)
    assert message in trouble
    assert (result.recordings, result.warnings) == ([], [trouble])


def test_a_probe_that_slips_is_caught_afterwards():
    result, _, trouble, _ = sit(POINT, slip_at_s=3)
    assert "moved" in trouble
    assert result.emissions["probe_checks"][0]["fit"] == "bad"
    assert (result.recordings[0].stop, result.recordings[0].stop_detail) == ("fault", trouble)


def test_a_slip_in_a_growth_function_is_caught_at_once():
    step = DpoaeStep(name="dp", f2_hz=(4000,), l2_db=tuple(range(30, 70, 5)))
    result, _, trouble, _ = sit(step, slip_at_s=5)
    assert "moved" in trouble
    assert [each.stop for each in result.recordings] == ["fault", "fault"]


def test_a_small_level_error_only_warns():
    result, _, trouble, _ = sit(POINT, blockage_db=6)
    assert trouble is None
    assert "6 dB below its calibrated level" in result.warnings[0]
    assert result.emissions["probe_checks"][0]["before_db_spl"] == pytest.approx(59, abs=0.2)


def test_a_dead_microphone_is_named():
    source, rng = StreamInfo(rate_hz=48000), np.random.default_rng(0)
    recordings = {each.name: each.analyses[0].start(source, rng) for each in POINT.conditions()}
    while playing := POINT.choose(recordings):
        recording = recordings[playing[0].name]
        recording.add(Epoch(np.zeros((recording.span[1] - recording.span[0], 1))))
    assert "microphone is silent" in POINT.trouble(recordings)


def test_a_low_rate_is_refused():
    with pytest.raises(InputError, match="too low"):
        POINT.measured()[0].analyses[0].start(StreamInfo(rate_hz=8000), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"l2_db": (95,)}, "l2_db"),
        ({"f2_hz": ()}, "empty"),
        ({"f2_hz": (1000, 1000)}, "repeats"),
        ({"l1_db": (60, 65)}, "differ in length"),
        ({"f2_hz": (500,), "window_ms": 30}, "too short to part"),
        ({"cap_s": 1}, "cap_s"),
        ({"control": True}, "prompt"),
    ],
)
def test_a_bad_step_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        DpoaeStep(**{"name": "dp", "f2_hz": (1000,), "l2_db": (65,), **change})
