""" "Absent" is said only where the data exclude a response of a stated size."""

import numpy as np
import pytest

from scripts.bench.known_responses import Case, abr_condition, abr_wave, efr_condition, efr_wave
from stillear.dsp.kinds.oae.lines import Lines
from stillear.views.tables import bound_sentence
from tests.dsp.known import feed, start


def results(condition, *response, runs=60):
    case = Case(condition, "stationary", *response, trials=100, size=300)
    return [case.run().result() for _ in range(runs)]


@pytest.mark.parametrize(
    ("condition", "response", "size_uv"),
    [
        (abr_condition(target_nv=60), abr_wave(0, 0.15), 0.15),
        (abr_condition(target_nv=30), abr_wave(0, 0.15), 0.15),
        (efr_condition(target_nv=15), efr_wave(0.05), 0.05),
    ],
)
def test_the_bound_holds_for_a_small_response(condition, response, size_uv):
    found = results(condition, response)
    assert sum(each.response == "absent" for each in found) <= 3
    assert sum(each.upper_bound.value < size_uv for each in found if each.upper_bound) <= 3


@pytest.mark.parametrize("condition", [abr_condition(target_nv=25), efr_condition(target_nv=10)])
def test_no_response_is_mostly_absent_in_a_quiet_recording(condition):
    found = results(condition, runs=30)
    assert sum(each.response == "absent" for each in found) >= 22


def test_a_noisy_recording_says_what_it_excludes_and_what_absent_would_need():
    result = feed(start(abr_condition(target_nv=100)), noise=3).result()
    assert (result.stop, result.response) == ("target", "inconclusive")
    assert 0.15 < result.upper_bound.value < 0.6
    assert bound_sentence(result).startswith("Wave V amplitude is under 0.")
    assert bound_sentence(result).endswith('"Absent" needs under 0.15 µV.')


def test_a_window_that_misses_wave_five_excludes_nothing():
    result = feed(start(abr_condition(target_nv=15, window_ms=(1, 5))), noise=0.3).result()
    assert (result.response, result.upper_bound) == ("inconclusive", None)


@pytest.mark.parametrize("components", [1, 30])
@pytest.mark.parametrize("level_db", [-6, 0, 6])
def test_the_bound_on_an_emission_holds(components, level_db):
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((1000, 2 * components)).view(complex) / np.sqrt(2)
    powers = np.abs(10 ** (level_db / 20) + noise) ** 2 / components
    bounds = np.array([Lines(each, np.full(components, 1 / components), 200).most_db() for each in powers])
    assert np.mean(bounds < level_db) < 0.065
    assert np.median(bounds) < max(level_db, 0) + 8
