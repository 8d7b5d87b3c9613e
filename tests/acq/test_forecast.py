"""The time left, against the time that simulated recordings then take."""

import types

import numpy as np
import pytest

from stillear.acq.session.forecast import Countdown, Forecast
from stillear.acq.session.snapshots import seconds_left
from stillear.acq.session.state import SessionState
from stillear.acq.store import events
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.efr.step import EfrStep

LAYOUT = events.Layout(rate_hz=8192, channels=["Cz"], units=["µV"], electrodes={"vertex": "Cz"}, least_rms=0)


def record(steps, noise_uv):
    """For each second or so: the time played, the session's countdown, the recording's, and any offer."""
    info = types.SimpleNamespace(ear="right", seed=1, distortion_db={}, rig={})
    state, countdown, rows = SessionState(types.SimpleNamespace(info=info), steps), Countdown(), []
    state.layouts, rng = {"eeg": LAYOUT}, np.random.default_rng(0)
    conditions = {step.name: step.conditions() for step in steps}
    for step in steps:
        state.apply(events.AttemptBegan(step=step.name))
        attempt, state.seconds = state.current, state.seconds + 2
        while chosen := attempt.choose():
            now = Forecast(state, conditions)
            left = countdown.follow(seconds_left([now]), state.seconds)
            rows.append(
                (state.seconds, left, now.recording_s(chosen[0]), now.offer(chosen[0]), chosen[0].name)
            )
            for each in chosen * round(1 / chosen[0].period_s / len(chosen)):
                (recording,), count = attempt.of(each), attempt.heard.get(each.name, 0)
                samples = rng.normal(0, noise_uv, (recording.span[1] - recording.span[0], 1))
                recording.add(Epoch(samples, 0.0, (-1) ** count))
                attempt.heard[each.name], state.seconds = count + 1, state.seconds + each.period_s
        state.apply(events.AttemptEnded(step=step.name, outcome="done"))
    played, left, own, offers, names = zip(*rows, strict=True)
    return state.seconds - np.array(played), np.array(left), np.array(own), offers, np.array(names)


def test_it_does_not_leap_at_a_start_and_learns_the_listeners_pace():
    steps = [EfrStep(name=name, target_nv=30, least_trials=20, cap_trials=3000) for name in ("a", "b")]
    truth, left, _, offers, _ = record(steps, noise_uv=16)
    assert truth[0] > 1.5 * left[0]
    assert np.abs(np.diff(left)).max() < 0.05 * truth[0]
    assert np.abs(left - truth)[45:].max() < 0.12 * truth[0]
    at, offer = next((n, each) for n, each in enumerate(offers) if each)
    # The noise falls with the root of the time.
    assert offer.saves_s == pytest.approx(truth[0] / 2 * (1 - (30 / offer.target) ** 2), rel=0.25)
    assert at < 30


def test_levels_that_take_turns_end_together_and_a_quiet_listener_gets_no_offer():
    step = AbrStep(name="click", level_db=(50, 60, 70), interleave=True, target_nv=140, least_trials=100)
    truth, left, own, offers, _ = record([step], noise_uv=3.5)
    half = len(truth) // 2
    assert (left[half], own[half]) == pytest.approx((truth[half],) * 2, rel=0.25)
    assert not any(offers)
