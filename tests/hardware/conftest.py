"""A sound card without hardware: JACK's dummy driver, whose output n comes back on input n a little later."""

import datetime
import json
import os
import secrets
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from msgspec.structs import replace

from stillear.configs.calibration import Calibration, Earphone, Microphone, calibration_text
from stillear.configs.loader import shipped
from tests.needs import program

PERIOD = 2048


def favour(process):
    """Real-time audio must not queue behind the other tests. Its children inherit this."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, -10)


@contextmanager
def serving(name, environment, rate_hz):
    # Synchronous, so that a busy machine slows the clock rather than losing samples.
    options = f"-n {name} -r -S -L 4 -d dummy -r {rate_hz} -p {PERIOD * rate_hz // 48000}".split()
    quiet = {"env": environment, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # It inherits our deafness to SIGPIPE, which a killed client would send it.
    with subprocess.Popen([program("jackd"), *options], restore_signals=False, **quiet) as server:
        favour(server)
        try:
            subprocess.run([program("jack_wait"), "-w", "-t", "20"], check=True, **quiet)
            yield server
        finally:
            server.terminate()


@contextmanager
def jack_at(rate_hz):
    """The environment of a process that is to use this server. PortAudio lists its devices only once."""
    name = f"stillear-{secrets.token_hex(4)}"
    environment = os.environ | {
        "JACK_DEFAULT_SERVER": name,
        "JACK_NO_AUDIO_RESERVATION": "1",
        "JACK_NO_START_SERVER": "1",
    }
    with serving(name, environment, rate_hz) as server:
        yield environment
    if server.returncode:
        # A server that crashes as it ends keeps one of JACK's eight places, until its name ends cleanly.
        with serving(name, environment, rate_hz):
            pass


@pytest.fixture(scope="session")
def jack():
    with jack_at(48000) as environment:
        yield environment


class Lab:
    """A folder with a rig file. Its earphone is a wire: output 1 to input 1. Channel 3 is the trigger."""

    period = PERIOD
    full_scale_pa = 4.0
    full_scale_db = 103.0103

    def __init__(self, folder, environment):
        self.folder, self.environment = folder, environment
        self.session = f"test-{secrets.token_hex(4)}"
        self.processes = []

    def rig(self, audio="", rest="", top="mains_hz = 50", right="[1]"):
        (self.folder / "rig.toml").write_text(
            f'kind = "real"\ncalibration = "calibration.toml"\n{top}\n[lsl]\nsession = "{self.session}"\n'
            f'[audio]\ndevice = "loopback"\nblock = {self.period}\nright = {right}\ntrigger = 3\nloopback ='
            f" 3\n{audio}\n{rest}"
        )

    def shipped_rig(self, name):
        """As it comes, but for the card and the mains."""
        text = shipped("rig")[name].read_text(encoding="utf-8")
        for old, new in (
            ('"Fireface"', f'"loopback"\nblock = {PERIOD}'),
            ("\nloopback = 2", "\nloopback = 3"),
            ("# mains_hz", "mains_hz"),
        ):
            assert text.count(old) == 1
            text = text.replace(old, new)
        (self.folder / "rig.toml").write_text(text, encoding="utf-8")
        self.session = "default"

    def calibrate(self, loop_gain_db=0.0, error_db=0.0, outputs=(1,)):
        today = datetime.date.today()
        earphone = Earphone(
            output=1,
            date=today,
            coupler="ear-simulator",
            method="meter",
            frequencies_hz=(125, 16000),
            levels_db_spl=(self.full_scale_db + error_db,) * 2,
            delay_ms=0.0,
        )
        calibration = Calibration(
            device="loopback",
            host_api="JACK Audio Connection Kit",
            rate_hz=48000,
            loop_gain_db=loop_gain_db,
            microphones=(Microphone(input=1, date=today, full_scale_pa=self.full_scale_pa),),
            earphones=tuple(replace(earphone, output=output) for output in outputs),
        )
        (self.folder / "calibration.toml").write_text(calibration_text(calibration))

    def start(self, *arguments, **streams):
        command = [sys.executable, *map(str, arguments)]
        process = subprocess.Popen(command, cwd=self.folder, env=self.environment, text=True, **streams)
        favour(process)
        self.processes.append(process)
        return process

    def stillear(self, line, code=0, typed=""):
        """The JSON that a command prints or, if it is to exit with 2, its message."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = self.start("-m", "stillear", *line.split(), "--json", **pipes)
        out, err = process.communicate(typed, timeout=240)
        assert process.returncode == code, out + err
        return err if code == 2 else json.loads(out)

    def outside(self, *arguments):
        script = Path(__file__).with_name("outside.py")
        process = self.start(script, *arguments, self.session, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert process.stdout.readline() == "ready\n"
        return process


@pytest.fixture
def lab(tmp_path, jack, ledger):
    lab = Lab(tmp_path, jack | {"STILLEAR_LEDGER": str(ledger)})
    yield lab
    for process in lab.processes:
        try:
            process.communicate(timeout=3)
        except (subprocess.TimeoutExpired, ValueError):
            process.kill()
            process.wait()
