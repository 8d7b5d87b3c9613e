import numpy as np
import pytest
from msgspec.structs import replace

from stillear.acq.safety import dose
from stillear.acq.safety.levels import Comfort
from stillear.acq.safety.preflight import preflight
from stillear.configs.calibration import calibration_text
from stillear.configs.rig import Eeg, Onsets, RigConfig
from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import InputError
from stillear.dsp.signal.stimuli import Click, ModulatedNoise, ModulatedTone
from stillear.jobs import run, visit
from tests.acq.real.benches import AUDIO, calibration

VIRTUAL = RigConfig()


def playing(*sounds, most=100, period_s=0.5):
    return [
        Condition.single(
            name=f"c{n}",
            sound=sound,
            period_s=period_s,
            jitter_s=0.01,
            analyses=(Analysis(name=f"c{n}", period_s=period_s),),
            likely=most // 2,
            most=most,
        )
        for n, sound in enumerate(sounds)
    ]


def steady(level_db, frequency_hz=1000):
    return ModulatedTone(level_db=level_db, carrier_hz=frequency_hz, depth=0, taper=0)


def check(conditions, rig=VIRTUAL, **changes):
    return preflight(conditions, rig, **{"subject": "S01", "ear": "left", **changes})


@pytest.fixture
def real(tmp_path):
    def make(stored=None, **changes):
        path = tmp_path / "calibration.toml"
        path.write_text(calibration_text(stored or calibration()))
        rig = RigConfig(kind="real", mains_hz=50, calibration=str(path), audio=AUDIO, eeg=Eeg(source="lsl"))
        return replace(rig, **changes)

    return make


def test_a_weighting_matches_the_standards_table():
    gains = dose.a_weighting(np.array([100.0, 1000, 3981, 10000]))
    assert 20 * np.log10(gains) == pytest.approx([-19.1, 0, 1.0, -2.5], abs=0.06)


@pytest.mark.parametrize(("level_db", "hours"), [(85, 8), (88, 4), (94, 1)])
def test_the_dose_is_nioshs(level_db, hours):
    assert dose.per_period(*playing(steady(level_db)), VIRTUAL).test * hours * 3600 / 0.4 == pytest.approx(
        100, rel=0.01
    )


def test_the_masker_counts_through_the_whole_period():
    percent = dose.per_period(*playing(Click(level_db=0), period_s=288), RigConfig(masker_db=85)).test
    assert percent == pytest.approx(1)


def test_the_days_dose_is_forecast_and_capped_at_half():
    conditions = playing(steady(85), most=7200)
    found = check(conditions, earlier=dose.Dose(39))
    assert (found.likely_percent, found.most_percent) == pytest.approx((5, 10), rel=0.01)
    with pytest.raises(InputError, match=r"10\.0% .* 41\.0% today"):
        check(conditions, earlier=dose.Dose(41))


class Understated(Click, frozen=True, kw_only=True):
    def waveform(self, rate_hz):
        return 100 * super().waveform(rate_hz)


@pytest.mark.parametrize(
    ("sound", "words"),
    [
        (Click(level_db=105.5), "cap of 105 dB peSPL"),
        (ModulatedTone(level_db=85.5), "cap of 85 dB SPL"),
        (Understated(level_db=70), "reaches 110.0 dB peSPL"),
        (Click(level_db=100, width_us=300_000), "cap of 85 dB SPL"),
    ],
)
def test_the_caps_hold_on_any_rig(sound, words):
    with pytest.raises(InputError, match=words):
        check(playing(sound))


def test_the_caps_themselves_are_allowed_and_a_virtual_rig_asks_nothing():
    found = check(playing(Click(level_db=105), ModulatedTone(level_db=85)), subject=None, ear=None)
    assert (found.question, found.calibration) == (None, None)


def test_loud_levels_must_ascend():
    assert check(playing(*(Click(level_db=level) for level in (90, 100, 70, 60)))).warnings == ()
    with pytest.raises(InputError, match="must ascend"):
        check(playing(Click(level_db=100), Click(level_db=90)))


def test_a_real_rig_asks_about_the_ear_and_the_top_level(real):
    found = check(playing(Click(level_db=70), Click(level_db=100), steady(60)), real())
    assert "LEFT ear" in found.question and "100 dB peSPL" in found.question and "70 dB" not in found.question
    assert found.calibration["earphones"][0]["coupler"] == "ear-simulator"
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("changes", "given", "words"),
    [
        ({}, {"subject": None}, "--subject"),
        ({}, {"ear": None}, "--ear"),
        ({"mains_hz": None}, {}, "mains_hz"),
        ({"calibration": None}, {}, "names no calibration"),
        ({"calibration": "absent.toml"}, {}, "has no calibration"),
        ({"audio": replace(AUDIO, rate_hz=96000)}, {}, "calibrated at 48000 Hz"),
        ({"audio": replace(AUDIO, left=(4,))}, {}, "output 4 is not calibrated"),
        ({"audio": replace(AUDIO, left=())}, {}, "left ear"),
        ({"audio": replace(AUDIO, right=(1,)), "masker_db": 50}, {}, "no earphone for the masker"),
        ({"stored": calibration({125: 100, 8000: 100})}, {}, "would clip: it needs 6.0 dB"),
        ({"stored": calibration({1000: 120})}, {}, "at 500 to 4000 Hz"),
        ({"eeg": None}, {}, "needs an amplifier"),
        ({"eeg": Eeg(source="lsl", onsets=Onsets("timestamps"))}, {}, "cannot time an ABR"),
    ],
)
def test_what_a_real_rig_refuses(real, changes, given, words):
    with pytest.raises(InputError, match=words):
        check(playing(Click(level_db=100)), real(**changes), **given)


def test_an_old_calibration_is_warned_of(real):
    assert "400 days ago" in check(playing(Click(level_db=70)), real(calibration(days_old=400))).warnings[0]


def test_a_noise_band_beyond_the_calibration_is_warned_of(real):
    band = playing(ModulatedNoise(level_db=60, band_hz=(4000, 16000)))
    assert check(band, real()).warnings == ()
    assert "67%" in check(band, real(calibration(coupler="2cc"))).warnings[0]


def test_masking_is_advised_where_the_other_ear_could_answer():
    clicks = playing(Click(level_db=100))
    assert check(clicks, audiogram={1000: 10, 4000: 20}).warnings == ()
    assert "masker_db = 65" in check(clicks, audiogram={1000: 60, 4000: float("inf")}).warnings[0]
    assert "masker_db = 85" in check(playing(Click(level_db=95)), RigConfig(crossing_db=40)).warnings[0]
    assert check(clicks, RigConfig(masker_db=65), audiogram={4000: 70}).warnings == ()


def test_the_trigger_can_never_share_an_earphones_output():
    with pytest.raises(ValueError, match="trigger into an ear"):
        replace(AUDIO, trigger=2).__post_init__()


def test_a_visit_is_refused_before_its_first_ear_if_the_second_could_not_play(real, monkeypatch, tmp_path):
    for left, words in (((), "no earphone for the left"), ((9,), "output 9 is not calibrated")):
        rig = real(audio=replace(AUDIO, left=left))
        for module in (run, visit):
            monkeypatch.setattr(module, "load_rig", lambda _, rig=rig: rig)
        with pytest.raises(InputError, match=words):
            visit.run_visit("evoked", subject="S01", out=tmp_path / "sessions", dashboard=True)
    assert not (tmp_path / "sessions").exists()


def test_a_yes_to_a_loud_click_does_not_cover_a_loud_tone():
    comfort, click, tone = Comfort(asks=True), Click(level_db=100), steady(84)
    assert comfort.unasked(playing(steady(80), Click(level_db=80))) is None
    asked = comfort.unasked(playing(Click(level_db=90), click))
    assert asked.label == click.label
    comfort.agree(asked)
    asked = comfort.unasked(playing(click, tone))
    assert asked.label == tone.label
    comfort.agree(asked)
    assert comfort.unasked(playing(click, tone)) is None


def test_an_implausible_calibration_is_asked_about_and_never_passes_unasked(real):
    rig, conditions = real(calibration({500: 110, 3000: 112, 4000: 78, 8000: 106})), playing(steady(60))
    assert check(conditions, rig).question.startswith("The level of output 1 at 4000 Hz is 34 dB under")
    with pytest.raises(InputError, match=r"implausible.*leave out --yes"):
        check(conditions, rig, unasked=True)
    assert check(conditions, real(), unasked=True).question.startswith("S01")
