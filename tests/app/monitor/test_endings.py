"""Real sessions that end in every way, and what the page and the terminal then show."""

import contextlib
import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
from msgspec.structs import replace

import stillear
from stillear.dashboard.progress_lines import ProgressLines
from stillear.live.front import conduct
from stillear.monitor.booths import Booths
from stillear.monitor.wall import wall
from stillear.views.status import STALE_S
from tests.app.booth import free_address
from tests.sessions import efr, setup


def kill(role):
    ours = {each.name: psutil.Process(each.pid) for each in multiprocessing.active_children()}
    for each in ours["stillear-recorder"].children() if role == "rig" else [ours[f"stillear-{role}"]]:
        each.kill()


def quit_():
    return stillear.Command("quit")


# The state in which to act, the act, and then the word, tone and reason that must show.
ENDINGS = [
    ("starting", quit_, "CANCELLED", "attention", "Nothing was played"),
    ("starting", partial(kill, "rig"), "FAILED TO START", "alarm", "rig"),
    ("recording", quit_, "STOPPED EARLY", "attention", "The operator ended"),
    ("recording", partial(stillear.Command, "abort"), "INTERRUPTED", "alarm", "aborted"),
    ("recording", partial(kill, "recorder"), "INTERRUPTED", "alarm", "recorder's process has ended"),
    ("recording", partial(kill, "rig"), "FAULT", "alarm", "rig"),
    ("recording", partial(stillear.Command, "skip"), "DONE, NO PROFILE", "attention", "its process ended"),
]


def ended(folder, state, act, monkeypatch):
    """The booth after such a session. Its profiler is killed at once, which also spares the processor."""
    address, once = free_address(), [act]

    def with_stuck_rig(plan, operator):
        return conduct(replace(plan, make_rig=partial(time.sleep, 300)), operator)

    def watch(snapshot):
        with contextlib.suppress(KeyError, psutil.NoSuchProcess):
            kill("profiler")
        heard = booth.snapshot
        begun = (
            heard
            and heard.state == state
            and (state == "starting" or any(r.trials for r in heard.recordings))
        )
        return once.pop()() if once and begun else None

    monkeypatch.setattr("stillear.jobs.run.conduct", with_stuck_rig if state == "starting" else conduct)
    arguments = setup(folder, efr(target=1), speed=5)
    with Booths([address]) as booths, ThreadPoolExecutor() as pool:
        (booth,) = booths.all
        session = pool.submit(stillear.run, **arguments, publish=address, watch=watch)
        while booths.poll(0.1) or not session.done():
            pass
    assert not once, session.exception()
    return booth


def test_each_way_that_a_session_can_end_shows_as_itself(live, tmp_path, monkeypatch):
    shown = []
    for number, (state, act, word, tone, reason) in enumerate(ENDINGS):
        booth = ended(tmp_path / str(number), state, act, monkeypatch)
        booth.heard -= 2 * STALE_S
        terminal = " ".join(" ".join(row.plain for row in wall([booth], 0, 100, 30)).split())
        assert f"● {word} " in terminal and reason in terminal
        assert not any(each in terminal for each in ("STALE", "▶", "ends in", "forecast"))
        assert f"{word.capitalize()}: " in ProgressLines().update(booth.snapshot)[-1]
        shown.append((booth.snapshot, word, tone, reason))
    shown.append((replace(shown[-1][0], profile_problem=None), "DONE", "good", "Steps skipped: 1"))

    for width in (390, 820, 1280):
        live.open(width)
        for last, word, tone, reason in shown:
            live.show(last)
            assert live.text(f".entry.{tone} .state") == live.text(f".session .state.{tone}") == f"● {word}"
            assert reason in live.text(".entry") and (tone == "good" or reason in live.text(".session"))
            assert ("⚠" in live.browser.value("document.title")) == (tone == "alarm")
            assert "still recording" not in live.text(".session") and not live.browser.overflows()
