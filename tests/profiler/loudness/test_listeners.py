"""Virtual listeners, from the amplifier's samples to the result."""

import msgspec
import numpy as np
import pytest

from scripts.bench.loudness_listeners import IMPAIRED, NORMAL, noiseless, responses, session, step_of
from stillear.acq.rigs.interface import Cue
from stillear.acq.rigs.virtual.scalp import potential_uv, true_ear
from stillear.dsp.kinds.loudness.judgements import Judgements
from stillear.dsp.kinds.loudness.segments import SEGMENTATIONS
from stillear.dsp.results import Result
from stillear.dsp.signal.stimuli import Click, ToneBurst
from stillear.profiler.loudness.result import with_loudness

STEP = step_of(4000, level_db=(40, 50, 60, 80, 100))


@pytest.fixture(scope="module")
def results():
    return session(NORMAL, STEP, responses(NORMAL, STEP), (14, 28), 0)


def test_a_burst_has_a_middle_latency_response_and_a_click_has_none():
    def late(sound):
        potential = potential_uv(NORMAL, true_ear(NORMAL), Cue(sound, STEP.period_ms / 1000), 1)[0]
        return potential[500:700].max(), 25 + potential[500:700].argmax() / 20

    (soft, _), (loud, at_ms) = (late(ToneBurst(level_db=db, frequency_hz=4000)) for db in (60, 100))
    assert 0.02 < soft < loud / 2
    assert 27 < at_ms < 32
    assert late(Click(level_db=100))[0] < loud / 10


def test_a_loss_raises_the_threshold_and_steepens_the_curve():
    normal, impaired = (noiseless(each, STEP, responses(each, STEP)) for each in (NORMAL, IMPAIRED))
    assert impaired.threshold_db.value >= normal.threshold_db.value + 8
    assert impaired.slope.value >= 1.15 * normal.slope.value


def test_every_level_stops_at_the_target_and_the_noisier_band_holds_the_quieter_curve(results):
    for result, target in zip(results, (14, 28), strict=True):
        assert all(0.93 * target < each.residual_noise_nv <= target for each in result.recordings)
    quiet, noisy = (with_loudness(each).loudness["4000"] for each in results)
    assert list(quiet) == list(SEGMENTATIONS)
    for level in -2, -1:
        low, high = (noisy["fullsync"][key][level] for key in ("low", "high"))
        assert low < quiet["fullsync"]["log_loudness"][level] < high < low + 1


def test_judgements_are_compared_with_every_method(results):
    levels = [60, 80, 100]
    own = with_loudness(results[0]).loudness["4000"]["fullsync"]["log_loudness"][2:]
    values = 7 * 10 ** np.add(own, [0.3, 0, -0.3])
    said = Judgements(frequency_hz=4000, scale="magnitude", levels_db=levels, values=list(values))
    curves = with_loudness(results[0], [said]).loudness["4000"]
    assert curves["fullsync"]["judged_mse"] == {"magnitude": pytest.approx(0.06, abs=0.001)}
    assert all(each["judged_mse"]["magnitude"] > 0 for each in curves.values() if each["estimate"])


def test_a_level_cut_short_is_named(results):
    mixed = [*results[0].recordings[:-1], results[1].recordings[-1]]
    mixed[-1] = msgspec.structs.replace(mixed[-1], details=mixed[0].details)
    (warning,) = with_loudness(Result(recordings=mixed)).warnings
    assert "short of its noise target at 100 dB" in warning


def test_one_level_gives_no_slope_and_other_results_are_untouched(results):
    found = with_loudness(Result(recordings=results[0].recordings[-1:])).loudness
    assert found["4000"]["fullsync"]["slope"]["value"] is None
    other = Result()
    assert with_loudness(other) is other
