"""The cohort's page and its figures, from made-up sessions whose numbers are known."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
from msgspec.structs import replace

from stillear.configs.loader import load_protocol
from stillear.dsp.plots import Plot, Trace
from stillear.dsp.results import Metric, RecordingResult
from stillear.jobs import cohort as job
from stillear.jobs.profile_cases import ProfileOptions
from stillear.profiler.case import Case, linked, recorded
from stillear.profiler.priors import Priors
from stillear.views.cohort import cohort_plots, cohort_tables, cohort_text, cohort_view
from tests.app.browser import open_browser
from tests.app.pictures import HOSTILE
from tests.sessions import wait_for

SERIAL = ProfileOptions(jobs=1, priors=Priors(gain_sd_db=0))
CONDITIONS = load_protocol("standard").conditions()
# Who, the ear, the group, and the RAM-EFR before and after. Wave V is twice as large.
EARS = [
    ("a", "right", "quiet", 0.16, 0.17),
    ("A", "left", "Quiet", 0.18, 0.17),
    ("b", "right", "quiet", 0.15, 0.16),
    ("c", "right", "quiet", 0.19, 0.18),
    ("d", "right", "loud", 0.16, 0.07),
    (HOSTILE, "right", "loud", 0.18, 0.08),
    ("f", "right", "loud", 0.17, 0.06),
]


def session(who, ear, group, visit, size, corrected=False, complete=True, rate_hz=16):
    alike = {"trials": 500, "stop": "target", "response": "present"}
    ms = np.arange(0, 10, 1 / rate_hz)
    wave = Plot("click-100", "ms", "µV", [Trace("average", ms.tolist(), (size * ms).tolist())])
    recordings = [
        RecordingResult(name="ram-efr", test="efr", metrics={"efr_uv": Metric(size, 0.005)}, **alike),
        RecordingResult(
            name="click-100",
            test="abr",
            metrics={"wave5_uv": Metric(2 * size + 0.1 * corrected, 0.04)},
            corrected={"wave5_uv": Metric(2 * size, 0.04)} if corrected else {},
            plots=[wave],
            **alike,
        ),
    ]
    labels = {"subject": who, "ear": ear, "group": group, "visit": visit, "complete": complete}
    return Case(conditions=recorded(CONDITIONS, recordings), recordings=recordings, simulated=True, **labels)


def run(cases, out):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(job, "load_cases", lambda *_, **__: (linked(cases), []))
        return job.cohort([], out, SERIAL, redraws=2)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    cases = [
        session(who, ear, group, visit, sizes[at], (who, visit) == ("d", "pre"), rate_hz=16 + (who == "b"))
        for at, visit in enumerate(["pre", "post"])
        for who, ear, group, *sizes in EARS
    ]
    cases += [
        session("g", "left", "loud", "pre", 0.17),
        session("g", "left", "loud", "post", 0.9, complete=False),
    ]
    out = tmp_path_factory.mktemp("cohort")
    return run(cases, out), out


def titled(items, title):
    (found,) = [each for each in items if each.title == title]
    return found


def test_it_opens_with_the_finding_and_true_counts(study):
    view = cohort_view(study[0])
    assert view.title == "A cohort of 7 people, with 8 ears and 14 visits"
    assert view.finding[0] == "The RAM-EFR fell more in the group “loud” than in “quiet”, from pre to post."
    assert "They differ by −0.100 µV" in view.finding[1]
    assert "likely in 3 of 8 ears (0 of 4 in quiet, 3 of 4 in loud)" in view.finding[-1]
    assert view.counts[0].rows[:2] == [["quiet", "3", "4", "6", "4", "4"], ["loud", "4", "4", "8", "4", "3"]]
    assert sum(titled(cohort_plots(study[0]), "Most probable profiles").traces[0].y) == 8


def test_a_paired_figure_has_each_person_once_and_each_groups_mean(study):
    *people, quiet, loud = titled(cohort_plots(study[0]), "RAM-EFR").traces
    assert np.array([each.y for each in people]) == pytest.approx(
        np.array([(0.17, 0.17), *(each[3:] for each in EARS[2:])])
    )
    assert (quiet.label, loud.label, loud.y) == ("quiet (n = 3)", "loud (n = 3)", pytest.approx([0.17, 0.07]))
    assert loud.high[1] - loud.y[1] == pytest.approx(0.01 / 3**0.5)


def test_a_grand_average_counts_a_person_once_whatever_the_sample_rate(study):
    averages = {(each.group, each.visit_number): each for each in study[0].grand_averages}
    before, after = averages["quiet", 1], averages["loud", 2]
    assert (before.people, before.ears, after.people) == (3, 4, 3)
    assert before.mean == pytest.approx(0.17 * np.array(before.x))
    assert before.standard_error == pytest.approx(0.02 / 3**0.5 * np.array(before.x))
    assert after.mean == pytest.approx(0.07 * np.array(after.x))


def test_what_rests_on_a_corrected_pick_or_an_incomplete_session_is_marked(study):
    found, out = study
    tables = cohort_tables(found)
    values = {row[0]: row[-1] for row in titled(tables, "ABR, click-100").rows}
    assert (values["d right pre"], values["d right post"]) == ("0.320 ± 0.040 †", "0.140 ± 0.040")
    assert values["g left post (incomplete session)"] == "1.800 ± 0.040"
    assert "d right post (corrected pick)" in [
        row[0] for row in titled(tables, "Change since the baseline").rows
    ]
    for group, mark in ("loud", " †"), ("quiet", ""):
        rows = titled(tables, f"Change from pre to post, in the group {group}").rows
        assert [row[0] for row in rows] == ["RAM-EFR (µV)", f"Wave V amplitude at 100 dB peSPL (µV){mark}"]
    marked = {path.stem for path in out.glob("figures/*") if "corrected pick" in caption(path)}
    wave_v = {f"{kind}-wave-v-amplitude-at-100-db-pespl" for kind in ("paired", "people")}
    assert marked - {"self-consistency"} == {*wave_v, "profiles", "survival"}
    assert not re.search(r"\w_\w|wave\d|\d\.\d{5}", cohort_text(found))


def caption(path):
    return " ".join(each.text for each in ElementTree.parse(path).iterfind("{*}text"))


def test_an_ear_recorded_twice_in_a_sitting_is_one_ear_at_one_visit(tmp_path):
    cases = [session(who, ear, "", "pre", size) for who, ear, _, size, _ in EARS[:3]]
    again = run([*cases, session("b", "right", "", "pre", 0.14)], tmp_path)
    assert cohort_view(again).title == "A cohort of 2 people, with 3 ears and 2 visits"
    assert sum(titled(cohort_plots(again), "Most probable profiles").traces[0].y) == 3
    assert (again.visit_names, again.visits["group"]) == (["pre"], [])
    assert run(cases + cases, tmp_path).visit_names == ["session 1", "session 2"]

    # Beside true later visits, a repeat is not one. Two sessions with different tests are one visit.
    after = session("b", "right", "", "post", 0.1)
    halves = [Case(**vars(after) | {"recordings": [each]}) for each in after.recordings]
    later = run([*cases, session("b", "right", "", "pre", 0.14), *halves], tmp_path)
    assert [each.visit_number for each in later.measurements] == [1, 1, 1, None, 2, 2]
    assert [each["mean_change"] for each in later.visits["group"]] == pytest.approx([-0.05, -0.1])


def test_an_ear_that_missed_the_first_visit_is_not_compared_at_it(tmp_path):
    cases = [session(who, ear, group, "pre", size) for who, ear, group, size, _ in EARS[2:]]
    found = run([*cases, *(session(who, "right", "quiet", "post", 0.1) for who in "bz")], tmp_path)
    assert found.groups["comparisons"][0]["people"] == [2, 3]
    assert "differs between the groups" in cohort_view(found).finding[0]
    assert "as the ear lacks pre: z right post." in cohort_view(found).cautions[0]


def test_the_best_of_several_comparisons_is_no_finding_by_chance(study):
    row = study[0].groups["comparisons"][0] | {"visit_number": 2, "p_value": 0.03}
    for rows, start in ([row], "The RAM-EFR"), ([row, row | {"p_value": 0.5}], "Cannot tell"):
        cohort = replace(study[0], groups={"comparisons": rows, "notes": []})
        assert cohort_view(cohort).finding[0].startswith(start)


def test_a_new_run_removes_only_its_own_old_figures(tmp_path):
    run([session("a", "left", "", visit, 0.17) for visit in "12"], tmp_path)
    (tmp_path / "figures" / "paired-ram-efr.svg").rename(tmp_path / "figures" / "mine.svg")
    run([session(who, "left", "", "", 0.17) for who in "ab"], tmp_path)
    names = {path.stem for path in tmp_path.glob("figures/*")}
    assert {"mine", "people-ram-efr"} <= names and not any(each.startswith("paired") for each in names)


OUTSIDE = """[...document.querySelectorAll('text')].filter(each => {
  const box = each.getBoundingClientRect(), all = document.documentElement.getBoundingClientRect();
  return box.left < 0 || box.top < 0 || box.right > all.right || box.bottom > all.bottom;
}).map(each => each.textContent)"""


def test_the_page_fits_each_screen_and_saves_figures_that_stand_alone(study, tmp_path):
    out = study[1]
    with open_browser(tmp_path / "chromium") as browser:
        for width in 390, 820, 1280:
            browser.open((out / "cohort.html").as_uri(), width, 800)
            assert browser.value("document.querySelector('.headline').getBoundingClientRect().bottom") < 400
            browser.value("document.querySelectorAll('details').forEach(each => each.open = true)")
            assert not browser.overflows() and all(browser.clipped_tables())
            assert browser.smallest_plot_text() >= 11
        assert browser.count("script, img") == 0 and not browser.complaints()
        assert browser.count("a[download]") == browser.count("figure") == len(list(out.glob("figures/*")))
        assert "The 6 fibres of low and medium rate are lost" in browser.text()
        assert browser.value("document.title").endswith("SIMULATED; corrected pick; incomplete session")

        browser.call("Page.setDownloadBehavior", behavior="allow", downloadPath=str(tmp_path))
        browser.value("document.querySelector('a[download]').click()")
        saved = tmp_path / "paired-ram-efr.svg"
        wait_for(
            lambda: saved.exists() and saved.read_bytes() == (out / "figures" / saved.name).read_bytes(), 60
        )
        for path in saved, out / "figures" / "average-click-100-loud.svg":
            browser.open(path.as_uri())
            assert browser.value(OUTSIDE) == [] and "SIMULATED" in caption(path)
            assert browser.colour("polyline:last-of-type", "stroke") == [217, 123, 0]
