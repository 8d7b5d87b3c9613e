"""A protocol's sounds, polarities, maskers, scales and lists."""

import math

import msgspec
import numpy as np
import pytest
from scipy.io import wavfile

from stillear.acq.safety import dose, levels
from stillear.acq.safety.outputs import outputs
from stillear.acq.safety.species import with_species
from stillear.acq.session.schedule import Jittered
from stillear.configs.loader import load_protocol
from stillear.configs.protocol import Protocol
from stillear.configs.rig import RigConfig
from stillear.dsp.core.hearing import Hearing, ReferenceLevels
from stillear.dsp.errors import InputError
from stillear.profiler.evidence import profiled
from stillear.profiler.roles import derived_band
from tests.acq.real.benches import AUDIO, calibration

LAB = ReferenceLevels(click=33, chirp=31.5, burst={500: 23, 2000: 29}, wav={"own.wav": 30})
EAR = {500: 10.0, 1000: 10.0, 2000: 20.0, 4000: 40.0, 8000: math.inf}


@pytest.fixture
def load(tmp_path):
    time = np.arange(96) / 48000
    wavfile.write(tmp_path / "own.wav", 48000, np.sin(2 * np.pi * 2000 * time) * np.hanning(96))

    def load(keys, test="abr", **hearing):
        path = tmp_path / "own.toml"
        path.write_text(f'[[steps]]\nname = "x"\ntest = "{test}"\n' + keys.replace("; ", "\n"))
        return load_protocol(path, Hearing(**hearing))

    return load


def played(protocol):
    return {each.name: each.analyses[0].stimulus for each in protocol.conditions()}


@pytest.mark.parametrize(
    ("keys", "test", "hearing", "stimulus"),
    [
        ('level_db = "40 dB nHL"', "abr", {}, "click, 75.2 dB peSPL (40 dB nHL)"),
        ("level_db = 40dBnHL", "abr", {"references": LAB}, "click, 73 dB peSPL (40 dB nHL)"),
        ("level_db = 73", "abr", {"references": LAB}, "click, 73 dB peSPL (40 dB nHL)"),
        ('level_db = 10; level_scale = "SL"', "abr", {"audiogram": EAR}, "click, 75.2 dB peSPL (10 dB SL)"),
        (
            'level_db = "40 dB HL"; carrier_hz = 2000',
            "efr",
            {},
            "2 kHz tone, 120 Hz RAM, 51.5 dB SPL (40 dB HL)",
        ),
        ('level_db = "20 dB SL"', "efr", {"audiogram": EAR}, "4 kHz tone, 120 Hz RAM, 75 dB SPL (20 dB SL)"),
        (
            'level_db = "20 dB SL"; frequency_hz = 1000',
            "abr",
            {"references": LAB, "audiogram": EAR},
            "1 kHz burst, 56 dB peSPL (20 dB SL)",
        ),
        (
            'level_db = "30 dB nHL"; sound = "chirp"',
            "abr",
            {"references": LAB},
            "chirp, 61.5 dB peSPL (30 dB nHL)",
        ),
        (
            'level_db = "30 nHL"; wav = "own.wav"',
            "abr",
            {"references": LAB},
            "own.wav, 60 dB peSPL (30 dB nHL)",
        ),
        (
            "level_db = 70; frequency_hz = 4000; rise_ms = 0.5; plateau_ms = 1; polarity = rarefaction",
            "abr",
            {},
            "4 kHz pip of 0.5-1-0.5 ms, 70 dB peSPL, rarefaction",
        ),
        (
            'level_db = 70; sound = "chirp"; frequency_hz = 500; masker = { side = "other", level_db = 50 }',
            "abr",
            {},
            "0.5 kHz octave chirp, 70 dB peSPL, with 0.25-8 kHz noise, 50 dB SPL, in the other ear",
        ),
    ],
)
def test_a_step_plays_what_it_says_and_is_stored_so(load, keys, test, hearing, stimulus):
    protocol = load(keys, test, **hearing)
    assert played(protocol) == {"x": stimulus}
    stored = msgspec.json.encode(msgspec.to_builtins(protocol))
    assert msgspec.convert(msgspec.json.decode(stored), Protocol).conditions() == protocol.conditions()


@pytest.mark.parametrize(
    ("keys", "test", "words"),
    [
        (
            'level_db = "40 dB nHL"; frequency_hz = 4000',
            "abr",
            r"`burst` in the rig file's \[reference_levels",
        ),
        ('level_db = "40 dB nHL"; click_us = 200', "abr", "not known"),
        ('level_db = "40 dB HL"', "abr", "Give it in dB peSPL"),
        ('level_db = "40 dB nHL"', "efr", "give its level in dB HL"),
        ('level_db = "40 dB HL"; carrier_hz = 12000', "efr", "not known"),
        ('level_db = "40 dB SL"; carrier_hz = 6000', "efr", "threshold at 6000 Hz"),
        ('level_db = ["40 dB nHL", 50]', "abr", "only some"),
        ('level_db = "40 dB peSPL"; level_scale = "dB nHL"', "abr", "only some"),
        ('level_scale = "dB HL"', "efr", "no default in dB HL"),
        ('level_db = "40 dB nHL"; species = "mouse"', "abr", "a scale for people"),
        ('level_db = "110 dB nHL"', "abr", "145.2"),
        ('level_db = [60, 50]; level_scale = "dB nHL"', "abr", "must ascend"),
        ('start_db = "60 dB nHL"', "abr-threshold", "95.2 dB peSPL"),
        ('level_db = 70; masker = { side = "other", level_db = "40 dB nHL" }', "abr", "Give it in dB SPL"),
        ("level_db = 70; masker = { level_db = 40 }", "abr", "`side` is missing"),
        ('level_db = 70; sound = "click"; frequency_hz = 500', "abr", "does not apply to a click"),
        ('level_db = 70; sound = "burst"', "abr", "needs a `frequency_hz`"),
        ("level_db = 70; frequency_hz = 500; plateau_ms = 2", "abr", "without `rise_ms`"),
        ("level_db = 70; frequency_hz = 500; rise_ms = 2; cycles = 5", "abr", "with `rise_ms`"),
        ('level_db = 70; sound = "chirp"; rate_hz = 90', "abr", "window_ms"),
        ('level_db = 70; wav = "absent.wav"', "abr", "line 5: Cannot read .*absent.wav"),
        ('level_db = 70; wav = "own.toml"', "abr", "line 5: own.toml cannot be read as WAV"),
        ("level_db = 70; rate_hz = 20; period_ms = 30", "abr", "both set the pace"),
        ("level_db = 70; frequency_hz = [500, 500]", "abr", "more than one recording"),
        ("level_db = 70; frequency_hz = []", "abr", "number of frequencies"),
        ('level_db = 70; alternate = false; polarity = "rarefaction"', "abr", "leave it out"),
        ('polarity = "rarefaction"', "abr-audiogram", "alternating"),
        ('sound = "chirp"', "loudness", "for bursts"),
    ],
)
def test_what_cannot_be_known_or_played_is_refused(load, keys, test, words):
    with pytest.raises(InputError, match=words):
        load(keys, test, audiogram=EAR)


def test_a_sensation_level_needs_an_audiogram(load):
    with pytest.raises(InputError, match=r"in the step x, .*--audiogram"):
        load('level_db = "30 dB SL"')


def test_lists_are_crossed_and_each_frequency_has_its_own_zero(load):
    keys = 'level_db = [20, 40]; level_scale = "nHL"; frequency_hz = [500, "2 kHz"]; rate_hz = [11.1, 40]'
    found = {each.name: each for each in load(keys, references=LAB).conditions()}
    assert len(found) == 8
    assert (found["x-500-11.1-20"].sound.level_db, found["x-2000-40-40"].sound.level_db) == (43, 69)
    assert found["x-2000-40-40"].period_s == 0.025


def test_a_search_takes_its_range_in_the_typed_scale(load):
    (step,) = load('start_db = "30 dB nHL"', "abr-threshold").steps
    pressures = [each.sound.level_db for each in step.conditions()]
    assert (pressures[0], pressures[-1]) == (25.2, 100.2)
    assert step.at_new_level(60).conditions()[0].sound.level_db == pytest.approx(60)


@pytest.mark.parametrize("side", ["test", "other"])
def test_a_masker_counts_toward_its_ears_cap_and_dose(load, side):
    masker = (
        'level_db = 30; cap_trials = 3600; masker = {{ side = "{}", level_db = {}, band_hz = [950, 1050] }}'
    )
    conditions = load(masker.format(side, 85 - 0.1)).conditions()
    _, most = dose.forecast(conditions, RigConfig())
    # Six minutes of the eight hours.
    assert getattr(most, side) == pytest.approx(1.25 * 10**-0.01, rel=0.02)
    assert most.test + most.other == pytest.approx(getattr(most, side), rel=1e-3)
    assert levels.Comfort(True).unasked(conditions).level_db == 84.9
    with pytest.raises(InputError, match="max_sustained_db"):
        levels.check_levels(load(masker.format(side, 86)).conditions(), RigConfig())


def test_a_masker_in_the_other_ear_answers_the_advice_to_mask(load):
    loud = "level_db = 104"
    assert levels.masking_advice(load(loud).conditions(), RigConfig(), None)
    masked = load(loud + '; masker = { side = "other", level_db = 70 }')
    assert not levels.masking_advice(masked.conditions(), RigConfig(), None)


def test_the_profile_rests_on_no_chirp_file_or_masked_ear(load):
    def counts(keys):
        return bool(profiled(load("level_db = 90; " + keys).conditions()))

    assert counts('masker = { side = "other", level_db = 50 }')
    assert not any(
        map(counts, ['sound = "chirp"', 'wav = "own.wav"', 'masker = { side = "test", level_db = 50 }'])
    )


TONES = "tones = [{carrier_hz = 1000, modulation_hz = 85}, {carrier_hz = 4000, modulation_hz = 95}]"


@pytest.mark.parametrize(
    ("keys", "test", "heard_db"),
    [
        (f'level_db = 79; prompt = "Sit still."; {TONES}', "efr", 82),
        ('level_db = 79; masker = { side = "test", level_db = 79 }', "efr", 82),
        ('level_db = 76; wav = "word.wav"', "ffr", 83),
        ("level_db = 84; frequency_hz = 1000; rise_ms = 1; plateau_ms = 60", "abr", 84),
    ],
)
def test_comfort_is_asked_for_the_sustained_sound_that_the_ear_gets(load, word, keys, test, heard_db):
    comfort = levels.Comfort(True)
    comfort.agree(comfort.unasked(load("level_db = 100").conditions()))
    asked = comfort.unasked(conditions := load(keys, test).conditions())
    assert asked.level_db == pytest.approx(heard_db, abs=0.2)
    assert asked.label.endswith(f"{asked.level_db:g} dB SPL")
    comfort.agree(asked)
    assert comfort.unasked(conditions) is None


@pytest.fixture
def word(tmp_path):
    """It sounds for a fifth of its second, and is then 7 dB above its level."""
    time = np.arange(8000) / 8000
    wavfile.write(tmp_path / "word.wav", 8000, np.sin(2 * np.pi * 200 * time) * (time < 0.2))


def test_a_yes_for_one_ear_does_not_cover_the_other(load):
    comfort, masker = levels.Comfort(True), 'level_db = 30; masker = {{ side = "{}", level_db = 84 }}'
    comfort.agree(comfort.unasked(load(masker.format("test")).conditions()))
    assert comfort.unasked(load(masker.format("other")).conditions()).side == "other"


def test_loud_maskers_and_the_loud_parts_of_files_must_ascend(load, word):
    masked = [load(f'level_db = 30; masker = {{ side = "other", level_db = {db} }}') for db in (82, 84)]
    spoken = [load(f'level_db = {db}; wav = "word.wav"', "ffr") for db in (75, 77)]
    for softer, louder in (masked, spoken):
        levels.check_levels([*softer.conditions(), *louder.conditions()], RigConfig())
        with pytest.raises(InputError, match="must ascend"):
            levels.check_levels([*louder.conditions(), *softer.conditions()], RigConfig())


def test_one_masker_keeps_to_the_output_of_each_step(load):
    masker = 'masker = { side = "test", level_db = 40 }'
    probed = load(f"level_db = [40, 50, 60]; {masker}", "loudness").conditions()[0]
    (plain,) = load(f"level_db = 60; {masker}").conditions()
    audio = msgspec.structs.replace(AUDIO, left=(1,), right=(1,), probe=(2,), microphone=1, loopback=2)
    rig = RigConfig(kind="real", calibration="unused", audio=audio)
    drives, _ = outputs([probed, plain], rig, "right", calibration())
    for condition, output in ((probed, 2), (plain, 1)):
        (name,) = Jittered(48000, np.random.default_rng(0)).next_block([condition]).maskers
        assert list(drives[name]) == [output]


def test_several_rates_are_not_interleaved(load):
    with pytest.raises(InputError, match="share one pace"):
        load("level_db = 60; rate_hz = [11, 41]; interleave = true")


def test_no_step_of_a_mouses_session_is_in_a_scale_for_people(load):
    steps = load('level_db = "40 dB HL"', "efr").steps + load('level_db = 60; species = "mouse"').steps
    with pytest.raises(InputError, match="dB HL, a scale for people"):
        with_species(RigConfig(), steps)


def test_comfort_is_asked_for_clicks_within_a_sustained_file(load, tmp_path):
    wavfile.write(tmp_path / "train.wav", 48000, 1.0 * (np.arange(9600) % 480 < 4))
    conditions = load('level_db = 75; wav = "train.wav"', "ffr").conditions()
    asked = levels.Comfort(True).unasked(conditions)
    # One sample in 120 is on, and a tone of that span has an rms 9 dB lower.
    assert asked.transient and asked.level_db == pytest.approx(75 + 10 * math.log10(120 / 8), abs=0.1)


def test_a_derived_band_is_taken_within_one_level(load):
    keys = 'level_db = [50, 60]; noise_bands_hz = [[2000, 16000], [4000, 16000]]; envelope = "sine"'
    assert derived_band(profiled(load(keys, "efr").conditions()))[:2] == ("x-60-2000", "x-60-4000")
