"""Intervals, ratios, the minor waves and the SP, against made-up waves and a real average."""

import msgspec
import numpy as np
import pytest

import stillear
from scripts.bench.wave_measures import MAIN, MINOR, TIME, measured, waves, with_sp
from stillear.dsp.core.options import FileOptions
from stillear.dsp.core.origin import Origin
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.ears import between_ears, within_files
from stillear.dsp.kinds.abr.series import Member, conclude_abrs
from stillear.dsp.kinds.abr.waves import AbrAverage
from tests.needs import shared


def test_intervals_and_the_ratio_cover_the_truth():
    truth = measured(waves(MAIN), noise=1e-4).metrics
    names = {"interval_1_3_ms": 2.1, "interval_3_5_ms": 2.0, "interval_1_5_ms": 4.1, "ratio_1_5": 0.4 / 0.6}
    assert {name: truth[name].value for name in names} == pytest.approx(names, abs=0.02)
    runs = [measured(waves(MAIN), seed, noise=0.04).metrics for seed in range(30)]
    for name in names:
        assert sum(each[name].low <= truth[name].value <= each[name].high for each in runs) >= 26
        assert np.median([each[name].high - each[name].low for each in runs]) < 0.4
    for name in ("sp_ms", "wave2_ms", "wave4_ms"):
        assert sum(each[name].value is not None for each in runs) <= 1


def test_a_missing_wave_leaves_its_measures_null():
    found = measured(waves({5: MAIN[5], 3: MAIN[3]})).metrics
    assert found["interval_3_5_ms"].value == pytest.approx(2.0, abs=0.1)
    assert [found[name].value for name in ("interval_1_3_ms", "interval_1_5_ms", "ratio_1_5")] == [None] * 3


def test_waves_two_and_four_are_picked_where_they_are_peaks():
    found = measured(waves(MAIN | MINOR))
    assert [found.metrics[f"wave{wave}_ms"].value for wave in MINOR] == pytest.approx([2.8, 5.05], abs=0.08)
    assert [mark.label for mark in found.plots[0].marks] == ["I", "II", "III", "IV", "V"]


def test_the_sp_and_the_ap_stand_on_one_baseline():
    found = measured(with_sp(0.15) + 3, noise=0.005).metrics
    assert found["sp_uv"].value == pytest.approx(0.15, rel=0.15)
    assert found["ap_uv"].value == pytest.approx(0.35, rel=0.1)
    assert found["ratio_sp_ap"].value == pytest.approx(0.15 / 0.35, abs=0.06)
    assert found["ratio_sp_ap"].low < found["ratio_sp_ap"].value < found["ratio_sp_ap"].high


@pytest.mark.parametrize("keys", [{"both": False}, {"options": FileOptions(band_hz=(100, 4000), delay_ms=0)}])
def test_one_polarity_or_a_high_band_gives_no_automatic_sp(keys):
    found = measured(with_sp(0.15), picks=[(0, 0.9)], noise=0.005, **keys)
    assert found.metrics["sp_uv"].value is found.metrics["ratio_sp_ap"].value is None
    assert found.corrected["ratio_sp_ap"].value is not None
    assert "may be distorted" in found.warnings[0]


def test_measures_follow_corrected_picks():
    found = measured(waves(MAIN | MINOR), picks=[(5, 5.05), (4, 4.6)])
    assert found.metrics["interval_1_5_ms"].value == pytest.approx(4.1, abs=0.05)
    assert found.corrected["interval_1_5_ms"].value == pytest.approx(3.35, abs=0.05)
    assert found.corrected["ratio_1_5"].value > found.metrics["ratio_1_5"].value
    assert "interval_1_3_ms" not in found.corrected


def test_picks_out_of_order_give_no_interval():
    found = measured(waves(MAIN), picks=[(3, 6.5)])
    assert found.corrected["interval_3_5_ms"].value is None
    assert any("V does not come after III" in each for each in found.warnings)


@pytest.mark.parametrize(("pick", "said"), [((6, 7.0), "1 to 5"), ((0, 0.9, 1.2), "no trough")])
def test_a_pick_that_cannot_be_is_refused(pick, said):
    with pytest.raises(InputError, match=said):
        measured(waves(MAIN), picks=[pick])


def test_the_ears_differ_by_left_less_right():
    right, left = measured(waves(MAIN), picks=[(3, 3.7)]), measured(waves({3: MAIN[3], 5: MAIN[5]}, 0.4), 1)
    (found,) = between_ears([right], [left])
    assert found.metrics["wave5_ms"].low < 0.4 < found.metrics["wave5_ms"].high < 0.5
    assert found.metrics["wave3_ms"].value == pytest.approx(0.5, abs=0.05)
    assert found.metrics["wave1_uv"].value is found.metrics["interval_1_5_ms"].value is None
    assert "wave3_ms" in found.corrected
    assert "wave5_ms" not in found.corrected
    assert not between_ears([right], [msgspec.structs.replace(left, level_db=70)])


def test_a_real_average():
    (found,) = stillear.analyze(shared("data/abr-averaged/KG_fzmaABR.csv")).recordings
    known = {"wave2_ms": 3.04, "interval_1_3_ms": 2.04, "interval_3_5_ms": 1.88, "interval_1_5_ms": 3.92}
    assert {name: found.metrics[name].value for name in known} == pytest.approx(known, abs=0.1)
    assert found.metrics["ratio_1_5"].value == pytest.approx(0.341 / 0.420, rel=0.1)


def test_each_listed_rate_is_a_series_of_its_own():
    def member(rate_hz, level_db):
        result = msgspec.structs.replace(measured(waves(MAIN) * level_db / rate_hz), level_db=level_db)
        average = AbrAverage(
            time_ms=TIME, mean=0 * TIME, deviations=None, present=True, species="human", window_ms=(1, 12)
        )
        return Member(result, average, rate_hz, track=False, rate_hz=rate_hz)

    found = conclude_abrs([member(rate, level) for rate in (20, 80) for level in (60, 70, 80)])
    assert [(each["name"], each["rate_hz"]) for each in found.thresholds] == [
        ("ABR at 20/s", 20),
        ("ABR at 80/s", 80),
    ]
    slopes = [found.derived[f"rate{rate}_wave1_uv_per_db"].value for rate in (20, 80)]
    assert slopes == pytest.approx([0.4 / 20, 0.4 / 80], rel=0.25)


def test_files_pair_only_the_ears_of_one_head():
    def ear(subject, side, later):
        found = msgspec.structs.replace(measured(waves(MAIN, later)), name=f"{subject}-{side}")
        return Origin(subject=subject, ear=side, file=f"{found.name}.csv").onto(found)

    (found,) = within_files([ear("A", "left", 0), ear("A", "right", 0.3), ear("B", "right", 0)])
    assert (found.left, found.right) == ("A-left", "A-right")
    assert found.metrics["wave5_ms"].value == pytest.approx(-0.3, abs=0.05)
    assert not within_files([ear(None, "left", 0), ear(None, "right", 0)])
