"""Several channels as one."""

import numpy as np
import pytest

from scripts.bench.channels import Head, compare
from stillear.dsp.signal.channels import least_noise


@pytest.mark.parametrize(("test", "seconds"), [("abr", 8), ("efr", 30)])
def test_the_weights_are_nearly_the_best_and_keep_the_amplitude(test, seconds):
    found = compare(test, 8, "none", seconds, seed=1)
    assert found.of_best < 1.1 and found.of_quietest < 0.9 and abs(found.bias) < 0.03
    assert not found.warnings


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize(
    ("trouble", "fault"), [("noisy", "noisy"), ("dead", "dead"), ("shorted", "dead"), ("flat later", "flat")]
)
def test_a_bad_channel_loses_its_weight_and_is_named(count, trouble, fault):
    found = compare("efr", count, trouble, 50, seed=2)
    assert found.of_best < 1.2 and found.of_quietest < 1.05 and abs(found.bias) < 0.03
    (warning,) = found.warnings
    assert f"channel E1 was {fault}" in warning


def test_a_response_cannot_move_the_weights():
    head = Head("efr", 4, "none", 20, seed=3)
    head.response[:, 2] *= 5
    without, with_one = (head.recorded(size=size).result().details["channel_weights"] for size in (0, 3))
    assert with_one == pytest.approx(without, abs=0.01) and sum(without.values()) == pytest.approx(
        1, abs=0.01
    )


def test_the_plain_mean_is_a_choice():
    head = Head("efr", 4, "noisy", 20, seed=4)
    plain, weighted = (head.recorded(combine=each).result() for each in ("mean", "weights"))
    assert set(plain.details["channel_weights"].values()) == {0.25}
    assert "the plain mean keeps it" in plain.warnings[0]
    assert plain.residual_noise_nv > 2 * weighted.residual_noise_nv


def test_a_negative_weight_is_used_only_where_it_pays():
    def shared(size):
        return np.outer([1, 2], [1, 2]) * size + np.eye(2)

    assert least_noise(shared(1.5)).min() > -0.03
    assert least_noise(shared(1000)) == pytest.approx([2, -1], abs=0.05)
