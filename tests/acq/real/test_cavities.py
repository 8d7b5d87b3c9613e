"""A real probe's responses in five cavities and an ear simulator: from a file, and as a sound card's."""

import datetime
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import io, signal

from stillear.acq.rigs.real.loop import Loop
from stillear.acq.rigs.real.probe import probe_setup
from stillear.acq.safety.drive import drive
from stillear.configs.calibration import load_calibration
from stillear.configs.loader import load_rig
from stillear.dsp.core.analysis import StreamInfo
from stillear.dsp.core.epoch import Epoch
from stillear.dsp.core.sound import REFERENCE_PA
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.dpoae_step import DpoaeStep, SweptDpoaeStep
from stillear.jobs import calibrate
from stillear.jobs.cavities import fit_file
from tests.needs import shared

RATE = 48828
RIG = f"""kind = "real"
calibration = "calibration.toml"
[audio]
device = "card"
rate_hz = {RATE}
right = [1]
probe = [4, 5]
trigger = 3
microphone = 1
loopback = 2
"""


@pytest.fixture(scope="module")
def data():
    return dict(np.load(shared("data/probe-calibration/er10x.npz")))


def saved(tmp_path, data, **changes):
    kept = ("freq_hz", "cavity_response", "load_response", "diameter_cm", "temperature_c")
    np.savez(tmp_path / "probe.npz", **{key: data[key] for key in kept} | changes)
    return tmp_path / "probe.npz"


def test_the_recorded_responses_give_the_authors_answers(tmp_path, data):
    fitted = fit_file(saved(tmp_path, data))
    at = np.searchsorted(data["freq_hz"], np.array(fitted.frequencies_hz) - 0.01)
    assert fitted.frequencies_hz[-1] > 16_000
    assert fitted.lengths_mm == pytest.approx(10 * data["device_lengths_cm"], abs=0.1)
    assert fitted.load.surge_impedance == pytest.approx(data["device_z0"], rel=0.01)
    assert fitted.load.forward_db_fpl == pytest.approx(
        20 * np.log10(abs(data["device_forward_p"][at])), abs=0.35
    )
    rows = np.searchsorted(fitted.frequencies_hz, [500, 1000, 2000, 4000, 8000])
    assert np.take(fitted.source_db_spl, rows) == pytest.approx([118.7, 119.9, 123.1, 121.8, 100.8], abs=0.35)
    assert np.take(fitted.source_impedance, rows) == pytest.approx([1975, 926, 747, 329, 212], rel=0.05)
    assert np.take(fitted.load.absorbance, rows) == pytest.approx([0.19, 0.58, 0.62, 0.69, 0.48], abs=0.015)


def test_a_matlab_structure_reads_alike(tmp_path, data):
    calib = {"freq": data["freq_hz"], "CavRespH": data["cavity_response"], "CavDiam": 0.794, "CavTemp": 30}
    io.savemat(tmp_path / "probe.mat", {"calib": calib})
    fitted = fit_file(tmp_path / "probe.mat")
    assert fitted.load is None and fitted.lengths_mm == pytest.approx([73.7, 61.8, 47.2, 40.1, 32.2], abs=0.1)


def leaking(data, response, impedance, mass):
    """With a narrow slit beside the tip."""
    source, leaky = (
        data["device_source_z"],
        1 / (1 / impedance + 1 / (100 + 2j * np.pi * data["freq_hz"] * mass)),
    )
    return response * leaky / (leaky + source) * (impedance + source) / impedance


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("leak", "disagree by .* Cavity 1 is the odd one"),
        ("twice", "one was measured twice"),
        ("three", "too few"),
        ("kHz", "frequencies are in Hz"),
        ("magnitudes", "must be complex"),
        ("late load", "fits no ear"),
    ],
)
def test_poor_responses_are_refused(tmp_path, data, fault, words):
    cavities = data["cavity_response"]
    first = leaking(data, cavities[:, 0], data["device_cavity_z"][:, 0], 0.5)
    changes = {
        "leak": {"cavity_response": np.column_stack([first, cavities[:, 1:]])},
        "twice": {"cavity_response": cavities[:, [0, 0, 1, 1, 2]]},
        "three": {"cavity_response": cavities[:, :3]},
        "kHz": {"freq_hz": data["freq_hz"] / 1000},
        "magnitudes": {"cavity_response": abs(cavities)},
        "late load": {"load_response": data["load_response"] * np.exp(-2j * np.pi * data["freq_hz"] * 1e-4)},
    }
    with pytest.raises(InputError, match=words):
        fit_file(saved(tmp_path, data, **changes[fault]))


class Bench:
    """A card whose full scale is 1 V, and whose probe is the real one. Its second earphone is 3 dB weaker."""

    TRIP = 700.3
    GAINS = (1.0, 0.7)
    outputs, device = 5, SimpleNamespace(name="card", host_api="ASIO")

    def __init__(self, data):
        self.frequency, self.response, self.noise = data["freq_hz"], None, np.random.default_rng(0)

    def open(self, audio, inputs):
        self.audio = audio
        return self

    def close(self):
        pass

    def pascals(self, samples, response, late):
        """`samples` has a column for each earphone."""
        response = np.nan_to_num(response) * np.exp(-2j * np.pi * self.frequency * (late % 1 + 50) / RATE)
        mixed = np.pad(samples @ self.GAINS, (int(late), 0))
        return signal.fftconvolve(mixed, np.fft.irfft(response)) * REFERENCE_PA * 2**0.5

    def exchange(self, samples):
        heard = self.pascals(samples[:, 3:], self.response, self.TRIP)[: len(samples)]
        return (heard + self.noise.normal(0, 1e-4, len(heard)))[:, None] / 20


@pytest.fixture(scope="module")
def probe(tmp_path_factory, data):
    """Calibrated by the operator's commands. The eardrum is taken to get the forward wave and its echo."""
    bench, folder = Bench(data), tmp_path_factory.mktemp("probe")
    (folder / "rig.toml").write_text(RIG)
    eardrum = data["device_forward_p"] * (1 + abs(data["device_load_reflectance"]))
    loads = iter([eardrum, eardrum, *data["cavity_response"].T])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(calibrate, "Card", bench.open)
        patch.setattr(calibrate, "measure_loop", lambda card: Loop(bench.TRIP, 0.0))
        job = calibrate.Calibrator(
            folder / "rig.toml", lambda _: setattr(bench, "response", next(loads)), print
        )
        job.typed_microphone(None, 50, 1.0, None)
        for output in 4, 5:
            job.earphone_by_sweep(output, "ear-simulator", None, -30)
        job.cavities(None, 5, 7.94, 30, -30)
    rig = load_rig(folder / "rig.toml")
    return bench, rig.audio, load_calibration(rig), folder


def checked(probe, step, response):
    """The step's recordings, after its first check in an ear with this response."""
    bench, audio, calibration, _ = probe
    setup = probe_setup(audio, calibration, 1000 * (bench.TRIP % 1) / RATE)
    source = StreamInfo(rate_hz=RATE, delay_ms=setup.delay_ms, sources=setup.sources["right"])
    recordings = {each.name: each.analyses[0].start(source, bench.noise) for each in step.conditions()}
    (check,) = step.choose(recordings)
    heard = bench.pascals(
        drive(check.sound, audio, "right", calibration, True), response, 500 + bench.TRIP % 1
    )
    first, last = (500 + edge for edge in recordings[check.name].span)
    while check.running(recordings):
        noisy = np.pad(heard, (0, RATE // 10))[first:last] + bench.noise.normal(0, 2e-4, last - first)
        recordings[check.name].add(Epoch(noisy[:, None]))
    return recordings


def test_the_commands_find_the_cavities_and_keep_their_responses(probe, data):
    *_, calibration, folder = probe
    assert [(each.output, each.date) for each in calibration.sources] == [
        (n, datetime.date.today()) for n in (4, 5)
    ]
    for each in calibration.sources:
        assert each.lengths_mm == pytest.approx(10 * data["device_lengths_cm"], abs=0.1)
    assert fit_file(folder / "calibration-cavities-5.npz").lengths_mm == pytest.approx(
        each.lengths_mm, abs=0.01
    )


FORWARD = {"name": "dp", "l1_db": (65,), "l2_db": (55,), "level_scale": "dB FPL"}


@pytest.mark.parametrize(
    "step",
    [
        DpoaeStep(f2_hz=(500, 1000, 2000, 3000, 4000, 5000, 6000, 8000, 10_000, 12_000), **FORWARD),
        SweptDpoaeStep(f2_hz=(4500,), octaves=1, seconds_per_octave=1, **FORWARD),
    ],
)
def test_the_tones_reach_their_forward_pressure_as_the_authors_compute_it(probe, data, step):
    bench, audio, calibration, _ = probe
    gains = step.adjustment(checked(probe, step, data["load_response"]))
    for approved in step.measured():
        sound = step.adjusted(approved, gains[approved.name]).sound
        samples, most = (drive(each, audio, "right", calibration, True) for each in (sound, approved.sound))
        assert (abs(samples).max(axis=0) < abs(most).max(axis=0)).all()
        for alone, level in zip(np.eye(2), (65, 55), strict=True):
            forward = bench.pascals(samples * alone, data["device_forward_p"], 0)[1000 : len(samples) - 1000]
            parts = np.array_split(forward, len(forward) // 2000)
            assert [20 * np.log10(each.std() / REFERENCE_PA) for each in parts] == pytest.approx(
                [level] * len(parts), abs=0.5
            )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("leak", "leaks"),
        ("block", "blocked"),
        ("wax", "at most 8 dB was approved"),
        ("other probe", "fits no ear"),
    ],
)
def test_a_poor_fit_gives_no_correction_and_no_tones(probe, data, fault, words):
    load, step = data["load_response"], DpoaeStep(f2_hz=(4000,), most_correction_db=8, **FORWARD)
    responses = {
        "leak": leaking(data, load, data["device_load_z"], 0.1),
        "block": load / 10,
        "wax": load * 0.6,
        "other probe": load * np.exp(-2j * np.pi * data["freq_hz"] * 6e-5),
    }
    recordings = checked(probe, step, responses[fault])
    assert (step.adjustment(recordings), step.choose(recordings)) == (None, ())
    assert words in step.trouble(recordings)
