"""A lab's first day on Windows."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.app.booth import free_address
from tests.sessions import click, logged, numbers, setup

pytestmark = pytest.mark.timeout(900)
KEYS = """
import json, time
from stillear.dashboard.keyboard import open_keyboard
with open_keyboard() as read:
    open("ready", "w").close()
    keys = []
    while "." not in keys:
        keys += read()
        time.sleep(0.01)
with open("keys.json", "w") as file:
    json.dump(keys, file)
"""
# Wine has no window to close. This does what Windows then does to each process that is on the console.
CLOSING = """
import ctypes, os, pathlib, threading, time
from stillear.cli import main
kernel = ctypes.windll.kernel32
def close():
    while not os.path.exists("close"):
        time.sleep(0.05)
    attached = kernel.GetConsoleProcessList((ctypes.c_uint32 * 16)(), 16)
    pathlib.Path("attached").write_text(str(attached))
    kernel.CtrlRoutine(2)
    kernel.TerminateProcess(ctypes.c_void_p(-1), 9)
threading.Thread(target=close, daemon=True).start()
main()
"""


def session_words(windows, speed=2):
    setup(windows.folder, click(level=60, target=1, cap=400))
    files = ["protocol.toml", "--rig", "rig.toml", "--listener", "listener.toml"]
    return ["run", *files, "--subject", "Zoë 1", "--out", "mes séances", "--speed", speed, "--seed", 1]


def events(windows, kind):
    return logged(windows.folder / "mes séances", kind)


def the_session(windows):
    return next(windows.folder.glob("mes séances/*/*")).relative_to(windows.folder)


def test_the_key_reader_tells_navigation_keys_from_letters(windows):
    process = windows.in_console("-c", KEYS)
    windows.wait_for((windows.folder / "ready").exists)
    # Delete, Down, Page Down, Insert, F1, and then letters, of which "à" is also how msvcrt begins a key.
    windows.press("\x1b[3~\x1b[B\x1b[6~\x1b[2~\x1bOPàSm\r.")
    windows.wait_for(lambda: process.poll() is not None)
    keys = json.loads((windows.folder / "keys.json").read_text())
    assert keys == ["delete", "down", "à", "S", "m", "enter", "."]


def test_a_session_with_keys_and_a_monitor(windows):
    address = free_address()
    windows.stillear("keys", "mes clés", "--monitor", "office")
    publishing = ["--publish", address, "--keys", "mes clés/recorder"]
    front = windows.in_console("-m", "stillear", *session_words(windows), *publishing)
    windows.wait_for(lambda: events(windows, "epochs"))
    windows.press("m")
    windows.wait_for(lambda: events(windows, "key"))
    windows.press("\x1b[B\x1b[3~")
    monitor = windows.python(
        "-m", "stillear", "monitor", address, "--keys", "mes clés/office", "--once", "--json"
    )
    with ThreadPoolExecutor() as pool:
        seen = pool.submit(monitor.communicate, timeout=100)
        windows.wait_for(seen.done)
    assert b'"paused"' in seen.result()[0], seen.result()[1]
    windows.press("nà côté\rc200\r ")
    windows.wait_for(lambda: front.poll() is not None)
    assert front.returncode == 0
    assert [each["action"] for each in events(windows, "key")] == ["mute", "cap", "pause"]
    report = windows.folder / the_session(windows) / "report.html"
    assert all(text in report.read_text("utf-8") for text in ("Zoë 1", "à côté"))


def test_a_closed_console_and_a_kill_each_leave_a_session_that_resumes(windows):
    front = windows.in_console("-c", CLOSING, *session_words(windows))
    windows.wait_for(lambda: len(events(windows, "epochs")) > 3)
    (windows.folder / "close").touch()
    windows.wait_for(lambda: front.poll() is not None and events(windows, "end"))
    assert (windows.folder / "attached").read_text() == "1"
    assert events(windows, "end")[0]["reason"] == "The terminal was closed."

    session, heard = the_session(windows), len(events(windows, "epochs"))
    windows.wait_for(windows.idle)
    front = windows.python("-m", "stillear", "run", "--resume", session, "--speed", 4)
    windows.wait_for(lambda: len(events(windows, "epochs")) > heard + 3)
    front.kill()
    front.communicate()
    windows.wait_for(windows.idle)
    assert events(windows, "end")[1]["outcome"] == "fault"

    resumed = windows.stillear("run", "--resume", session, "--speed", "max")
    assert (
        resumed["complete"],
        resumed["recordings"][0]["trials"] + resumed["recordings"][0]["rejected"],
    ) == (True, 400)
    assert numbers(windows.stillear("analyze", session)) == numbers(resumed)
