"""A kind that only gives `measure` is as safe from trouble as the ABR."""

import numpy as np
import pytest

from scripts.bench.troubles import bump
from stillear import ext
from stillear.dsp.averaging.stopping import StopRule
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.signal.epochs import Montage, add_epoch, nearest
from stillear.dsp.signal.stimuli import ToneBurst
from tests.dsp.test_leads import killed, scene


class Late(ext.WaveformAnalysis, frozen=True, kw_only=True):
    test = "late"

    def measure(self, time_ms, waveform_uv):
        early, late = np.interp([2.0, 9.0], time_ms, waveform_uv)
        return {"early_uv": early, "late_uv": late}


def recorded(made, signs=(1, -1), **keys):
    settings = {"rule": StopRule(least=100), "band_hz": (100, 1500), "window_ms": (1, 12)}
    analysis = Late(name="late", period_s=made.period_s, **settings | keys)
    recording = analysis.start(StreamInfo(rate_hz=made.rate, delay_ms=0), np.random.default_rng(0))
    onsets = made.onsets.tolist()
    for number, onset in enumerate(onsets):
        add_epoch(
            recording,
            lambda start, stop: made.uv[start:stop, None],
            Montage((0,)),
            onset,
            signs[number % len(signs)],
            nearest(onsets, onset),
        )
    recording.finish("end")
    return recording.result()


def waving(**keys):
    made = scene(**keys)
    made.add(2 * bump(made.ms, 9, 0.6))
    return made


def test_a_dead_lead_is_left_out():
    whole, result = recorded(waving()), recorded(killed(waving(), 0, 0.4, 0.5))
    found = result.metrics["late_uv"]
    assert (whole.warnings, result.response) == ([], "present")
    assert found.value == pytest.approx(whole.metrics["late_uv"].value, abs=2 * found.sd)
    assert "dead lead" in result.warnings[0]


def test_a_blanked_metric_is_not_measured():
    result = recorded(waving(), blank_ms=(0, 4))
    assert result.metrics["early_uv"].value is None
    assert result.metrics["late_uv"].detected
    assert "covers metric early_uv" in result.warnings[0]


def test_markers_without_jitter_are_named():
    assert "no jitter" in recorded(waving(regular=True)).warnings[0]


def test_a_long_sound_with_one_polarity_may_be_pickup():
    sound = ToneBurst(level_db=80, frequency_hz=500)
    assert "one polarity" in recorded(waving(), signs=(1,), sound=sound).warnings[0]
    assert not recorded(waving(), sound=sound).warnings
