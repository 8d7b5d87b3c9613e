import msgspec
import numpy as np
import pytest

from scripts.bench.profile_listeners import REFERENCED
from stillear.configs.loader import VIRTUAL_NORMS, load_protocol
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.efr.step import EfrStep
from stillear.dsp.profile import read_profile
from stillear.dsp.results import Metric, RecordingResult, Waveform
from stillear.model.ear import Ear
from stillear.model.roughness import roughness_from_emission
from stillear.profiler import ladder
from stillear.profiler.fitted_ear import fitted_ear
from stillear.profiler.listener import Profiler
from stillear.profiler.priors import Priors
from stillear.profiler.published import memberships
from tests.profiler.readings import CONDITIONS, case, final, predicted, profiler, recording, session

replace = msgspec.structs.replace


def test_survival_is_each_profiles_share_of_the_ram_efr():
    efrs = np.array([predicted()["ram-efr"][name]["efr_uv"] for name in ladder.NAMES])
    assert efrs / efrs[0] == pytest.approx(ladder.RUNG_SURVIVAL, abs=0.005)


@pytest.mark.parametrize("name", ladder.NAMES)
def test_a_known_gain_names_the_true_profile(name):
    profile = final([recording("ram-efr", name, sd=0.005)], priors=Priors(gain_sd_db=0))
    assert (profile.nearest, profile.best) == (name, name)
    assert sum(profile.probabilities.values()) == pytest.approx(1)
    truth = ladder.RUNG_SURVIVAL[ladder.NAMES.index(name)]
    assert profile.survival.low <= truth <= profile.survival.high


def test_data_that_say_nothing_return_the_prior():
    profile = final([recording("ram-efr", "C", sd=1e4)], priors=Priors(no_loss=0.3))
    assert list(profile.probabilities.values()) == pytest.approx([0.3] + [0.14] * 5, abs=1e-4)
    assert profile.gain_db.sd == pytest.approx(profile.priors.gain_sd_db, rel=0.02)


def test_a_small_head_is_not_called_damage():
    profile = final(session("N", gain=0.5))
    assert profile.nearest in "CD"
    assert profile.verdict == "cannot tell"
    assert profile.survival.high == 1
    assert "cannot tell" in profile.summary[1]


def test_a_severe_loss_is_called_one():
    profile = final(session("E"))
    assert (profile.best, profile.verdict) == ("E", "loss likely")


def test_it_works_from_the_abr_alone():
    profile = final([recording("click-100", "E", sd=0.003)], priors=Priors(gain_sd_db=0))
    assert (profile.nearest, profile.best) == (None, "E")


def test_the_waves_part_gain_from_loss():
    priors = Priors(own_gain_sd_db=0, shape_sd=0)
    profile = final(session("C", gain=1.6, sd=0.001), priors=priors)
    assert profile.nearest in "NA"
    assert profile.best == "C"
    assert profile.gain_db.value == pytest.approx(20 * np.log10(1.6), abs=1)


@pytest.mark.parametrize(
    ("recordings", "verdict"),
    [
        (lambda: session("N", gain=10), "no profile fits"),
        (lambda: session("N", gain=0, response="absent"), "no response"),
    ],
)
def test_implausible_responses_get_no_verdict(recordings, verdict):
    profile = final(recordings())
    assert profile.verdict == verdict
    assert profile.summary[0] == f"No verdict on the synapses: {verdict}."
    assert verdict in profile.warnings[0].lower()


@pytest.mark.parametrize("name", "NE")
def test_an_unknown_scale_supports_no_verdict(name):
    profile = final(session(name), norms=None)
    assert (profile.verdict, profile.finding) == ("cannot tell", None)
    assert "stillear norms" in profile.warnings[0]
    assert profile.nearest == name and sum(profile.probabilities.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    "options",
    [{"complete": False}, {"stop": "cap", "response": "inconclusive"}],
    ids=["aborted", "inconclusive"],
)
def test_an_unfinished_answer_has_no_letter_or_survival(options):
    complete = options.pop("complete", True)
    profile = final(session("E", **options), complete)
    assert (profile.verdict, profile.settled) == ("cannot tell", False)
    assert (profile.best, profile.nearest, profile.survival) == (None, None, None)


def test_a_threshold_search_gives_no_profile():
    assert not profiler(load_protocol("abr-threshold").conditions()).profiled


def test_no_number_depends_on_whether_the_listener_is_virtual():
    for norms in VIRTUAL_NORMS, None:
        assert final(session("C"), norms=norms, simulated=True) == final(session("C"), norms=norms)


def test_the_reference_tone_parts_a_small_head_from_a_loss():
    live = profiler(REFERENCED[:2])
    live.update([])

    def loss_probability(profile, gain, count):
        recordings = [
            RecordingResult(
                name=name,
                test="efr",
                trials=1,
                stop="target",
                response="present",
                metrics={"efr_uv": Metric(gain * each[profile]["efr_uv"], 0.005)},
            )
            for name, each in live.predicted([]).items()
        ]
        found = live.update(recordings[:count], final=True)
        assert ("even" in " ".join(found.summary)) == (count == 2)
        return found.loss_probability

    small = ladder.RUNG_SURVIVAL[4]
    assert loss_probability("N", small, 1) == pytest.approx(loss_probability("D", 1, 1), abs=0.01)
    assert loss_probability("N", small, 2) < 0.6 and loss_probability("D", 1, 2) > 0.9


def test_the_final_profile_does_not_depend_on_earlier_calls():
    live = profiler()
    assert live.update([]) is None
    live.update([recording("ram-efr", "D", sd=0.04, stop=None)])
    assert live.update(session("B"), final=True) == final(session("B"))


def test_the_last_call_simulates_nothing():
    live, told = Profiler(case(CONDITIONS[1:2])), []
    live.update([], told.append)
    assert len(told) == 3
    live.update(session("B"), told.append, final=True)
    assert len(told) == 3


def test_settled_says_whether_more_recording_could_change_the_answer():
    known = profiler(CONDITIONS[:1], priors=Priors(gain_sd_db=0))
    assert not known.update([recording("ram-efr", "C", sd=0.06, stop=None)]).settled
    clear = known.update([recording("ram-efr", "N", gain=1.15, sd=0.016, stop=None)])
    assert clear.settled
    assert "unlikely to change" in clear.summary[-1]
    assert known.update([recording("ram-efr", "C", sd=0.06)]).chance_of_change is None


def test_faults_controls_and_empty_recordings_are_left_out():
    efr = recording("ram-efr", "N")
    faulty = recording("click-100", "E", gain=50, stop="fault")
    empty = RecordingResult(
        name="click-70", test="abr", trials=0, stop="operator", metrics={"wave5_uv": Metric(None)}
    )
    assert final([efr, faulty, empty]).probabilities == final([efr]).probabilities
    assert final([faulty, empty]) is None
    assert final([efr], conditions=[replace(CONDITIONS[0], control=True)]) is None


def test_a_corrected_pick_replaces_the_automatic_one():
    right = recording("click-100", "C")
    wrong = replace(recording("click-100", "C", gain=3), corrected=right.metrics)
    assert final([wrong]).probabilities == final([right]).probabilities


def test_nothing_is_simulated_until_the_emissions_are_in():
    told = []
    waiting = Profiler(case([*load_protocol("dpgram").conditions(), *CONDITIONS]))
    assert waiting.update([], told.append) is None
    assert not told


def test_a_real_rig_is_warned_of_until_it_is_normed():
    assert any("not normed for this rig" in each for each in final(session("N"), norms=None).warnings)
    assert not any("normed" in each for each in final(session("N")).warnings)


def test_without_an_audiogram_a_normal_cochlea_is_assumed_and_said():
    assert "normal cochlea is assumed" in " ".join(final(session("N")).summary)


def test_the_responses_never_rule_out_a_normal_cochlea_that_the_audiogram_allows():
    profile = final([recording("ram-efr", "N", gain=1.1)], conditions=CONDITIONS[:1], audiogram={4000: 0})
    assert profile.ohc_loss_db["4000"].low == 0


def test_the_profile_is_json_with_plots():
    profile = read_profile(msgspec.json.decode(msgspec.json.encode(final(session("B")))))
    chances, beside = profile.plots
    assert chances.traces[0].y == list(profile.probabilities.values())
    assert len(beside.x_names) == len(beside.traces[0].y) == 5


@pytest.mark.parametrize("bad", [{"gain_sd_db": -1}, {"no_loss": 1}, {"level_sd_db": float("nan")}])
def test_impossible_priors_are_refused(bad):
    with pytest.raises(InputError, match="Give a value from"):
        Priors(**bad)


def test_a_click_evoked_emission_gives_the_fitted_ear_its_roughness():
    echo = Waveform(0, 48000, "mPa", np.random.default_rng(0).normal(size=960).tolist())
    found = RecordingResult(name="ceoae", test="teoae", trials=9, response="present", waveform=echo)
    assert (fitted_ear(profiler(), [found]).roughness == roughness_from_emission(echo.average, 48000)).all()
    assert fitted_ear(profiler(), [replace(found, response="absent")]) == Ear.from_audiogram({})


def test_fuzzy_membership_follows_the_published_formula():
    centres = np.array([5.0, 4.0, 2.0])
    distances = np.abs(centres - 4.4)
    expected = [1 / sum((own / distances) ** 10) for own in distances]
    assert memberships(4.4, centres) == pytest.approx(expected)
    assert memberships(2.0, centres) == pytest.approx([0, 0, 1])


def test_derived_bands_give_a_fuzzy_profile_and_its_wave_v_check():
    bands = ((2000, 16000), (4000, 16000))
    step = EfrStep(name="band", noise_bands_hz=bands, envelope="sine", duration_ms=50, period_ms=80)
    live = profiler([*step.conditions(), *CONDITIONS[1:]])
    live.update([])
    recordings = [
        RecordingResult(
            name=name,
            test="",
            trials=1,
            stop="end",
            response="present",
            metrics={k: Metric(v, 0.002) for k, v in each["even B"].items()},
        )
        for name, each in live.predicted([]).items()
    ]
    fuzzy = live.update(recordings, final=True).fuzzy
    assert (fuzzy.band_hz, fuzzy.best, fuzzy.agrees) == ([2000, 4000], "B", True)
