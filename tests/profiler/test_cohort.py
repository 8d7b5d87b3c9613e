import numpy as np
import pytest
from scipy.stats import ttest_rel
from sklearn.neighbors import KNeighborsClassifier

from stillear.profiler.case import Case
from stillear.profiler.cohort.classify import Classifier, all_subsets
from stillear.profiler.cohort.consistency import search
from stillear.profiler.cohort.metrics import RAM_EFR, Member
from stillear.profiler.cohort.sites import across_sites
from stillear.profiler.cohort.visits import changes
from stillear.profiler.ladder import NAMES, RUNG_SURVIVAL

EFRS = 0.17 * RUNG_SURVIVAL


def member(subject, efr, sd=0.001, **labels):
    case = Case(subject=subject, ear="left", conditions=(), recordings=(), **labels)
    return Member(case, {RAM_EFR: (efr, sd)}, {RAM_EFR: EFRS})


def test_every_subset_agrees_with_scikit_learn():
    rng = np.random.default_rng(0)
    measured, simulated = rng.normal(size=(35, 13)), rng.normal(1, 3, size=(35, 6, 13))
    subsets = all_subsets(13)
    assert len(np.unique(subsets, axis=0)) == 8191
    scores = Classifier.of(measured, 0 * measured, simulated).scores(subsets)
    rows, labels = simulated.reshape(210, 13), np.tile(np.arange(6), 35)
    measured, rows = ((each - rows.mean(axis=0)) / rows.std(axis=0) for each in (measured, rows))
    for index in rng.choice(8191, 25):
        ours, theirs = measured[:, subsets[index]], rows[:, subsets[index]]
        forward = KNeighborsClassifier(1).fit(theirs, labels).predict(ours)
        assert scores[index] == KNeighborsClassifier(1).fit(ours, forward).score(theirs, labels)


def test_the_search_finds_the_telling_metric_and_reports_its_gaps():
    rng = np.random.default_rng(0)
    members = [member(str(n), EFRS[n % 6], 0.01, group="young" if n < 6 else "old") for n in range(12)]
    for n, each in enumerate(members):
        each.simulated["wave5_ms"] = rng.normal(6, 0.2, 6)
        if n > 1:
            each.measured["wave5_ms"] = rng.normal(6, 0.2), 0.1
    lacking = Member(member("late", 0).case, {"wave5_ms": (6, 0.1)}, {})
    found = search([*members, lacking], 50, rng)
    assert (found["best"]["metrics"], found["best"]["self_consistency"]) == ([RAM_EFR], 1)
    assert found["best"]["redrawn_mean"] < 1 and found["best"]["redrawn_sd"] > 0
    assert [each["profile"] for each in found["labels"]] == list(NAMES * 2)
    assert found["confusion_by_group"]["old"] == (6 * np.eye(6)).tolist()
    assert (found["filled"], found["left_out"]) == ({"wave5_ms": 2}, ["late left"])


def test_scaling_takes_out_a_sites_gain():
    members = [member(name, efr, site="home") for name, efr in zip(NAMES, EFRS, strict=True)]
    members += [member(name, 2.5 * efr, site="away") for name, efr in zip(NAMES, EFRS, strict=True)]
    found = across_sites([*members, member("alone", 0.1, site="tiny")], "home")
    assert [each["profile"] for each in found["listeners"]] == list(NAMES * 2)
    assert found["unscaled"] == ["tiny"]


def test_change_is_set_against_measurement_error():
    before, after = [0.15, 0.16, 0.17], [0.14, 0.10, 0.165]
    members = [member(str(n), efr, 0.01) for visit in (before, after) for n, efr in enumerate(visit)]
    found = changes(members)
    assert [each["beyond_error"] for each in found["ears"]] == [False, True, False]
    assert found["group"][0]["p_value"] == pytest.approx(ttest_rel(after, before).pvalue)
    assert changes(members[:3]) is None
