"""A probe with outputs of its own, and a microphone that is not flat."""

import datetime

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import signal
from scipy.io import wavfile

import stillear
from stillear.acq.rigs.real import measure
from stillear.acq.safety.outputs import outputs
from stillear.acq.safety.preflight import preflight
from stillear.configs.calibration import Calibration, Microphone, calibration_text
from stillear.configs.microphone import read_response
from stillear.configs.rig import Eeg, RigConfig
from stillear.configs.settings import read_settings
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.sound import amplitude_pa
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.abr.step import AbrStep
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep
from tests.acq.real.benches import AUDIO, calibration

PROBED = replace(AUDIO, probe=(4, 5), microphone=1, loopback=2)
DPOAE = DpoaeStep(name="dp", f2_hz=(8000,), l2_db=(55,), l1_db=(65,))


def with_probe(probe_db=100):
    earphones, probe = calibration().earphones, calibration({125: probe_db, 16000: probe_db}).earphones
    return replace(
        calibration(),
        earphones=(*earphones, *(replace(each, output=each.output + 3) for each in probe)),
        microphones=(Microphone(input=1, date=datetime.date.today(), full_scale_pa=4),),
    )


def rig_at(folder, stored):
    (path := folder / "calibration.toml").write_text(calibration_text(stored))
    return RigConfig(kind="real", mains_hz=50, calibration=str(path), audio=PROBED, eeg=Eeg(source="lsl"))


def test_what_needs_the_microphone_plays_through_the_probe_at_its_own_calibration(tmp_path):
    rig = rig_at(tmp_path, with_probe())
    conditions = [*DPOAE.conditions(), *AbrStep(name="abr", level_db=70).conditions()]
    drives, _ = outputs(conditions, rig, "right", with_probe())
    assert {name: list(each) for name, each in drives.items()} == {
        "dp-probe-before": [4, 5],
        "dp-8000-55": [4, 5],
        "dp-probe-after": [4, 5],
        "abr": [2],
    }
    assert 20 * np.log10(drives["dp-8000-55"][4].max()) == pytest.approx(65 - 100, abs=0.01)
    checked = preflight(conditions, rig, subject="S01", ear="right", unasked=True)
    assert "change between the probe and the earphone" in " ".join(checked.warnings)


def test_safety_doubts_the_probe_only_when_it_plays(tmp_path):
    rig = rig_at(tmp_path, with_probe(probe_db=70))
    preflight(AbrStep(name="abr", level_db=70).conditions(), rig, subject="S01", ear="right", unasked=True)
    with pytest.raises(InputError, match="output 4 gives about 70 dB SPL"):
        preflight(DPOAE.conditions(), rig, subject="S01", ear="right", unasked=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"probe": (2, 4)}, "shares an output"),
        ({"probe": (3,)}, "trigger"),
        ({"microphone": None}, "never play"),
    ],
)
def test_a_probe_that_is_wired_wrongly_is_refused(changes, words):
    with pytest.raises(ValueError, match=words):
        replace(PROBED, **changes)


def test_a_calibration_is_format_2_only_if_it_must_be(tmp_path):
    plain = with_probe()
    typed = replace(plain, microphones=(replace(plain.microphones[0], response=((1000, 0), (8000, -3))),))
    assert set(plain.stored()["microphones"][0]) == {"input", "date", "full_scale_pa"}
    for stored, number in (plain, 1), (typed, 2):
        (path := tmp_path / "calibration.toml").write_text(calibration_text(stored))
        assert read_settings(path, Calibration) == replace(stored, format=number)


@pytest.mark.parametrize(
    "text",
    [
        "Hz,dB\n20,-27\n1000,-26\n16000,-20\n",
        "Frequency (kHz);Response (dB)\n0,02;-1\n1;0\n16;6\n",
        "f,db\n.02,-1\n1,0\n16,6",
    ],
)
def test_a_makers_table_is_read_against_1_khz(tmp_path, text):
    (path := tmp_path / "microphone.csv").write_text(text)
    assert read_response(path) == ((20, -1), (1000, 0), (16000, 6))


def microphone_at(rate_hz):
    """A filter with a peak of 9.5 dB at 7 kHz and a loss at the top, and its maker's table."""
    peak, poles = signal.iirpeak(7000, 1.5, rate_hz)
    sections = signal.tf2sos(poles + 2 * peak, poles), signal.butter(1, rate_hz / 5, fs=rate_hz, output="sos")
    frequency = np.geomspace(100, 0.46 * rate_hz, 200)
    gain_db = 20 * np.log10(np.abs(signal.sosfreqz(np.vstack(sections), frequency, fs=rate_hz)[1]))
    return lambda pressure: signal.sosfilt(np.vstack(sections), pressure), tuple(
        zip(frequency, gain_db, strict=True)
    )


def test_a_sweep_at_192_khz_finds_an_ultrasonic_speaker_beyond_64_khz():
    heard_by, table = microphone_at(192_000)
    speaker = signal.butter(4, 4000, "highpass", fs=192_000, output="sos")
    played = measure.sweep(192_000, -30)
    pressure = 3 * signal.sosfilt(speaker, np.roll(played, 900))
    heard = heard_by(pressure) + np.random.default_rng(0).normal(0, 2e-4, len(played))
    with pytest.raises(InputError, match="does not hear the sweep"):
        measure.response(played, heard, 192_000, table)
    found = measure.response(played, heard, 192_000, table, (measure.AUDIBLE_HZ, measure.ULTRASONIC_HZ))
    top = found.frequencies_hz > 4000
    true = 3 * np.abs(signal.sosfreqz(speaker, found.frequencies_hz[top], fs=192_000)[1])
    assert found.frequencies_hz[-1] > 75_000
    assert found.levels_db_spl[top] == pytest.approx(20 * np.log10(true / amplitude_pa(0)), abs=0.1)


def test_an_emission_is_measured_as_a_flat_microphone_would():
    heard_by, table = microphone_at(48000)
    (condition,), rng = DPOAE.measured(), np.random.default_rng(0)
    tones = condition.sound.waveform(48000).sum(axis=1)
    emitted = amplitude_pa(0) * np.sin(2 * np.pi * 8000 * (2 / 1.2 - 1) * np.arange(len(tones)) / 48000)
    recording = condition.analyses[0].start(StreamInfo(rate_hz=48000, response=table), rng)
    while not recording.stop:
        heard = heard_by(tones + emitted + rng.normal(0, 2e-5, len(tones)))
        recording.add(Epoch(heard[slice(*recording.span), None]))
    result = recording.result()
    assert result.metrics["dpoae_db_spl"].value == pytest.approx(0, abs=0.1)
    assert [result.details[f"measured_l{n}_db"] for n in (1, 2)] == pytest.approx([65, 55], abs=0.05)


def test_a_mouses_files_give_a_threshold_at_64_khz_through_that_microphone(tmp_path):
    heard_by, table = microphone_at(192_000)
    (tmp_path / "table.csv").write_text("Hz,dB\n" + "".join(f"{hz},{db}\n" for hz, db in table))
    times, rng, paths = np.arange(9600) / 192_000, np.random.default_rng(0), []
    at_1_khz = 10 ** (np.interp(1000, *zip(*table, strict=True)) / 20)
    for l2_db in 30, 40, 50:
        levels = {42_000: l2_db - 44, 53_000: l2_db + 10, 64_000: l2_db}
        pressure = sum(amplitude_pa(db) * np.sin(2 * np.pi * hz * times) for hz, db in levels.items())
        paths.append(tmp_path / f"mouse-{l2_db}dB.wav")
        samples = heard_by(pressure)[960:] / at_1_khz + rng.normal(0, 1e-6, 8640)
        wavfile.write(paths[-1], 192_000, samples.astype(np.float32))
    options = {"test": "dpoae", "primaries_hz": (53_000, 64_000), "full_scale_pa": 1, "species": "mouse"}
    result = stillear.analyze(paths, microphone_response=tmp_path / "table.csv", **options)
    assert [each.metrics["dpoae_db_spl"].value for each in result.recordings] == pytest.approx(
        [-14, -4, 6], abs=0.3
    )
    (row,) = result.emissions["thresholds"]
    assert row["criterion_db_spl"]["value"] == pytest.approx(44, abs=0.2)
    assert row["cubic_db_spl"]["value"] is None
