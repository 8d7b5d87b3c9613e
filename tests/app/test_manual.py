"""The manual's links lead somewhere, and its walk-throughs end as they say."""

import csv
import json
import re
import runpy
import sys

import pytest
from typer.testing import CliRunner

from scripts.bench.made_up_mice import STUDY
from stillear.cli import build
from tests.manual import follow
from tests.needs import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.M | re.S)


def links(page):
    return re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]*)#?([^)"]*)', re.sub(r"`[^`]*`", "", prose(page)))


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def test_every_link_and_anchor_resolves():
    broken = []
    for page in PAGES:
        for path, anchor in links(page):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {ROOT / path for path, _ in links(PAGES[0])}


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """Runs a command in `tmp_path`, and in this process, which saves starting Python."""
    monkeypatch.chdir(tmp_path)

    def run(words):
        if words[0] == "python":
            monkeypatch.setattr(sys, "argv", words[1:])
            runpy.run_path(str(ROOT / words[1]), run_name="__main__")
            return ""
        assert words[0] == "stillear"
        done = CliRunner().invoke(build(), words[1:], catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    return run


def rows(path, metric):
    with path.open(encoding="utf-8-sig") as file:
        return [row for row in csv.DictReader(file) if row["metric"] == metric]


def test_a_two_visit_study_finds_the_loss(tmp_path, shell):
    follow("two-visit-study.md", tmp_path, shell)
    (ratio,) = rows(tmp_path / "results/metrics.csv", "change.survival_ratio")
    assert ratio["visit"] == "after"
    assert float(ratio["low"]) < 0.27 < float(ratio["high"]) < 1
    assert "fall likely" in (tmp_path / "results/cohort.html").read_text("utf-8")
    assert len(json.loads((tmp_path / "results/cohort.json").read_text("utf-8"))["listeners"]) == 2


def test_a_folder_of_mice_gives_their_thresholds(tmp_path, shell):
    follow("mouse-files.md", tmp_path, shell)
    table = tmp_path / "mice.csv"
    found = {
        (row["subject"], float(row["frequency_hz"])): float(row["value"])
        for row in rows(table, "threshold_db")
        if row["value"]
    }
    truth = {(mouse, hz): db for mouse, thresholds in STUDY.items() for hz, db in thresholds.items()}
    assert found == pytest.approx(truth, abs=10)
    assert [row["subject"] for row in rows(table, "threshold_db") if row["corrected"] == "true"] == ["M4"]
    assert all(rows(table, name) for name in ("wave1_uv", "wave1_ms", "burst16000_wave1_uv_per_db"))
