"""The report of `standard`, cut to few trials. Copies of one session stand for other ears and visits."""

import base64
import json
import re
import shutil
from pathlib import Path

import pytest
from msgspec.structs import replace

import stillear
from stillear.acq.store import events
from stillear.acq.store.folder import SessionFolder
from stillear.stored.sessions import redoing
from tests.app.browser import open_browser
from tests.needs import ROOT
from tests.sessions import setup

LISTENER = {"noise_uv": 0.3, "audiogram": {"500": 0, "1000": 0, "2000": 5, "4000": 15, "8000": 25}}
FAILED = "There is no profile: the profiler's process ended. `stillear profile` tries again."


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with open_browser(tmp_path_factory.mktemp("chromium")) as opened:
        yield opened


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """Its EFR stops at its cap."""
    protocol = (ROOT / "configs/protocols/standard.toml").read_text("utf-8")
    protocol = protocol.replace("target_nv = 15\nleast_trials = 200", "target_nv = 1\nleast_trials = 20")
    protocol = protocol.replace("cap_trials = 2000", "cap_trials = 30").replace(
        "trials = 500", "trials = 100"
    )
    arguments = setup(tmp_path_factory.mktemp("standard"), protocol, LISTENER, virtual={"microphone": True})
    return Path(stillear.run(**arguments, subject="S01").session)


def copied(session, out, ear="right", visit="after", day=2, **changes):
    folder = shutil.copytree(session, out / "S01" / f"{visit}-{ear}")
    about = {"ear": ear, "visit": visit, "started": f"2026-03-{day:02}T09:{30 * (ear == 'left'):02}:00"}
    for name, more in ("session.json", {}), ("result.json", changes):
        document = json.loads((folder / name).read_text("utf-8"))
        (folder / name).write_text(json.dumps(document | about | more), "utf-8")
    return folder


def page(session):
    return (session / "report.html").read_text("utf-8")


def title(session):
    return re.search("<title>(.*)</title>", page(session))[1]


@pytest.fixture(scope="module")
def visits(recorded, tmp_path_factory):
    """Both ears at two visits. The later ones get their profiles as the warning advises."""
    out = tmp_path_factory.mktemp("visits")
    before = [copied(recorded, out, ear, "before", 1) for ear in ("right", "left")]
    after = [copied(recorded, out, ear, profile=None, warnings=[FAILED]) for ear in ("right", "left")]
    for each in after:
        stillear.profile_session(each)
    return before, after


def show(browser, session, width=1280):
    browser.open((session / "report.html").as_uri(), width, 800)
    return " ".join(browser.text().split())


def first_screen(browser):
    rows = "[...document.querySelectorAll('.answers tr')].filter(e => e.getBoundingClientRect().bottom < 800)"
    return " ".join(" ".join(browser.value(f"{rows}.map(e => e.innerText)")).split())


def printed_pages(browser):
    a4 = browser.call("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)
    return base64.b64decode(a4["data"]).count(b"/Type /Page\n")


def test_a_standard_report_prints_on_at_most_five_pages(browser, recorded, visits):
    for session in recorded, visits[1][0]:
        show(browser, session)
        assert 3 <= printed_pages(browser) <= 5


def test_a_visit_has_one_report_that_opens_with_its_answers(browser, visits):
    right, left = visits[1]
    assert page(right) == page(left) and "both ears" in title(right)
    text, top = show(browser, right), first_screen(browser)
    assert top.startswith("R right ear L left ear Synapses")
    assert "Change since visit “before” (2026-03-01)" in top and "Left ear against the right" in top
    assert top.count("1 of 11 recordings missed its target Missed: ram-efr.") == 2
    assert "There is no profile" not in text and "Each step ran once" in text

    for chart, points in ("Audiogram", 5), ("DP-gram", 8):
        assert browser.count(f"[aria-label={chart}]") == 1
        for symbol, channel in (".right .ring", 0), (".left .cross", 2):
            assert browser.count(f"[aria-label={chart}] {symbol}") == points
            colour = browser.colour(f"[aria-label={chart}] {symbol}", "stroke")
            assert colour[channel] > 2 * colour[2 - channel]
    assert "dp-1000-40 833" not in text  # Its spectrum is folded away.


@pytest.mark.parametrize("width", [390, 820, 1280])
def test_nothing_is_clipped_without_a_cue_or_too_small_or_internal(browser, visits, width):
    show(browser, visits[1][0], width)
    browser.value("document.querySelectorAll('details').forEach(e => e.open = true)")
    assert not browser.overflows() and all(browser.clipped_tables()) and browser.smallest_plot_text() >= 10
    assert not re.findall(
        r"\w+_\w+|Distortion assumed|-100 to|\d\.\d{5}|\d\.\d\d dB SPL|None\b(?! of)|`", browser.text()
    )


def test_a_profile_with_other_settings_is_not_stored(recorded, tmp_path):
    session = copied(recorded, tmp_path, profile=None)
    assert stillear.profile_session(session, age=50).profile and not stillear.load_result(session).profile


def test_a_corrected_pick_is_marked_here_and_in_later_visits(browser, recorded, tmp_path):
    before, after = (
        copied(recorded, tmp_path, visit="before", day=1),
        copied(recorded, tmp_path, profile=None),
    )
    stillear.profile_session(after)
    assert "corrected" not in title(after).lower()
    corrected = stillear.correct(before, picks=[("click-100", 5, 8.0)])
    assert "rests on a corrected pick of click-100" in corrected.profile["summary"][0]
    assert "CORRECTED PICK" in title(before) and "EARLIER VISIT: CORRECTED PICK" in title(after)
    assert (
        "V corrected" in show(browser, before) and "corrected pick" in first_screen(browser).split("Outer")[0]
    )
    assert "click-100 has a corrected pick" in show(browser, after)
    assert "earlier visit: corrected pick" in first_screen(browser)
    measures = stillear.load_result(after).profile["change"]["measures"]
    (wave,) = (each for each in measures if (each["recording"], each["metric"]) == ("click-100", "wave5_uv"))
    assert wave["before"] == corrected.recordings[-1].corrected["wave5_uv"].value != wave["after"]


def test_an_incomplete_session_names_what_did_not_run_and_stays_marked(browser, recorded, tmp_path):
    session = copied(recorded, tmp_path, visit="before", day=1)
    lines = (session / "events.jsonl").read_text("utf-8").splitlines(keepends=True)
    cut = next(at for at, each in enumerate(lines) if json.loads(each).get("step") == "ram-efr") + 20
    (session / "events.jsonl").write_text("".join(lines[:cut]), "utf-8")
    (session / "result.json").unlink()
    stillear.correct(session, note="The power failed.")
    assert "Cut short: ram-efr. Did not run: click-70, click-100." in show(browser, session)
    assert "INCOMPLETE SESSION" in title(session) and "incomplete session" in first_screen(browser)
    stillear.report(later := copied(recorded, tmp_path))
    assert "2026-03-01 09:00 (incomplete session)" in page(later)


def test_a_killed_redo_keeps_the_profile_of_the_whole_attempts(recorded, tmp_path):
    session = copied(recorded, tmp_path)
    folder, whole = SessionFolder(session), stillear.load_result(session)
    with pytest.raises(stillear.InputError), redoing(folder, ["ram-efr"]):
        assert "The redo of ram-efr did not finish" in page(session)
        raise stillear.InputError("The rig is missing.")
    assert "redo" not in page(session)

    log = events.EventWriter(folder.log)
    began = next(each for each in folder.events() if isinstance(each, events.RunBegan))
    for event in began, events.Reopened(step="ram-efr"), events.AttemptBegan(step="ram-efr"):
        log.write(event)
    log.close()
    folder.result_path.unlink()
    killed = stillear.load_result(session)
    assert (killed.complete, killed.unfinished) == (False, {"ram-efr": "redo cut short"})
    assert killed.profile["probabilities"] == pytest.approx(whole.profile["probabilities"])
    later = copied(recorded, tmp_path, visit="later", day=3, profile=None, warnings=[FAILED])
    assert stillear.profile_session(later).profile["change"]["against"] == "right after"
    assert "Change since visit “after”" in page(later) and "“after”, 2026-03-02" in page(later)
    assert "Since the baseline (right ear, visit after)" in page(later)
    stillear.profile_session(session)
    assert folder.read_result().profile and "REDO CUT SHORT" in title(session)
    folder.write_result(replace(killed, profile=None, warnings=[FAILED]))  # As when the front is killed.
    stillear.report(session)
    assert "Probability of each profile" in page(session) and "no profile" not in page(session)
    assert "REDO CUT SHORT" in title(session) and "Every step has ended" not in page(session)
