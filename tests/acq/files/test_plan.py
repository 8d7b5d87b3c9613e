import pickle

import numpy as np
import pytest

from stillear.acq.files.options import AnalyzeOptions
from stillear.acq.files.plan import plan_file, plan_files
from stillear.acq.files.readers import open_recording
from stillear.dsp.errors import InputError
from stillear.dsp.signal.epochs import Montage
from tests.acq.files.writers import RATE, write_brainvision

MARKERS = [(2000 + 701 * index, 1 + index % 2) for index in range(40)]


@pytest.fixture
def source(tmp_path):
    signals = dict.fromkeys(("A1", "Cz", "A2"), np.zeros(40_000))
    return open_recording(write_brainvision(tmp_path, signals, RATE, [(5, 99), *MARKERS]))


def plan(source, **options):
    return plan_file(source, pickle.loads(pickle.dumps(AnalyzeOptions(**{"test": "abr", **options}))))


def test_by_default_each_common_code_is_a_recording_of_cz(source):
    found = plan(source)
    assert [each.name for each in found.conditions] == ["1", "2"]
    assert found.montage == Montage((1,))
    assert found.conditions[0].period_s == 701 / RATE
    assert "left out: 99" in found.warnings[0]


def test_two_codes_are_the_polarities_of_one_recording(source):
    found = plan(source, markers=("loud=S  1,2",), channel="cz", reference=("a1", "3"), levels=(80,))
    assert found.onsets.tolist() == [[sample, 0, 3 - 2 * code] for sample, code in MARKERS]
    assert found.montage == Montage((1,), (0, 2))
    assert (found.conditions[0].name, found.conditions[0].analyses[0].level_db) == ("loud", 80)


def test_a_protocol_gives_the_settings_but_no_target(source):
    (condition,) = plan(source, test=None, protocol="quick", markers=("1,2",)).conditions
    analysis = condition.analyses[0]
    assert (condition.name, analysis.modulation_hz, analysis.rule.target) == ("ram-efr", 120, None)


def test_recordings_of_several_files_are_named_apart(source):
    plans = plan_files([source, source], AnalyzeOptions(test="abr", markers=("1",), levels=(10, 20)))
    assert [each.conditions[0].name for each in plans] == ["eeg-001:1-1", "eeg-001:1-2"]
    assert plans[1].conditions[0].analyses[0].level_db == 20


def test_no_epoch_spans_a_pause(source):
    source.breaks = (MARKERS[20][0] + 50,)
    found = plan(source)
    assert MARKERS[20][0] not in found.onsets[:, 0]
    assert len(found.onsets) >= 36
    assert "span a pause" in found.warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": None}, "--test abr"),
        ({"test": "efr"}, "--modulation"),
        ({"test": "dpoae"}, "WAV"),
        ({"markers": ("7",)}, r"no marker '7'.*1 \(20\), 2 \(20\), 99 \(1\)"),
        ({"markers": ("1,2,99",)}, "Repeat --markers"),
        ({"markers": ("1", "S1")}, "twice"),
        ({"channel": "Czz"}, "Did you mean `Cz`"),
        ({"channel": "Cz", "reference": ("Cz",)}, "both"),
        ({"reference": ("Cz",)}, "Choose with --channel"),
        ({"levels": (80,)}, "1 value.* for 2 recording"),
        ({"protocol": "quick"}, "do not fit"),
    ],
)
def test_errors_give_the_remedy(source, options, message):
    with pytest.raises(InputError, match=message):
        plan(source, **options)


@pytest.mark.parametrize(
    ("keys", "stimulus"), [('sound = "chirp"', "chirp, 40 dB nHL"), ("", "click, 40 dB SL")]
)
def test_a_protocols_levels_keep_their_scale_in_a_file(source, tmp_path, keys, stimulus):
    protocol, level = tmp_path / "own.toml", stimulus.partition(", ")[2]
    protocol.write_text(f'[[steps]]\nname = "x"\ntest = "abr"\nlevel_db = "{level}"\n{keys}')
    (condition,) = plan(source, test=None, protocol=str(protocol), markers=("1,2",)).conditions
    (analysis,) = condition.analyses
    assert (analysis.stimulus, f"{analysis.level_db:g} {analysis.level_scale}") == (stimulus, level)


def test_a_left_ears_file_is_analysed_at_the_left_ears_rate(source, tmp_path):
    protocol = tmp_path / "own.toml"
    protocol.write_text('[[steps]]\nname = "x"\ntest = "efr"\nleft_modulation_hz = 113')
    for ear, rate_hz in ((None, 120), ("left", 113)):
        (condition,) = plan(source, test=None, protocol=str(protocol), markers=("1,2",), ear=ear).conditions
        assert condition.analyses[0].modulation_hz == rate_hz
