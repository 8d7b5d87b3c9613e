import numpy as np
import pytest
from scipy.stats import ttest_ind, ttest_rel
from sklearn.neighbors import KNeighborsClassifier

from stillear.profiler.case import Case
from stillear.profiler.cohort import effects
from stillear.profiler.cohort.classify import Classifier, all_subsets
from stillear.profiler.cohort.consistency import search
from stillear.profiler.cohort.groups import compare_groups
from stillear.profiler.cohort.metrics import RAM_EFR, Member
from stillear.profiler.cohort.sites import across_sites
from stillear.profiler.cohort.visits import changes
from stillear.profiler.ladder import NAMES, RUNG_SURVIVAL

EFRS = 0.17 * RUNG_SURVIVAL


def member(subject, efr, sd=0.001, ear="left", **labels):
    case = Case(subject=subject, ear=ear, conditions=(), recordings=(), **labels)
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


def test_a_wave_that_most_ears_do_not_show_never_wins():
    members = [member(str(n), EFRS[n % 2]) for n in range(12)]
    for n, each in enumerate(members):
        each.simulated["wave1_uv"], each.measured["wave1_uv"] = EFRS, (EFRS[n % 6], 0.2)
    assert search(members, 2, np.random.default_rng(0))["best"]["metrics"] == ["wave1_uv"]
    for each in members[:7]:
        each.undetected.add("wave1_uv")
    found = search(members, 2, np.random.default_rng(0))
    assert (found["metrics"], found["undetected"]) == ([RAM_EFR], ["wave1_uv"])


def test_a_second_ear_or_visit_adds_no_person_to_a_test():
    efrs = np.random.default_rng(0).normal(0.15, 0.02, (2, 8))

    def study(ears):
        return [
            member(code, efr, ear=ear, group="ab"[n % 2])
            for visit in efrs
            for n, efr in enumerate(visit)
            for ear, code in zip(ears, (f"s{n}", f"S{n}"), strict=False)
        ]

    (visit,) = changes(study(["left", "right"]))["group"]
    expected = ttest_rel(efrs[1], efrs[0])
    assert (visit["people"], visit["ears"]) == (8, 16)
    assert (visit["p_value"], visit["low"], visit["high"]) == pytest.approx(
        (expected.pvalue, *expected.confidence_interval())
    )
    rows = compare_groups(study(["left", "right"]))["comparisons"]
    for row, values in zip(rows, (efrs[0], efrs[1] - efrs[0]), strict=True):
        expected = ttest_ind(values[1::2], values[::2], equal_var=False)
        assert row["people"] == [4, 4]
        assert (row["p_value"], row["low"], row["high"]) == pytest.approx(
            (expected.pvalue, *expected.confidence_interval())
        )


def test_one_ear_in_each_group_is_a_paired_test():
    efrs = np.random.default_rng(0).normal(0.15, 0.02, (2, 6))
    members = [
        member(str(n), efr, ear=ear, group=ear)
        for ear, values in zip(("left", "right"), efrs, strict=True)
        for n, efr in enumerate(values)
    ]
    (row,) = compare_groups(members)["comparisons"]
    assert row["paired"] and row["p_value"] == pytest.approx(ttest_rel(*efrs).pvalue)


def test_a_missed_visit_does_not_shift_the_later_ones():
    visits = {"a": ["pre", "day", "week"], "b": ["pre", "week"], "c": ["day", "week"]}
    members = [member(who, 0.1, visit=visit) for who, each in visits.items() for visit in each]
    assert [(each["visit_number"], each["people"]) for each in changes(members)["group"]] == [(2, 1), (3, 2)]


@pytest.mark.parametrize("paired", [True, False])
def test_an_effect_size_is_unbiased_and_its_interval_covers(paired):
    rng = np.random.default_rng(0)
    found = [
        effects.paired(one) if paired else effects.unpaired(rng.normal(0, 2, 9), one)
        for one in rng.normal(1.6, 2, (600, 6))
    ]
    assert np.mean([each.effect_size for each in found]) == pytest.approx(0.8, abs=0.06)
    assert np.mean([each.effect_low < 0.8 < each.effect_high for each in found]) == pytest.approx(
        0.95, abs=0.025
    )


def test_an_effect_sizes_interval_agrees_with_its_test_when_spreads_differ():
    effect = effects.unpaired(np.array([0.0, 4.0]), np.array([9.9, 10.0, 10.1, 10.0]))
    assert effect.p_value > 0.05 and effect.effect_low < 0 < effect.effect_high
