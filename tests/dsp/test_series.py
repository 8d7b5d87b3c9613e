import pytest

from scripts.bench.known_responses import abr_condition, abr_wave
from stillear.dsp.core.findings import conclude
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.abr.threshold_step import AbrThresholdStep
from stillear.dsp.kinds.evoked.step import MaskerKeys
from stillear.dsp.results import Correction
from tests.dsp.known import feed, start


@pytest.fixture(scope="module")
def recordings():
    def soft(ms):
        # A larger wave follows wave V, which only the louder level can tell from it.
        return abr_wave(0.15, 0.3)(ms - 0.3) + abr_wave(0, 0.6)(ms - 3.1)

    return [
        feed(start(abr_condition(name=f"click-{level}", level_db=level, least_trials=60)), wave, noise=0.05)
        for level, wave in ((70, soft), (100, abr_wave(0.3, 0.6)))
    ]


def test_waves_are_tracked_from_loud_to_soft(recordings):
    assert recordings[0].result().metrics["wave5_ms"].value == pytest.approx(8.7, abs=0.1)
    assert conclude(recordings).recordings[0].metrics["wave5_ms"].value == pytest.approx(5.9, abs=0.1)


def test_two_clicks_give_four_slopes_and_no_threshold(recordings):
    found = conclude([*recordings, start(abr_condition(name="unplayed"))])
    assert (len(found.recordings), found.thresholds) == (2, [])
    slopes = [found.derived[f"wave{wave}_{unit}_per_db"].value for wave in (1, 5) for unit in ("uv", "ms")]
    assert slopes == pytest.approx([0.005, -0.01, 0.01, -0.01], abs=0.0015)


def test_a_slope_through_waves_that_were_never_found_says_so():
    clicks = [abr_condition(name=f"click-{db}", level_db=db) for db in (70, 100)]
    found = conclude([feed(start(each), abr_wave(0, 0.6), noise=0.5) for each in clicks]).derived
    assert (found["wave1_uv_per_db"].detected, found["wave5_uv_per_db"].detected) == (False, True)


def test_a_correction_is_kept_beside_the_automatic_pick(recordings):
    corrections = [
        Correction("click-70", 5, 7.0),
        Correction("click-70", 5, 8.65),
        Correction("click-70", 1, 1.9, 2.2),
    ]
    plain, corrected = conclude(recordings).recordings[0], conclude(recordings, corrections).recordings[0]
    assert corrected.metrics == plain.metrics
    assert corrected.corrected["wave5_ms"].value == 8.65
    assert corrected.corrected["wave5_uv"].value == pytest.approx(0.6, rel=0.08)
    assert [mark.x for mark in corrected.plots[0].marks if mark.corrected] == [8.65, 1.9]
    assert 0 < corrected.corrected["wave1_uv"].value < plain.metrics["wave1_uv"].value


def test_a_pick_on_the_rising_slope_still_falls_to_the_trough(recordings):
    corrected = conclude(recordings, [Correction("click-100", 5, 5.2)]).recordings[1].corrected
    assert 0.35 < corrected["wave5_uv"].value < 0.5


@pytest.mark.parametrize(
    ("correction", "words"),
    [
        (Correction("clack", 5, 6), "click-70, click-100"),
        (Correction("click-70", 6, 3), "1 to 5"),
        (Correction("click-70", 5, 60), "from 0 to"),
        (Correction("click-70", 5, 6, 5), "then a trough"),
    ],
)
def test_a_correction_that_cannot_be_is_refused(recordings, correction, words):
    with pytest.raises(InputError, match=words):
        conclude(recordings, [correction])


def test_a_corrected_pick_reaches_the_slopes_and_the_series_plot(recordings):
    plain, found = conclude(recordings), conclude(recordings, [Correction("click-100", 5, 5.4)])
    soft, loud = (each.metrics | each.corrected for each in found.recordings)
    for name in ("wave5_ms", "wave5_uv"):
        slope = found.derived[f"{name}_per_db"].value
        assert slope == pytest.approx((loud[name].value - soft[name].value) / 30)
        assert slope != pytest.approx(plain.derived[f"{name}_per_db"].value)
    fives = [mark for mark in found.plots[0].marks if mark.label.startswith("V")]
    assert [(mark.label, mark.x) for mark in fives if mark.y > 90] == [("V*", 5.4)]


def test_a_pick_that_is_placed_in_a_dip_is_questioned(recordings):
    trough_ms = conclude(recordings).recordings[1].details["troughs_ms"]["V"]
    corrected = conclude(recordings, [Correction("click-100", 5, trough_ms)]).recordings[1]
    assert "lies in a dip" in corrected.warnings[0]


def test_series_are_named_by_their_sound_polarity_and_masker():
    def series(name, **keys):
        step = AbrStep(name=name, level_db=(60, 70, 80), least_trials=20, cap_trials=20, **keys)
        return [feed(start(each), abr_wave(0.3, 0.6), noise=0.05) for each in step.conditions()]

    masker = MaskerKeys(side="test", level_db=50)
    found = conclude([*series("masked", masker=masker), *series("up", sound="chirp"), *series("plain")])
    names = ["click, with 0.25-8 kHz noise, 50 dB SPL, in the tested ear", "chirp", "click"]
    assert [each["name"] for each in found.thresholds] == names
    slopes = [key.removesuffix("wave5_ms_per_db") for key in found.derived if "wave5_ms" in key]
    assert slopes == ["masked-80_", "up-80_", ""]


def test_a_search_that_ends_after_two_levels_has_its_threshold():
    step = AbrThresholdStep(name="click", step_db=10, least_trials=60, cap_trials=60)
    recordings = [
        feed(start(step.at_level(f"click-{level}", level)), abr_wave(size / 2, size), noise=0.05)
        for level, size in ((70, 0), (80, 0.6))
    ]
    (found,) = conclude(recordings).thresholds
    assert (found["threshold_db"], found["no_response_db"], found["bracketed"]) == (80, 70, True)
    assert conclude(recordings[:1]).thresholds[0]["no_response_db"] == 70
