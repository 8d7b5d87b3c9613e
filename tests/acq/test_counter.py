import numpy as np
import pytest

from stillear.acq.streams.counter import MOST_BREAKS, Counter


def breaks(counts, chunk, wrap=None):
    counter = Counter(wrap)
    return [at + n for at in range(0, len(counts), chunk) for n in counter.breaks(counts[at : at + chunk])]


@pytest.mark.parametrize("chunk", [1, 10, 1024])
@pytest.mark.parametrize("first", [0, 2**24 - 700, 2**24 + 1, 2**26 + 3, 2**31])
def test_one_lost_sample_shows_in_a_float_counter_of_any_age(first, chunk):
    counts = (first + np.arange(3000)).astype(np.float32)
    assert breaks(counts, chunk) == []
    step = max(np.spacing(counts[-1]), 1)
    for lost in ([1500], [1501], range(1500, 1510)):
        (found,) = breaks(np.delete(counts, lost), chunk)
        assert 0 <= found - lost[0] <= 2 * step


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_a_wrap_is_no_loss_but_a_restart_or_a_loss_at_the_wrap_is(chunk):
    counts = (np.arange(900) % 256).astype(np.int16)
    assert breaks(counts, chunk, 256) == []
    assert breaks(np.delete(counts, 256), chunk, 256) == [256]
    assert breaks(counts, chunk) == [256, 512, 768]


@pytest.mark.parametrize("chunk", [10, 100, 150])
def test_an_actichamps_first_rows_of_zeros_are_no_fault(chunk):
    assert breaks(np.concatenate((np.zeros(100), np.arange(500))).astype(np.float32), chunk) == []


def test_eeg_is_no_counter():
    assert len(Counter(None).breaks(np.random.default_rng(0).normal(size=500))) > MOST_BREAKS
