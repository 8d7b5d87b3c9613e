"""`stillear analyze` on files, against the answers that came with them."""

import csv
import json
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from stillear.cli import build
from stillear.dsp.errors import InputError
from stillear.jobs.analyze import analyze
from stillear.jobs.run import run
from tests.acq.files import writers
from tests.needs import shared

MOUSE = "--test abr --species mouse --band 300,3000 --window 1,8"


def command(*paths, options=""):
    words = ["analyze", *map(str, paths), *shlex.split(options), "--json"]
    result = json.loads(CliRunner().invoke(build(), words, catch_exceptions=False).stdout)
    return result, {each["name"]: each for each in result["recordings"]}


def value(recording, metric):
    return recording["metrics"][metric]["value"]


def test_the_mouse_series():
    path = shared("data/abr-mouse-replay/wt-01_series.vhdr")
    result, found = command(path, options=f"{MOUSE} --levels 0,10,30,40,60,80")
    assert [each["trials"] for each in found.values()] == [788, 700, 736, 760, 830, 817]
    assert [each["response"] == "present" for each in found.values()] == [False] * 2 + [True] * 4
    for name, latency, amplitude in (("180", 1.52, 2.25), ("160", 1.64, 1.67)):
        assert value(found[name], "wave1_ms") == pytest.approx(latency, abs=0.1)
        assert value(found[name], "wave1_uv") == pytest.approx(amplitude, rel=0.15)
    assert result["thresholds"][0]["threshold_db"] == 30


def test_several_files_a_target_and_a_corrected_pick():
    paths = [shared(f"data/abr-mouse-replay/wt-01_{level}dB.vhdr") for level in ("80", "00")]
    _, found = command(*paths, options=f"{MOUSE} --markers S180 --markers 100 --target 60 --pick 180:I=2.3")
    for each in found.values():
        assert (each["stop"], each["trials"] < 700, each["residual_noise_nv"] <= 60) == ("target", True, True)
    assert found["180"]["corrected"]["wave1_ms"]["value"] == pytest.approx(2.3, abs=0.1)
    assert value(found["180"], "wave1_ms") == pytest.approx(1.52, abs=0.1)


@pytest.mark.parametrize("options", ["--protocol quick", "--test efr --modulation 120"])
def test_a_slow_file_gives_the_harmonics_that_it_has(tmp_path, options):
    rng = np.random.default_rng(0)
    markers = [(600 + 613 * index, 1 + index % 2) for index in range(40)]
    signal = rng.normal(size=26_000)
    for sample, _ in markers:
        signal[sample : sample + 480] += 0.5 * np.sin(2 * np.pi * np.arange(480) / 10)
    path = writers.write_brainvision(tmp_path, {"Cz": signal}, 1200, markers)
    (found,) = command(path, options=f"{options} --markers 1,2")[0]["recordings"]
    assert value(found, "harmonic1_uv") == pytest.approx(0.5, rel=0.06)
    assert "only 4 of 5 harmonics" in found["warnings"][0]


def test_every_format_gives_the_same_known_efr(tmp_path):
    signals, markers = writers.efr_recording(40)
    rate = writers.RATE
    words = writers.pulses(len(signals["Cz"]), markers, rest=0xFF00) | writers.IN_RANGE
    paths = [
        writers.write_brainvision(tmp_path, signals, rate, markers),
        writers.write_edf(tmp_path / "a.bdf", signals, rate, words=words),
        writers.write_edf(
            tmp_path / "a.edf", signals, rate, notes=[(at / rate, code) for at, code in markers]
        ),
        writers.write_xdf(tmp_path / "a.xdf", signals, rate, markers),
    ]
    options = {"test": "efr", "modulation_hz": 110, "markers": [(1, 2)], "reference": ["A1", "A2"]}
    first, *others = (analyze(path, **options).recordings[0] for path in paths)
    assert (first.name, first.trials, first.response) == ("1,2", 40, "present")
    assert first.metrics["efr_uv"].value == pytest.approx(0.5, rel=0.05)
    assert all(each.metrics == first.metrics for each in others)


@pytest.mark.parametrize(("person", "experts_median_db"), [("P3", 10), ("P6", 5)])
def test_human_clicks(person, experts_median_db):
    folder = shared("data/abr-human-clicks")
    result, found = command(*sorted((folder / person).iterdir()))
    assert result["thresholds"][0]["threshold_db"] == pytest.approx(experts_median_db, abs=10)
    assert found["0dB"]["response"] != "present"
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        if row["subject"] == person and row["wave5_ms"]:
            recording = found[f"{row['level_db']}dB"]
            assert value(recording, "wave5_ms") == pytest.approx(float(row["wave5_ms"]), abs=0.2)
            assert value(recording, "wave5_uv") == pytest.approx(float(row["wave5_pt_uv"]), rel=0.25)


def test_a_plain_csv_in_volts_and_seconds():
    _, found = command(shared("data/abr-averaged/KG_fzmaABR.csv"), options="--pick KG_fzmaABR:III=3.04")
    (recording,) = found.values()
    latencies = [value(recording, f"wave{wave}_ms") for wave in (1, 3, 5)]
    np.testing.assert_allclose(latencies, [1.88, 3.92, 5.80], atol=0.1)
    np.testing.assert_allclose(
        [value(recording, f"wave{wave}_uv") for wave in (1, 5)], [0.341, 0.420], rtol=0.1
    )
    assert recording["corrected"]["wave3_ms"]["value"] == pytest.approx(3.04, abs=0.1)


def test_an_epl_series_against_a_persons_picks():
    _, found = command(shared("data/abr-averaged/CAP-139-5"))
    latencies = [value(found[f"16kHz-{level}dB"], "wave1_ms") for level in (80, 70, 60, 50, 40, 35, 30, 25)]
    np.testing.assert_allclose(latencies, [1.79, 1.84, 1.87, 1.94, 2.05, 2.13, 2.23, 2.36], atol=0.05)


def test_two_people_are_two_series():
    paths = [shared(f"data/abr-human-clicks/{who}/{db}dB.TXT") for who in ("P3", "P6") for db in (60, 40, 20)]
    result, found = command(*paths)
    assert list(found)[2:4] == ["P3:20dB", "P6:60dB"]
    assert [each["series"] for each in result["thresholds"]] == ["P3", "P6"]


def test_a_dpoae_in_a_wav_file(tmp_path):
    from scipy.io import wavfile

    time = np.arange(4 * 48000) / 48000
    tones = {3340: 65, 4000: 55, 2680: 8}
    pressure = sum(28.284e-6 * 10 ** (db / 20) * np.sin(2 * np.pi * hz * time) for hz, db in tones.items())
    pressure += np.random.default_rng(0).normal(0, 2e-4, len(time))
    wavfile.write(tmp_path / "ear.wav", 48000, np.rint(pressure / 0.5 * 2**15).astype(np.int16))
    _, found = command(tmp_path / "ear.wav", options="--test dpoae --primaries 3340,4k --full-scale-pa 0.5")
    assert value(found["ear"], "dpoae_db_spl") == pytest.approx(8, abs=0.5)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("formats/bdf/MK2_speedmode9_CMS_not_in_range_battery_charged.bdf", "--test abr", "no markers.*CMS"),
        ("formats/brainvision/test.vhdr", "--test abr", "1000 Hz"),
        ("formats/edf/test.edf", "--test abr", "Choose with --channel"),
        ("abr-mouse-replay/wt-01_80dB.vhdr", "--test abr --band 300", "two numbers"),
        ("abr-mouse-replay/wt-01_80dB.vhdr", "--test abr --target nan", "not a number"),
        ("abr-mouse-replay/wt-01_80dB.vhdr", "--test ecg", "no test called"),
        ("abr-mouse-replay/wt-01_80dB.vhdr", "--test abr --pick 180", "180:V=5.6"),
        ("abr-averaged/CAP-139-5", "--markers 1", "--markers does not apply"),
        ("abr-mouse-sweeps/wt-01/00dB.npz", "", "Say which test"),
        ("README.md", "", "no recording or waveform"),
    ],
)
def test_bad_input_is_explained(name, options, message):
    with pytest.raises(InputError, match=message):
        command(shared(f"data/{name}"), options=options)


def test_options_that_leave_emissions_alone_say_so(tmp_path):
    protocol = tmp_path / "dp.toml"
    protocol.write_text(
        '[[steps]]\nname = "dp"\ntest = "dpoae"\nf2_hz = [4000]\nl2_db = [65]\nprobe_check = false\n'
    )
    live = run(protocol, speed="max", seed=1, out=tmp_path)

    def warnings(**options):
        result = analyze(live.session, **options)
        assert result.recordings[0].metrics == live.recordings[0].metrics
        return " ".join(result.warnings)

    assert "did not change the emissions" in warnings(method="published")
    assert "give --test dpoae" in warnings(target=40)
    assert "--" not in warnings()

    wav = tmp_path / "probe.wav"
    wav.write_bytes(b"RIFF\0\0\0\0WAVE")
    with pytest.raises(InputError, match="--method does not apply"):
        analyze(wav, test="dpoae", method="published")
