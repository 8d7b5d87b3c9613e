"""The live page as its reader meets it, on a phone, a tablet and a laptop."""

import pytest
from msgspec.structs import replace

from tests.app.pictures import NOISE, PROFILE, RESPONSE, recording, snapshot

every_width = pytest.mark.parametrize("width", [390, 820, 1280])

ROWS = [recording(name=f"click-{level}").brief() for level in range(100, 0, -5)]
WIDE = recording(name="-".join(["a", "long", "name"] * 12)).brief()
BUSY = snapshot(recordings=[*ROWS, WIDE])
DONE = replace(BUSY, state="done", ending="complete", profile=PROFILE, message="Every step has ended.")
CELL = "document.querySelector('#booth-2 .recordings tbody tr:nth-child(9) td')"
IN_VIEW = """[...document.querySelectorAll('.entry')].map(entry =>
  [...entry.querySelectorAll('.name, b, .state')].every(part => {
    const box = part.getBoundingClientRect();
    const top = document.elementFromPoint(box.x + box.width / 2, box.y + box.height / 2);
    return entry.contains(top) && part.scrollWidth <= Math.ceil(box.width);
  }))"""


@every_width
def test_selection_and_scroll_survive_updates(live, width):
    browser = live.browser
    live.open(width)
    live.show(BUSY, BUSY, BUSY)
    browser.value(f"{CELL}.scrollIntoView({{block: 'center'}}); getSelection().selectAllChildren({CELL})")
    browser.value(f"{CELL}.closest('.scroll').scrollLeft = 60")
    place = (
        f"[String(getSelection()), {CELL}.closest('.scroll').scrollLeft, {CELL}.getBoundingClientRect().y]"
    )
    *before, y = browser.value(place)
    assert before == ["click-60", 60]

    more = replace(BUSY, warnings=["Hum."], plots=[RESPONSE, NOISE] * 2, recordings=[*ROWS, WIDE, ROWS[0]])
    asking = replace(BUSY, state="asking", message="Go on?", current=None, plots=[])
    for each in (more, asking, BUSY, DONE, replace(DONE, seconds=1)):
        live.show(each, each, each)
        assert browser.value(place) == [*before, pytest.approx(y, abs=2)], each
    assert not browser.complaints()


def test_a_selected_reading_waits_and_says_so_but_a_state_does_not(live):
    browser = live.browser
    live.open(1280)
    live.show(BUSY)
    browser.value("getSelection().selectAllChildren(document.body)")
    live.show(replace(BUSY, state="paused", current=replace(BUSY.current, trials=1300)))
    assert live.text(".held") == "1,200 of 8,000"
    assert live.text(".entry .state") == live.text(".session .state") == "● PAUSED"
    browser.value("getSelection().removeAllRanges()")
    browser.until("document.querySelector('.readings dd').innerText == '1,300 of 8,000'")
    assert browser.count(".held") == 0


@every_width
def test_an_alarm_in_any_booth_is_in_view_and_in_the_title(live, width):
    browser = live.browser
    live.open(width)
    live.show(BUSY, BUSY, BUSY)
    assert browser.value("document.title") == "Stillear monitor"
    assert all(each in live.text(".entry") for each in ("Booth 1", "S01", "RECORDING", "6:50"))
    height = browser.value("document.querySelector('.strip').offsetHeight")

    lead_off = replace(BUSY, state="paused", trouble=True, message="Cz has come off.")
    fault = replace(BUSY, state="fault", ending="not-started", message="No sound card.")
    for index, (bad, word) in enumerate([(lead_off, "PAUSED"), (None, "STALE"), (fault, "FAILED TO START")]):
        live.show(*(bad if each == index else BUSY for each in range(3)))
        assert browser.value("document.title") == f"⚠ Booth {index + 1} {word} · Stillear"
        assert browser.count(".entry.alarm") == 1 and word in live.text(".entry.alarm")
        assert browser.value("document.querySelector('.strip').offsetHeight") == height < 160
        for share in (0, 0.5, 1):
            browser.value(f"scrollTo(0, {share} * document.body.scrollHeight)")
            assert browser.value(IN_VIEW) == [True] * 3
        if bad is None:
            assert "RECORDING" not in live.text("#booth-2") and "6:50" not in live.text(".entry.alarm")
            live.booths[index].heard += 2000


@every_width
def test_all_is_legible_and_a_clipped_table_says_so(live, width):
    browser = live.browser
    live.open(width)
    live.show(BUSY, DONE, snapshot(plots=[RESPONSE, NOISE, NOISE], partner=snapshot(ear="left")))
    cued = browser.clipped_tables()
    assert len(cued) >= 2 and all(cued) and not browser.overflows()
    assert browser.smallest_plot_text() >= 11
    session, own = (
        browser.value(f"parseFloat(getComputedStyle(document.querySelector({each!r})).fontSize)")
        for each in (".time b", ".readings div:last-child dd")
    )
    assert (live.text(".time b"), live.text(".readings div:last-child dd")) == ("6:50", "1:58")
    assert session > 1.5 * own


def test_a_finished_ear_stays_within_reach(live):
    browser = live.browser
    live.open(390)
    live.show(DONE)
    left = snapshot(run="two", ear="left")
    live.show(left)
    assert "cannot tell N from B" not in browser.text() and "DONE" in live.text("summary")
    browser.value("document.querySelector('summary').click()")
    browser.until("document.body.innerText.includes('cannot tell N from B')")
    live.show(replace(left, run="three"))
    assert "R right ear" in live.text("details[open]") and browser.count("details") == 2
    assert not browser.overflows()
