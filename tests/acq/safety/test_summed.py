"""The caps hold for the sum of all that plays in an ear, at the rig's own rate."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy.ndimage import maximum_filter1d, minimum_filter1d

import stillear
from stillear.acq.safety import dose
from stillear.acq.safety.levels import check_caps
from stillear.acq.safety.outputs import outputs
from stillear.acq.safety.summed import summed_levels
from stillear.acq.session.schedule import Jittered
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.train import SIDES, LockedTo, Periodic, Poisson, Train
from stillear.dsp.errors import InputError
from stillear.dsp.signal.stimuli import Click, ModulatedTone, ToneBurst
from tests.acq.real.benches import AUDIO, calibration
from tests.needs import shared

RIG = RigConfig()
REAL = RigConfig(kind="real", mains_hz=50, calibration="unused.toml", audio=AUDIO)
TONE = ModulatedTone(level_db=82, carrier_hz=1000, depth=0, taper=0)


def together(*trains):
    return Condition(name="sum", trains=trains, analyses=())


def heard(condition, seconds):
    """The pressure in each ear, as the session's own schedule would play it."""
    schedule, rate = Jittered(48000, np.random.default_rng(0)), 48000
    trains = {each.name: (each.side, each.sound.waveform(rate)[:, 0]) for each in condition.trains}
    ears = {side: np.zeros((seconds + 3) * rate) for side in SIDES}
    while (block := schedule.next_block([condition])).start < seconds * rate:
        for each in (each for each in block.presentations if each.train):
            side, wave = trains[each.train]
            ears[side][each.at : each.at + len(wave)] += each.polarity * wave
    return [each[rate : seconds * rate] for each in ears.values()]


@st.composite
def conditions(draw):
    levels, hz = st.floats(70, 106), st.sampled_from([500, 1000, 4000])
    sounds = st.one_of(
        st.builds(Click, level_db=levels),
        st.builds(ToneBurst, level_db=levels, frequency_hz=hz, cycles=st.integers(2, 40)),
        st.builds(ModulatedTone, level_db=st.floats(60, 86), carrier_hz=hz, duration_s=st.just(0.05)),
    )
    trains = []
    for number in range(draw(st.integers(1, 4))):
        sound = draw(sounds)
        period_s = sound.seconds + draw(st.floats(0.002, 0.1))
        paces = [Periodic(period_s), Periodic(period_s, 0.001), Poisson(period_s)]
        timing = draw(st.sampled_from(paces + [LockedTo("0"), LockedTo("0", 0.003)] * bool(number)))
        polarity = draw(st.sampled_from(["alternating", "condensation", "rarefaction"]))
        trains.append(Train(str(number), sound, timing, draw(st.sampled_from(SIDES)), polarity))
    return together(*trains)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(conditions())
def test_what_is_allowed_never_passes_a_cap(condition):
    # Each is tried against the lowest caps that allow it.
    levels = [each for side in SIDES if (each := summed_levels(condition, side, RIG))]
    peak_db, rms_db = max(each.peak_db for each in levels), max(each.rms_db for each in levels)
    assume(peak_db < 115 and 60 < rms_db < 95)
    check_caps(condition, replace(RIG, max_transient_db=peak_db, max_sustained_db=rms_db))
    with pytest.raises(InputError):
        check_caps(condition, replace(RIG, max_transient_db=peak_db - 0.1, max_sustained_db=rms_db))
    random = any(isinstance(each.timing, Poisson) for each in condition.trains)
    for pressure in heard(condition, 11):
        # A millisecond holds a swing from peak to peak, but could also hold two of a random train's clicks.
        swing = (
            np.abs(pressure) if random else maximum_filter1d(pressure, 49) - minimum_filter1d(pressure, 49)
        )
        assert swing.max() <= 2 * np.sqrt(2) * 20e-6 * 10 ** ((peak_db + 0.01) / 20)
        # A random train's count in 10 s strays from its mean.
        assert np.sqrt(np.mean(pressure**2)) <= 20e-6 * 10 ** ((rms_db + (1 if random else 0.07)) / 20)


def test_two_allowed_tones_are_refused_in_one_ear_but_not_in_two():
    first, second = Train("a", TONE, Periodic(0.5)), Train("b", TONE, LockedTo("a"))
    with pytest.raises(InputError, match=r"reaches 88\.0 dB SPL"):
        check_caps(together(first, second), RIG)
    apart = together(first, replace(second, side="other"))
    check_caps(apart, RIG)
    each_ear = dose.per_period(apart, RIG)
    assert each_ear.test == each_ear.other == dose.per_period(together(first), RIG).test


def test_a_32_khz_burst_needs_only_a_rig_that_is_fast_enough():
    pip = together(Train("pip", ToneBurst(level_db=80, frequency_hz=32000, cycles=100), Periodic(0.03)))
    check_caps(pip, replace(REAL, audio=replace(AUDIO, rate_hz=192_000)))
    with pytest.raises(InputError, match="48000 Hz cannot carry"):
        check_caps(pip, REAL)


@pytest.mark.parametrize("name", ["fast-500", "long-bursts"])
def test_fast_bursts_are_held_to_the_sustained_cap(name, tmp_path):
    with pytest.raises(InputError, match=r"9[67]\.\d dB SPL rms.*max_sustained_db"):
        stillear.run(shared(f"cases/awkward/{name}.toml"), out=tmp_path)


def test_each_train_goes_to_its_own_ear_and_their_sum_may_not_clip():
    first, second = Train("a", TONE, Periodic(0.5)), Train("b", TONE, Periodic(0.45))
    weak = calibration({125: 86, 16000: 86})
    drives, _ = outputs([together(first, replace(second, side="other"))], REAL, "left", weak)
    assert {name: list(each) for name, each in drives.items()} == {"a": [1], "b": [2]}
    with pytest.raises(InputError, match="sum of the sounds"):
        outputs([together(first, second)], REAL, "left", weak)
    one_earphone = replace(REAL, audio=replace(AUDIO, right=(1,)))
    with pytest.raises(InputError, match="one earphone for both"):
        outputs([together(first, replace(second, side="other"))], one_earphone, "left", weak)
