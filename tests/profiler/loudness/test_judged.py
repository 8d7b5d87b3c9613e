import numpy as np
import pytest

from stillear.dsp.kinds.loudness.judgements import Judgements
from stillear.profiler.loudness.judged import judged_curve, string_exponent


def said(answers, scale="magnitude", **keys):
    pairs = [(level, value) for level, values in answers.items() for value in values]
    return Judgements(
        frequency_hz=1000, scale=scale, levels_db=[x for x, _ in pairs], values=[y for _, y in pairs], **keys
    )


def strings(slope):
    return said({level: [10 ** (slope * level / 10)] * 6 for level in (60, 80, 100)}, "string")


def test_points_are_geometric_means_of_what_was_heard():
    found = judged_curve(said({30: [0, 0, 0, 1], 40: [0, 0, 1, 1], 60: [1, 100, 0, 10], 80: [100] * 4}))
    assert (found.levels_db, found.points) == ([40, 60, 80], [0, 1, 2])
    assert found.threshold_db.value == 40
    assert found.slope.value == pytest.approx(0.5)
    assert found.low[1] < 1 < found.high[1]


def test_strings_need_more_than_half_heard():
    answers = {40: [0, 0, 0, 1, 1, 1], 60: [0, 0, 2, 2, 2, 2], 80: [4] * 6}
    assert judged_curve(said(answers, "string", exponent=2)).points == pytest.approx(
        np.log10([4, 16]), abs=1e-4
    )


def test_a_group_of_strings_is_brought_to_stevens_slope():
    assert string_exponent([strings(0.1), strings(0.2)]) == pytest.approx(2)
    alone = judged_curve(strings(0.1))
    assert alone.slope.value == pytest.approx(0.3)
    assert "no group" in alone.notes[0]
    assert "do not grow" in judged_curve(strings(0)).declined


def test_single_answers_have_no_band():
    found = judged_curve(said({60: [1], 80: [4], 100: [9]}))
    assert (found.low, found.slope.sd) == ([None] * 3, None)
