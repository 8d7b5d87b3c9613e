"""Short sessions on the virtual rig, for tests of the whole chain."""

import hashlib
import json
import subprocess
import sys
import time

import msgspec
import psutil

EFR = """
[[steps]]
name = "ram-efr"
test = "efr"
target_nv = {target}
least_trials = {least}
cap_trials = {cap}
"""
CLICK = """
[[steps]]
name = "click-{level}"
test = "abr"
level_db = {level}
target_nv = {target}
least_trials = {least}
cap_trials = {cap}
"""
OTHER_EAR = ("ears", "summary")
"""The keys of a profile that need the other ear's folder."""


def efr(target=15, least=20, cap=400):
    return EFR.format(target=target, least=least, cap=cap)


def click(level=100, target=40, least=100, cap=4000):
    return CLICK.format(level=level, target=target, least=least, cap=cap)


def table(values):
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


def setup(folder, protocol, listener=None, faults=None, virtual=None, rig=None, seed=1, speed="max"):
    """Writes the files of a session, and returns the arguments of `stillear.run`."""
    folder.mkdir(exist_ok=True)
    listener = dict(listener or {"noise_uv": 0.5})
    audiogram = listener.pop("audiogram", {})
    texts = {
        "protocol": protocol,
        "listener": table(listener) + "[audiogram]\n" + table(audiogram),
        "rig": table({"mains_hz": 50, **(rig or {})})
        + "[virtual]\n"
        + table({"microphone": False, **(virtual or {})})
        + "[virtual.faults]\n"
        + table(faults or {}),
    }
    for name, text in texts.items():
        (folder / f"{name}.toml").write_text(text)
    files = {name: folder / f"{name}.toml" for name in texts}
    return {**files, "out": folder / "sessions", "seed": seed, "speed": speed}


def command(protocol, **arguments):
    """The command line that does what `stillear.run` does with these arguments."""
    options = [f"--{name.replace('_', '-')}={value}" for name, value in arguments.items()]
    return [sys.executable, "-m", "stillear", "run", str(protocol), "--json", *options]


def start(arguments, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return psutil.Popen(command(**arguments), text=True, **{**pipes, **options})


def numbers(result, without=()):
    """A digest of all that was measured, for exact comparison, `without` those keys of the profile."""
    document = msgspec.to_builtins(result)
    profile = {
        key: value for key, value in (document["profile"] or {}).items() if key not in ("wait_s", *without)
    }
    measured = json.dumps([document["recordings"], document["derived"], profile], sort_keys=True)
    # pytest would take minutes to show how two such long texts differ.
    return hashlib.sha256(json.dumps(json.loads(measured, parse_int=float)).encode()).hexdigest()


def logged(out, kind):
    """The events of one kind in the only session under `out`."""
    lines = [line for log in out.glob("*/*/events.jsonl") for line in log.read_text().split("\n")[:-1]]
    return [event for event in map(json.loads, lines) if event["event"] == kind]


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found


def family(front):
    """A running session's processes, by role."""

    def spawned(parent):
        return [each for each in parent.children() if "spawn_main" in " ".join(each.cmdline())]

    recorder, *profilers = sorted(spawned(front), key=lambda each: not spawned(each))
    roles = dict(zip(("profiler", "second profiler"), profilers, strict=False))
    return {"front": front, "recorder": recorder, "rig": spawned(recorder)[0], **roles}


def gone(processes):
    def ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(map(ended, processes))
