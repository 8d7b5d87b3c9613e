import numpy as np
import pytest

from stillear.dsp.errors import InputError
from stillear.dsp.signal.onsets import make_detector, settled_events, word_changes

RATE = 16384
STARTS = 700 + np.cumsum(np.random.default_rng(0).integers(1400, 1800, 20))
COUNT = STARTS[-1] + 1000


def detect(source, values, rate=RATE, **settings):
    """The onsets, which must be the same in one piece and in random chunks, empty ones included."""
    whole = make_detector(source, rate_hz=rate, **settings).feed(values)
    detector = make_detector(source, rate_hz=rate, **settings)
    cuts = np.sort(np.r_[np.random.default_rng(1).integers(0, len(values), 400), STARTS, STARTS, STARTS + 1])
    assert [onset for chunk in np.split(values, cuts) for onset in detector.feed(chunk)] == whole
    return np.array(whole)


def word(rest, code, *, settling=False):
    values = np.full(COUNT, rest, np.int64)
    for start in STARTS:
        values[start : start + 33] = code
        if settling:
            values[start] = values[start + 33] = rest ^ ((rest ^ code) & 1)
    return values


def trigger_events(values, style="level"):
    return settled_events(*word_changes(values, 0xFFFF, style), len(values), style=style)


def change_only(values):
    return np.where(np.diff(values, prepend=values[0]) != 0, values, -1)


@pytest.mark.parametrize(("rest", "code"), [(0, 3), (255, 252), (3, 0), (64767, 64764)])
@pytest.mark.parametrize("settling", [False, True])
@pytest.mark.parametrize("style", ["level", "change"])
def test_a_trigger_word_gives_its_leading_edges(rest, code, settling, style):
    values = word(rest, code, settling=settling)
    values = change_only(values) if style == "change" else values
    assert detect("trigger", values, style=style).tolist() == (STARTS - 0.5).tolist()
    assert trigger_events(values, style=style) == [(start, code) for start in STARTS]


def test_status_bits_above_the_mask_are_ignored():
    values = word(0, 1) - 8192000 + (np.arange(COUNT) // 5000 % 2 << 20)
    assert detect("trigger", values.astype(np.float32)).tolist() == (STARTS - 0.5).tolist()


def test_a_stream_may_begin_inside_a_pulse():
    values = word(0, 1)
    values[:20] = 1
    assert detect("trigger", values).tolist() == (STARTS - 0.5).tolist()


def test_a_bit_that_sticks_costs_under_a_second_of_triggers():
    values = word(0, 1)
    values[STARTS[4] + 500 :] |= 64
    late = STARTS[STARTS[4] + RATE < STARTS] - 0.5
    assert detect("trigger", values)[-len(late) :].tolist() == late.tolist()


def test_codes_that_are_held_for_most_of_the_time_are_still_events():
    values = np.tile(np.repeat([0, 7], [100, 400]), 5)
    assert trigger_events(values) == [(100 + 500 * n, 7) for n in range(5)]


def test_clock_marks_are_exact():
    assert detect("clock", word(0, 1).astype(np.float32)).tolist() == STARTS.tolist()


@pytest.mark.parametrize("gain", [1e-3, -5e4])
@pytest.mark.parametrize("coupling_s", [np.inf, 0.01])
@pytest.mark.parametrize("noise", [0, 0.003])
def test_an_analogue_pulse_is_timed_within_a_sample(gain, coupling_s, noise):
    rng = np.random.default_rng(2)
    truth = STARTS + rng.random(len(STARTS))
    values = np.zeros(COUNT)
    for onset in truth:
        for edge, sign in ((onset, 1), (onset + 0.002 * RATE, -1)):
            after = np.arange(COUNT) - edge
            values += sign * (1 + np.tanh(after)) / 2 * np.exp(-np.maximum(after, 0) / RATE / coupling_s)
    hum = 5 * noise * np.sin(2 * np.pi * 50 * np.arange(COUNT) / RATE)
    found = detect("copy", gain * (values + 3 + hum + noise * rng.standard_normal(COUNT)))
    assert found == pytest.approx(truth, abs=0.15)


def test_a_copy_of_a_modulated_tone_has_one_onset_for_each_presentation():
    time = np.arange(round(0.4 * RATE)) / RATE
    tone = np.sin(2 * np.pi * 4000 * time) * (time * 110 % 1 < 0.25)
    values = 1e-3 * np.random.default_rng(3).standard_normal(5 * RATE // 2)
    starts = 1000 + RATE // 2 * np.arange(4)
    for n, start in enumerate(starts):
        values[start : start + len(tone)] += (-1) ** n * tone
    assert detect("copy", values) == pytest.approx(starts + 0.5, abs=0.1)


def test_noise_alone_has_no_onsets():
    assert not len(detect("copy", np.random.default_rng(4).standard_normal(COUNT)))


def test_timestamps_are_refused_with_the_reason():
    with pytest.raises(InputError, match="cannot time an ABR"):
        make_detector("timestamps", rate_hz=RATE)
