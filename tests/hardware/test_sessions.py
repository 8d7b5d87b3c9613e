"""Whole sessions through PortAudio, with each source of EEG."""

import json
import subprocess
import time

import mne
import numpy as np
import psutil
import pytest

from stillear.acq.session.schedule import PULSES_S
from stillear.configs.loader import load_protocol
from tests.hardware.rigs import BIOSEMI, GATE_UV
from tests.needs import missing, program

RUN = "run protocol.toml --rig rig.toml --subject S01 --ear right --seed 5 --yes"
EFR = """
[[steps]]
name = "efr"
test = "efr"
level_db = 70
duration_ms = 100
period_ms = 125
jitter_ms = {}
window_ms = [0, 100]
cap_trials = {}
"""


def protocol(lab, trials, jitter_ms=10):
    path = lab.folder / "protocol.toml"
    path.write_text(EFR.format(jitter_ms, trials))
    return load_protocol(path).conditions()[0]


def events(lab, kind):
    lines = [
        line
        for log in lab.folder.glob("sessions/*/*/events.jsonl")
        for line in log.read_text().split("\n")[:-1]
    ]
    return [event for event in map(json.loads, lines) if event["event"] == kind]


def gate_efr_uv():
    """The sum of the first five harmonics of a 25% rectangle."""
    return sum(2 * GATE_UV * abs(np.sin(np.pi * n / 4)) / (np.pi * n) for n in range(1, 6))


def test_what_comes_back_is_the_intended_waveform_at_exact_onsets(lab):
    card = '[eeg]\nsource = "sound-card"\ninputs = { Cz = 1 }\nleft = ""\nright = ""\nfull_scale_uv = 1000'
    lab.rig(rest=card)
    lab.calibrate()
    meant = protocol(lab, 24).sound.waveform(48000)[:, 0]
    lab.outside("hiss")
    result = lab.stillear(RUN)
    assert (result["simulated"], result["recordings"][0]["trials"]) == (False, 24)

    scheduled = {}
    for take in events(lab, "schedule"):
        scheduled.setdefault(len(take["presentations"]), []).append(
            np.diff([each[0] for each in take["presentations"]])
        )
    epochs = []
    for block in events(lab, "epochs"):
        segment, origin = block["origins"]["eeg"]
        (header,) = lab.folder.glob(f"sessions/*/*/raw/eeg-{segment:03}.vhdr")
        pascals = mne.io.read_raw(header, verbose="error").get_data("Cz")[0] * 1e3 * lab.full_scale_pa
        onsets = block["onsets"]["eeg"]
        assert any(np.array_equal(np.diff(onsets), spacing) for spacing in scheduled[len(onsets)])
        for onset, (_, polarity) in zip(onsets, block["presentations"], strict=True):
            epochs.append(polarity * pascals[origin + int(onset) :][: len(meant)])
    assert len(epochs) >= 24
    # The hiss is 0.4 mPa rms. One sample early or late would be wrong by 90 mPa.
    assert np.abs(np.array(epochs) - meant).max() < 0.003
    assert 20 * np.log10(np.mean(epochs, axis=0).std() / meant.std()) == pytest.approx(0, abs=0.01)


def test_a_resampled_biosemi_is_refused_with_its_remedy(lab):
    lab.rig(rest=BIOSEMI)
    lab.calibrate()
    protocol(lab, 24)
    lab.outside("biosemi", 512)
    assert "untick resampling" in lab.stillear(RUN, code=2)


def test_a_stream_far_from_its_declared_rate_is_named_before_any_sound(lab):
    lab.rig(rest=BIOSEMI)
    lab.calibrate()
    protocol(lab, 24)
    lab.outside("biosemi", 16384, "too-fast")
    assert "should run at 4096 Hz, but about" in lab.stillear(RUN, code=1)["ended"]
    assert not events(lab, "schedule")


def test_two_tones_come_back_at_their_levels_and_a_wire_emits_nothing(lab):
    lab.rig("microphone = 1", right="[1, 2]")
    lab.calibrate(outputs=(1, 2))
    step = 'name = "dp"\ntest = "dpoae"\nf2_hz = [4000]\nl1_db = [65]\nl2_db = [55]\ncap_s = 9'
    (lab.folder / "protocol.toml").write_text(f"[[steps]]\n{step}\n")
    lab.outside("hiss")

    def jack(name, *arguments):
        command = [program(name), *arguments]
        return subprocess.run(command, env=lab.environment, capture_output=True, text=True).stdout.split()

    def second_earphone():
        return jack("jack_lsp", "-c", "loopback:playback_2")[1:]

    # Both earphones must reach the microphone, and the rig's ports exist only once it has opened.
    hiss = set(second_earphone())
    front = lab.start(
        "-m", "stillear", *RUN.split(), "--json", stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    )
    while not (ports := set(second_earphone()) - hiss):
        assert front.poll() is None
        time.sleep(0.3)
    jack("jack_connect", *ports, "loopback:playback_1")
    result = json.loads(front.communicate(timeout=240)[0])
    assert result["complete"], result["ended"]
    (point,) = [each for each in result["recordings"] if each["test"] == "dpoae"]
    heard = [point["details"][f"measured_l{n}_db"] for n in (1, 2)]
    assert heard == pytest.approx([65, 55], abs=0.05)
    assert (point["stop"], point["rejected"]) == ("target", 0)
    assert not point["metrics"]["dpoae_db_spl"]["detected"]


def test_a_session_from_brainflows_playback_board(lab):
    try:
        from brainflow.board_shim import BoardIds, BoardShim
    except ImportError:
        missing("the brainflow extra is not installed")
    layout, rate_hz = BoardShim.get_board_descr(BoardIds.ANT_NEURO_EE_411_BOARD), 2000
    # With hardly any jitter, the file's triggers fit the schedule of every take.
    protocol(lab, 24, jitter_ms=0.1)
    rng, onsets = np.random.default_rng(0), 1 + 0.125 * np.arange(64)
    rows = np.zeros((10 * rate_hz, layout["num_rows"]))
    seconds = np.arange(len(rows)) / rate_hz
    rows[:, layout["eeg_channels"]] = rng.normal(0, 1e-6, (len(rows), len(layout["eeg_channels"])))
    rows[:, layout["package_num_channel"]] = np.arange(len(rows))
    rows[:, layout["timestamp_channel"]] = seconds
    for onset in (*PULSES_S, *onsets):
        since = seconds - 0.05 - onset
        rows[(since >= 0) & (since < 0.002), layout["other_channels"][0]] = 1
        if onset in onsets:
            rows[:, layout["eeg_channels"][0]] += (
                2e-6 * np.sin(2 * np.pi * 120 * since) * (abs(since - 0.05) < 0.05)
            )
    np.savetxt(lab.folder / "board.csv", rows, "%.9f", "\t")
    lab.rig(
        rest='[eeg]\nsource = "brainflow"\nunit = "V"\nvertex = "1"\nleft = "2"\nright = "3"\n[eeg.board]\n'
        'id = "playback_file"\nconnection = { file = "board.csv", master_board = "ANT_NEURO_EE_411_BOARD" }'
    )
    lab.calibrate()
    (recording,) = lab.stillear(RUN)["recordings"]
    assert (recording["trials"], recording["rejected"], recording["response"]) == (24, 0, "present")
    assert recording["metrics"]["efr_uv"]["value"] == pytest.approx(2, rel=0.1)


def test_sound_stops_when_the_eeg_dies_and_when_the_recorder_does(lab):
    lab.rig(rest=BIOSEMI)
    lab.calibrate()
    protocol(lab, 2000)
    amplifier = lab.outside("biosemi", 4096)
    front = lab.start("-m", "stillear", *RUN.split(), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)

    def last_sound(command=""):
        print(command, file=amplifier.stdin, flush=True)
        return float(amplifier.stdout.readline())

    def wait_for_sound():
        while time.time() - last_sound() > 0.1:
            assert front.poll() is None
            time.sleep(0.02)

    wait_for_sound()
    died = time.time()
    last_sound("die")
    time.sleep(2.3)
    assert last_sound("live") - died < 2

    wait_for_sound()
    (recorder,) = [each for each in psutil.Process(front.pid).children() if _records(each)]
    died = time.time()
    recorder.kill()
    time.sleep(1.3)
    assert last_sound() - died < 1
    assert front.wait(30) == 1


def _records(process):
    return any(file.path.endswith(".eeg") for file in process.open_files())
